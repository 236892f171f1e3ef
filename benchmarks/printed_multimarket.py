"""The 25-branch case as Plazas, Conejo and Prieto (2005) print it: equations 23 to 40.

Each unit has its own power and energy in each market, and the model goes to HiGHS whole. The data
are those of configs/papers/plazas2005.toml. Usage: printed_multimarket.py [SECONDS [GAP]]

So that both solve the same case, two of the config's readings apply: power is constant within the
hour (`linear_power` restores equation 28), and the day-ahead total lies between 0 and capacity.
"""

import csv
import json
import sys
import time
import tomllib
from collections import defaultdict
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import mip

CONFIG = Path(__file__).resolve().parents[1] / "configs" / "papers" / "plazas2005.toml"
HOURS = range(24)
Branch = list[dict[str, float]]


def read_case() -> tuple[dict[str, Any], list[Branch]]:
    config = tomllib.loads(CONFIG.read_text())
    source = config["agents"][0]["forecast"]["supplied"]["day_ahead"]["file"]
    branches: dict[str, Branch] = defaultdict(list)
    with (CONFIG.parent / source).open(newline="") as file:
        for row in csv.DictReader(file):
            prices = {key: float(text) for key, text in row.items() if key != "time"}
            branches[row["scenario"]].append(prices)
    return config, list(branches.values())


def add_unit(model: mip.Model, unit: dict[str, Any], linear_power: bool) -> dict[str, list[Any]]:
    """One unit in one branch: its energy in each market and hour (equations 28 to 36)."""
    lowest, highest = unit["min_mw"], unit["max_mw"]
    most_agc = unit.get("reserve_limits_mw", {}).get("agc", 0)
    before: dict[str, Any] = {"day_ahead": unit["initial"]["power_mw"], "agc": 0, "balancing": 0}
    energies: dict[str, list[Any]] = defaultdict(list)
    for _ in HOURS:
        power = {m: model.add_var(lb=-mip.INF if m == "balancing" else 0) for m in before}
        energy = {m: model.add_var(lb=-mip.INF) for m in before}
        on_agc = model.add_var(var_type=mip.BINARY)
        for m in before:
            model += energy[m] == ((before[m] + power[m]) / 2 if linear_power else power[m])
            energies[m].append(energy[m])
        output = power["day_ahead"] + power["balancing"]
        rise = output - before["day_ahead"] - before["balancing"]
        model += energy["day_ahead"] + energy["balancing"] + energy["agc"] / 2 <= highest
        model += energy["day_ahead"] + energy["balancing"] - energy["agc"] / 2 >= lowest
        model += output <= highest
        model += output >= lowest
        model += energy["agc"] <= most_agc * on_agc
        model += rise <= unit["ramp_up_mw_per_h"] * (1 - on_agc)
        model += -rise <= unit["ramp_down_mw_per_h"] * (1 - on_agc)
        before = power
    return energies


def build(linear_power: bool) -> mip.Model:
    config, branches = read_case()
    units, blocks = config["agents"][0]["units"], config["agents"][0]["options"]["impact_blocks"]
    most_mw = config["markets"]["balancing"]["max_bid_mw"]
    capacity, width = sum(unit["max_mw"] for unit in units), 2 * most_mw / blocks
    model = mip.Model(sense=mip.MAXIMIZE, solver_name="HIGHS")
    model.verbose = 0
    profit, by_unit = [], []
    for branch in branches:
        by_unit.append([add_unit(model, unit, linear_power) for unit in units])
        for hour, prices in enumerate(branch):
            sold = {
                "day_ahead": model.add_var(ub=capacity),
                "agc": model.add_var(),
                "balancing": model.add_var(lb=-most_mw, ub=most_mw),
            }
            for market, quantity in sold.items():  # 27
                model += quantity == mip.xsum(energy[market][hour] for energy in by_unit[-1])
            parts = [  # 38 and 39
                model.add_var(lb=-width, ub=0) if m <= blocks / 2 else model.add_var(ub=width)
                for m in range(1, blocks + 1)
            ]
            model += sold["balancing"] == mip.xsum(parts)  # 40
            for m, part in enumerate(parts, 1):  # 37
                impact = prices["balancing_slope"] * width * (2 * m - blocks - 1)
                profit.append((prices["balancing_intercept"] + impact) * part)
            profit += [prices[market] * sold[market] for market in ("day_ahead", "agc")]
            profit += [
                -unit["cost_blocks"][0][1] * (energy["day_ahead"][hour] + energy["balancing"][hour])
                for unit, energy in zip(units, by_unit[-1], strict=True)
            ]
    # 24. No two branches share a node, so 25 and 26 have no rows.
    for hour, unit in product(HOURS, range(len(units))):
        ranked = sorted((branch[hour]["day_ahead"], k) for k, branch in enumerate(branches))
        for (price, k), (next_price, next_k) in pairwise(ranked):
            less, more = (by_unit[each][unit]["day_ahead"][hour] for each in (k, next_k))
            model += less == more if price == next_price else less <= more
    fixed_cost = len(HOURS) * sum(unit["no_load_cost_per_h"] for unit in units)
    model.objective = mip.xsum(profit) / len(branches) - fixed_cost  # 23
    return model


def solve(time_limit_s: float, gap: float, linear_power: bool = False) -> dict[str, Any]:
    """`seconds` includes building the model. The rest is None if no solution was found in time."""
    began = time.perf_counter()
    model = build(linear_power)
    model.threads, model.max_mip_gap = 1, gap
    status = model.optimize(max_seconds=time_limit_s)
    result = {"seconds": time.perf_counter() - began, "objective": None, "bound": None, "gap": None}
    if status in (mip.OptimizationStatus.OPTIMAL, mip.OptimizationStatus.FEASIBLE):
        objective, bound = model.objective_value, model.objective_bound
        result |= {
            "objective": objective,
            "bound": bound,
            "gap": (bound - objective) / abs(objective),
        }
    elif status != mip.OptimizationStatus.NO_SOLUTION_FOUND:
        raise RuntimeError(f"HiGHS stopped with status {status.name}.")
    return result


if __name__ == "__main__":
    given = [float(argument) for argument in sys.argv[1:]]
    print(json.dumps(solve(*given, *[90.0, 0.0044][len(given) :])))
