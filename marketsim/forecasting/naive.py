"""The seasonal naive forecast: each period repeats the same wall time of a similar day."""

import numpy as np

from marketsim.data.grid import Floats, GridSeries
from marketsim.forecasting.days import DayGrid, weekday

_MEMORY_DAYS = 28
_UNLIKE_THE_DAY_BEFORE = (0, 5, 6)


def seasonal_naive(grid: DayGrid, history: GridSeries, periods: range) -> Floats:
    """Tuesday to Friday repeat the day before; Saturday to Monday repeat the week before.

    Where that value is missing, the latest one at that wall time stands in, then the latest of
    all. The result is NaN if the last four weeks of history hold nothing.
    """
    today = grid.day(history.stop)
    days = range(today - _MEMORY_DAYS, grid.day(periods[-1]) + 1)
    table = grid.table(history, days)
    published = table[np.isfinite(table)]
    if not len(published):
        return np.full(len(periods), np.nan)
    latest = np.full(grid.slots, published[-1])
    for row, day in enumerate(days):
        if day >= today:
            similar = table[row - (7 if weekday(day) in _UNLIKE_THE_DAY_BEFORE else 1)]
            table[row] = first_known(table[row], first_known(similar, latest))
        latest = first_known(table[row], latest)
    return grid.series(table, days.start, periods)


def first_known(values: Floats, stand_in: Floats | float) -> Floats:
    return np.where(np.isnan(values), stand_in, values)
