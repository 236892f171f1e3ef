"""Example configs, and the papers' cases."""
