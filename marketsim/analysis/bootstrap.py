"""How sure a difference in profit is: a paired, circular block bootstrap of days."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from marketsim.data.grid import Floats
from marketsim.errors import InputError

RESAMPLES = 10_000
FEWEST_DAYS, FEWEST_BLOCKS = 7, 4
# Half a cent: runs that differ by less differ by the solver's rounding.
NEGLIGIBLE = 0.005


@dataclass(frozen=True)
class Difference:
    """A difference in total profit. `low` and `high` are NaN if the days are too few."""

    difference: float
    low: float
    high: float
    block_days: int

    @property
    def distinguishable(self) -> bool:
        return self.low > NEGLIGIBLE or self.high < -NEGLIGIBLE


def check_settings(days: int, confidence: float, block_days: int | None) -> None:
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence is {confidence:g}, but must be from 0.5 to below 1, as 0.95.")
    most = max(1, days // FEWEST_BLOCKS)
    if block_days is not None and not 1 <= block_days <= most:
        raise InputError(
            f"block_days is {block_days}, but must be from 1 to {most}, so that {days} days "
            f"make {FEWEST_BLOCKS} blocks at least."
        )


def paired_difference(
    first: ArrayLike, second: ArrayLike, confidence: float = 0.95, block_days: int | None = None
) -> Difference:
    """Resample both runs' daily profits on the same blocks of consecutive days.

    The draws are fixed, so the same profits always give the same interval.
    """
    from scipy.special import ndtri, stdtrit

    gaps = np.asarray(first, dtype=np.float64) - np.asarray(second, dtype=np.float64)
    days, total = len(gaps), math.fsum(gaps)
    if days < FEWEST_DAYS:
        return Difference(total, math.nan, math.nan, 1)
    block = block_days or block_length(gaps)
    whole, rest = divmod(days, block)
    running = np.concatenate([[0.0], np.cumsum(np.concatenate([gaps, gaps[:block]]))])
    random, totals = np.random.default_rng(0), np.zeros(RESAMPLES)
    for length in [block] * whole + [rest]:
        starts = random.integers(days, size=RESAMPLES)
        totals += running[starts + length] - running[starts]
    tail = (1 - confidence) / 2
    # Plain percentiles are too narrow when blocks are few, as a normal is beside Student's t.
    blocks = days / block
    widening = math.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, tail) / ndtri(tail)
    low, high = total + widening * (np.quantile(totals, [tail, 1 - tail]) - total)
    return Difference(total, float(low), float(high), block)


def block_length(gaps: Floats) -> int:
    """The cube root of the days, or more where one day's gap foretells the next."""
    days, centred = len(gaps), gaps - gaps.mean()
    spread = float(centred @ centred)
    persistence = min(max(float(centred[1:] @ centred[:-1]) / spread, 0.0), 0.99) if spread else 0.0
    # The length that best estimates the variance of a first-order autoregression's mean.
    best = (1.5 * days * (2 * persistence / (1 - persistence**2)) ** 2) ** (1 / 3)
    return max(1, min(round(float(max(days ** (1 / 3), best))), days // FEWEST_BLOCKS))
