"""Forecasts, scenarios and scenario reduction."""
