"""Values on a run's grid of periods."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class GridSeries:
    """One value for each period from `first` on. NaN marks a period without one."""

    first: int
    values: Floats

    @property
    def stop(self) -> int:
        return self.first + len(self.values)

    def over(self, periods: range) -> Floats:
        """A copy of the values for these periods, with NaN where the series has none."""
        window = np.full(len(periods), np.nan)
        start, stop = max(periods.start, self.first), min(periods.stop, self.stop)
        if start < stop:
            window[start - periods.start : stop - periods.start] = self.values[
                start - self.first : stop - self.first
            ]
        return window


@dataclass(frozen=True)
class LoadedSeries:
    """A series, and what the manifest records about its origin."""

    series: GridSeries
    file_hashes: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file read, by path."""
    notes: tuple[str, ...] = ()
    """Each change made on the way in: filled gaps, a change of resolution."""
    completes_after_s: int = 0
    """Where values were averaged or repeated: how long after a period starts the last of the
    parts, or of the periods, that share its value does."""
