"""Forecasts, scenarios and scenario reduction, from published data only."""

from marketsim.forecasting.forecaster import Forecaster

__all__ = ["Forecaster"]
