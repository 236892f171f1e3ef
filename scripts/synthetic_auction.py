"""Writes configs/synthetic_auction.csv: the demand and wind behind configs/auction.toml."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

TIMES = pd.date_range("2025-03-10", "2025-04-07", freq="h", tz="Europe/Madrid", inclusive="left")


def wander(random: np.random.Generator, persistence: float, spread: float) -> np.ndarray:
    shocks = random.normal(0, spread * np.sqrt(1 - persistence**2), len(TIMES))
    return lfilter([1.0], [1.0, -persistence], shocks)


def main() -> None:
    random, hour = np.random.default_rng(1), TIMES.hour.to_numpy()
    peaks = 800 * np.exp(-(((hour - 11) / 4) ** 2)) + 950 * np.exp(-(((hour - 19.5) / 2.8) ** 2))
    columns = {
        "demand_mw": (1900 + peaks) * np.where(TIMES.day_of_week < 5, 1, 0.88)
        + wander(random, 0.9, 30),
        "wind_mw": (300 + wander(random, 0.98, 110)).clip(0),
        "balancing_mw": wander(random, 0.6, 45),
    }
    table = pd.DataFrame(columns, TIMES.tz_convert("UTC").rename("time")).round().astype(int)
    out = Path(__file__).resolve().parents[1] / "configs" / "synthetic_auction.csv"
    table.to_csv(out, date_format="%Y-%m-%dT%H:%M:%SZ")


if __name__ == "__main__":
    main()
