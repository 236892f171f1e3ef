"""Comparisons, statements, sweeps and the report."""
