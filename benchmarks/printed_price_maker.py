"""The delatorre2002 case as the paper prints it, in plain python-mip on HiGHS.

Equations (4) to (9) and (A1) to (A18), with nothing tightened. It is the yardstick for
marketsim's own formulation, and shares only the data with it.

    python benchmarks/printed_price_maker.py [--time-limit-s 300] [--gap 0.001]
"""

import argparse
import csv
import json
import time
import tomllib
from pathlib import Path
from typing import Any

import mip

CONFIG = Path(__file__).resolve().parents[1] / "configs" / "papers" / "delatorre2002.toml"
HOURS = 24


def solve(time_limit_s: float, gap: float) -> dict[str, float | None]:
    """Build and solve the model. Without a solution in time, objective and gap are None."""
    began = time.perf_counter()
    config = tomllib.loads(CONFIG.read_text(encoding="utf-8"))
    model = mip.Model(sense=mip.MAXIMIZE, solver_name="HIGHS")
    model.verbose, model.threads, model.max_mip_gap = 0, 1, gap
    units = [_add_unit(model, unit) for unit in config["agents"][0]["units"]]
    curves = _read_curves(config["markets"]["day_ahead"]["price_quota_curves"]["file"])
    revenue = [
        _add_curve(model, curves[t], mip.xsum(power[t] for power, _ in units))
        for t in range(1, HOURS + 1)
    ]
    model.objective = mip.maximize(mip.xsum(revenue) - mip.xsum(cost for _, cost in units))  # (4)
    status = model.optimize(max_seconds=time_limit_s)
    solved = status in (mip.OptimizationStatus.OPTIMAL, mip.OptimizationStatus.FEASIBLE)
    objective, bound = model.objective_value if solved else None, model.objective_bound
    return {
        "seconds": time.perf_counter() - began,
        "objective": objective,
        "bound": bound,
        "gap": (bound - objective) / abs(objective) if objective else None,
    }


def _read_curves(name: str) -> dict[int, list[tuple[float, float]]]:
    curves: dict[int, list[tuple[float, float]]] = {}
    with (CONFIG.parent / name).open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            step = float(row["up_to_mw"]), float(row["price"])
            curves.setdefault(int(row["hour"]), []).append(step)
    return curves


def _add_curve(model: mip.Model, steps: list[tuple[float, float]], output: Any) -> Any:
    quota, blocks, revenue, chosen, start = model.add_var(), [], [], [], 0.0
    for end, price in steps:
        b, u = model.add_var(), model.add_var(var_type=mip.BINARY)
        model += b <= (end - start) * u  # (8)
        blocks.append(b + start * u)
        revenue.append(price * (b + start * u))
        chosen.append(u)
        start = end
    model += quota == output  # (6)
    model += quota == mip.xsum(blocks)  # (7)
    model += mip.xsum(chosen) == 1  # (9)
    return mip.xsum(revenue)


def _add_unit(model: mip.Model, unit: dict[str, Any]) -> tuple[dict[int, Any], Any]:
    """Its output in each hour and its cost. Every unit of the case starts on."""
    hours, low, high = range(1, HOURS + 1), unit["min_mw"], unit["max_mw"]
    start_limit, stop_limit = unit["startup_limit_mw"], unit["shutdown_limit_mw"]
    p = {0: unit["initial"]["power_mw"]} | {t: model.add_var() for t in hours}
    v, y, z = ({t: model.add_var(var_type=mip.BINARY) for t in hours} for _ in range(3))
    v[0], z[HOURS + 1] = 1, 0
    edges = [low, *(edge for edge, _ in unit["cost_blocks"])]
    slopes = [slope for _, slope in unit["cost_blocks"]]
    costs = []
    for t in hours:
        b = [model.add_var(ub=edges[n + 1] - edges[n]) for n in range(len(slopes))]  # (A4)
        variable = mip.xsum(slope * mw for slope, mw in zip(slopes, b, strict=True))  # (A2)
        costs.append(low * slopes[0] * v[t] + variable + unit.get("startup_cost", 0) * y[t])  # (A1)
        model += p[t] == low * v[t] + mip.xsum(b)  # (A3)
        model += p[t] >= low * v[t]  # (A5)
        model += p[t] <= high * (v[t] - z[t + 1]) + stop_limit * z[t + 1]  # (A6)
        model += p[t] <= p[t - 1] + unit["ramp_up_mw_per_h"] * v[t - 1] + start_limit * y[t]  # (A7)
        model += p[t - 1] - p[t] <= unit["ramp_down_mw_per_h"] * v[t] + stop_limit * z[t]  # (A8)
        model += y[t] - z[t] == v[t] - v[t - 1]  # (A15)
        model += y[t] + z[t] <= 1  # (A16)
    up, down = unit.get("min_up_h", 0), unit.get("min_down_h", 0)
    still_on = max(0, min(HOURS, up - unit["initial"]["hours"]))  # (A17)
    _hold(model, {t: v[t] for t in hours}, y, up, still_on)  # (A9) to (A11)
    _hold(model, {t: 1 - v[t] for t in hours}, z, down, 0)  # (A12) to (A14)
    return p, mip.xsum(costs)


def _hold(
    model: mip.Model, state: dict[int, Any], enters: dict[int, Any], least: int, first: int
) -> None:
    """A state lasts `least` hours once entered, and holds in the `first` hours."""
    if first:
        model += mip.xsum(1 - state[t] for t in range(1, first + 1)) == 0
    for t in range(first + 1, HOURS + 1) if least else ():
        window = range(t, min(t + least, HOURS + 1))
        model += mip.xsum(state[hour] for hour in window) >= len(window) * enters[t]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--time-limit-s", type=float, default=300.0)
    parser.add_argument("--gap", type=float, default=0.001)
    arguments = parser.parse_args()
    print(json.dumps(solve(arguments.time_limit_s, arguments.gap)))
