"""Series laid out as local days by wall-clock slots, which is how prices repeat."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from marketsim.data.grid import Floats, GridSeries
from marketsim.timeline import Timeline

Ints = NDArray[np.int64]


class DayGrid:
    """Maps periods to cells. A cell is `day * slots + slot`, with days as date ordinals.

    When the clock goes back two periods share a cell; when it goes forward a cell has no period.
    """

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.slots = 1440 // timeline.period_minutes
        self._known = range(0)
        self._cells: Ints = np.empty(0, np.int64)

    def cells(self, periods: range) -> Ints:
        if periods.start < self._known.start or periods.stop > self._known.stop:
            self._cover(periods)
        return self._cells[periods.start - self._known.start :][: len(periods)]

    def cell(self, period: int) -> int:
        return int(self.cells(range(period, period + 1))[0])

    def day(self, period: int) -> int:
        return self.cell(period) // self.slots

    def first_period(self, day: int) -> int:
        return self.timeline.periods_of(date.fromordinal(day)).start

    def days_earlier(self, period: int, days: int) -> int:
        """The period at the same wall time, or the next one if the clock skipped that time."""
        cell = self.cell(period) - days * self.slots
        first = self.first_period(cell // self.slots)
        day_and_next = self.cells(range(first, first + 2 * self.slots))
        return first + int(np.argmax(day_and_next >= cell))

    def table(self, series: GridSeries, days: range) -> Floats:
        """Days by slots. A repeated slot holds its mean, a skipped one the value before it."""
        size = len(days) * self.slots
        periods = range(self.first_period(days.start), self.first_period(days.stop))
        cells, values = self.cells(periods) - days.start * self.slots, series.over(periods)
        known = np.isfinite(values)
        counts = np.bincount(cells[known], minlength=size)
        sums = np.bincount(cells[known], values[known], minlength=size)
        table: Floats = np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0)
        for skipped in np.flatnonzero(np.bincount(cells, minlength=size)[1:] == 0):
            table[skipped + 1] = table[skipped]
        return table.reshape(len(days), self.slots)

    def series(self, table: Floats, first_day: int, periods: range) -> Floats:
        """The inverse of `table`, for periods that lie within it."""
        return table.ravel()[self.cells(periods) - first_day * self.slots]

    def _cover(self, periods: range) -> None:
        timeline, margin = self.timeline, 100 * self.slots
        first = timeline.day_of(min(periods.start - margin, self._known.start)).toordinal()
        last = timeline.day_of(max(periods.stop + margin, self._known.stop)).toordinal()
        self._cells = np.concatenate([self._cells_of(day) for day in range(first, last + 1)])
        self._cells.flags.writeable = False
        self._known = range(self.first_period(first), self.first_period(last + 1))

    def _cells_of(self, day: int) -> Ints:
        timeline = self.timeline
        periods = timeline.periods_of(date.fromordinal(day))
        if len(periods) == self.slots:
            return day * self.slots + np.arange(self.slots)
        walls = [timeline.local(timeline.instant(period)) for period in periods]
        minutes = np.array([wall.hour * 60 + wall.minute for wall in walls], np.int64)
        return day * self.slots + minutes // timeline.period_minutes


def weekday(day: int) -> int:
    """0 for Monday, as in `date.weekday`."""
    return (day - 1) % 7
