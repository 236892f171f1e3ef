"""An agent's forecasts, made from what has been published."""

from collections.abc import Mapping

import numpy as np

from marketsim.config.forecast import ForecastSettings
from marketsim.data.board import Board
from marketsim.data.grid import Floats
from marketsim.forecasting.days import DayGrid
from marketsim.forecasting.issued import ALWAYS, IssuedForecast
from marketsim.forecasting.naive import seasonal_naive
from marketsim.timeline import Timeline


class Forecaster:
    """Forecasts of the series on a board."""

    def __init__(
        self, settings: ForecastSettings, board: Board, timeline: Timeline, seed: int
    ) -> None:
        self.settings, self._board, self._grid = settings, board, DayGrid(timeline)
        self._seed, self._now = seed, ALWAYS
        self._issued: Mapping[str, IssuedForecast] = {}

    def receive(self, now: int, issued: Mapping[str, IssuedForecast]) -> None:
        """Take all of the user's forecasts that were issued by `now`. The engine calls this."""
        self._now, self._issued = now, issued

    def point(self, name: str, periods: range) -> Floats:
        """Published values where there are some, then forecasts; NaN with nothing to go on."""
        values = np.full(len(periods), np.nan)
        if name in self._board:
            values = self._board.history(name).over(periods)
        if name in self._issued:
            return np.where(np.isnan(values), self._issued[name].point(periods, self._now), values)
        ahead = range(max(periods.start, self._board.stop(name)), periods.stop)
        if ahead:
            values[-len(ahead) :] = seasonal_naive(self._grid, self._board.history(name), ahead)
        return values

    def drain_notes(self) -> list[str]:
        """What went wrong since the last call."""
        return []
