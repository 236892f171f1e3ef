"""Optimisation models, a file for each family of constraints."""
