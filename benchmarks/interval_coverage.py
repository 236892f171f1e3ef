"""How often a comparison's 95% interval holds the true gap, on synthetic daily gaps."""

import json

import numpy as np
from scipy.signal import lfilter

from marketsim.analysis.bootstrap import paired_difference

WARM_UP_DAYS = 50


def measure(trials: int = 1000) -> dict[str, float]:
    """Gaps follow a first-order autoregression with heavy tails, and their true mean is 0."""
    random, coverage = np.random.default_rng(0), {}
    for days in (28, 365):
        for persistence in (0.0, 0.3, 0.6):
            shocks = random.standard_t(4, (trials, WARM_UP_DAYS + days))
            gaps = lfilter([1], [1, -persistence], shocks)[:, WARM_UP_DAYS:]
            held = [not paired_difference(gap, np.zeros(days)).distinguishable for gap in gaps]
            coverage[f"{days} days, correlation {persistence}"] = float(np.mean(held))
    return coverage


if __name__ == "__main__":
    print(json.dumps(measure(), indent=1))
