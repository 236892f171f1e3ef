"""How the time to clear one auction grows with the number of steps in its book.

    python benchmarks/auction_scaling.py

The books are synthetic, and all their prices differ, which is the slowest case.
"""

import math
import time

import numpy as np

from marketsim.markets.auction import clear_auction

SIZES = (10_000, 20_000, 50_000, 100_000)
REPEATS = 25


def seconds_to_clear(steps: int) -> float:
    """The least CPU time over several books, which is the least disturbed by other work."""
    random, best = np.random.default_rng(steps), math.inf
    for _ in range(REPEATS):
        prices, quantities_mw = random.uniform(-100, 300, steps), random.uniform(-50, 50, steps)
        began = time.process_time()
        clear_auction(prices, quantities_mw, -500.0, 3000.0)
        best = min(best, time.process_time() - began)
    return best


def main() -> None:
    seconds = {steps: seconds_to_clear(steps) for steps in SIZES}
    first = SIZES[0]
    print(f"{'steps':>8} {'ms':>7} {'growth':>7} {'n log n':>8}")
    for steps, taken in seconds.items():
        expected = steps * math.log(steps) / (first * math.log(first))
        print(f"{steps:>8,} {taken * 1e3:>7.2f} {taken / seconds[first]:>7.1f} {expected:>8.1f}")


if __name__ == "__main__":
    main()
