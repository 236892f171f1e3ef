"""The eight-plant day as Conejo et al. (2002) print it, equations (1) to (23), on HiGHS.

`run.py hydro` sets it beside marketsim. Times are CPU seconds and include building the model.
"""

import time
import tomllib
from itertools import pairwise
from pathlib import Path

import mip

CONFIG = Path(__file__).resolve().parents[1] / "configs" / "papers" / "conejo2002-hydro.toml"
OPTIMUM_AT_MOST = 977_509.0
WITHIN_ONE_PERCENT = 0.99 * OPTIMUM_AT_MOST
M = 3.6e-3


def solve(time_limit_s: float, gap: float, stop_at: float | None = None) -> dict[str, float | None]:
    """With `stop_at`, the search ends at the first plan that earns so much.

    `objective` and `gap` are None if no plan was found. The time limit is on the wall clock.
    """
    began = time.process_time()
    model = build()
    model.solver.set_mip_gap(gap)
    if stop_at is not None:
        model.solver._set_double_option_value("objective_target", -stop_at)
    model.solver._set_double_option_value("time_limit", time_limit_s)
    # mip does not know the status that a reached target gives, so HiGHS is asked directly.
    model.solver._flush()
    model.solver._lib.Highs_run(model.solver._model)
    seconds = time.process_time() - began
    objective = -model.solver._get_double_info_value("objective_function_value")
    bound = -model.solver._get_double_info_value("mip_dual_bound")
    if not model.solver._has_primal_solution():
        return {"seconds": seconds, "objective": None, "bound": bound, "gap": None}
    reached = (bound - objective) / max(abs(objective), 1.0)
    return {"seconds": seconds, "objective": objective, "bound": bound, "gap": reached}


def build() -> mip.Model:
    """It minimises the negative of profit. Discharge is u_PLANT_HOUR, and spill s_PLANT_HOUR."""
    tables = tomllib.loads(CONFIG.read_text(encoding="utf-8"))
    prices, plants = tables["markets"]["day_ahead"]["prices"], tables["agents"][0]["units"]
    model, hours = mip.Model(sense=mip.MINIMIZE, solver_name="HIGHS"), range(len(prices))
    model.verbose, model.threads = 0, 1
    u, s, x = (
        {(p["name"], k): model.add_var(f"{letter}_{p['name']}_{k}") for p in plants for k in hours}
        for letter in "usx"
    )
    profit = []
    for plant in plants:
        i, was_on, before = plant["name"], 0, plant["initial"]["content_hm3"]
        upstream = [other["name"] for other in plants if other.get("downstream") == i]
        for k in hours:
            p, v = _add_curves(model, plant, u[i, k], x[i, k])
            y, z = model.add_var(var_type=mip.BINARY), model.add_var(ub=1)
            arrives = mip.xsum(u[j, k - 1] + s[j, k - 1] for j in upstream if k)
            inflow = plant["inflow_m3_per_s"]
            model += x[i, k] == before + M * (inflow + arrives - u[i, k] - s[i, k])  # (17)
            model += y - z == v - was_on  # (18)
            profit.append(prices[k] * p - plant["startup_cost"] * y)  # (1)
            was_on, before = v, x[i, k]
        model += before == plant["final_content_hm3"]
    model.objective = mip.minimize(-mip.xsum(profit))
    return model


def _add_curves(model: mip.Model, plant: dict, u: mip.Var, x: mip.Var) -> tuple[mip.Var, mip.Var]:
    """One plant in one hour. Returns its output and whether it is on."""
    widths = [high - low for low, high in pairwise(plant["discharge_m3_per_s"])]
    lower, upper = plant["curve_thresholds_hm3"]
    capacity = plant["power_mw"][-1][-1]
    p, blocks = model.add_var(), [model.add_var() for _ in widths]
    v, d1, d2, *w = (model.add_var(var_type=mip.BINARY) for _ in range(3 + len(widths)))
    model += x >= lower * (d1 - d2) + upper * d2  # (2)
    model += x <= plant["max_content_hm3"] * d2 + lower * (1 - d1) + upper * (d1 - d2)  # (3)
    model += d1 >= d2  # (4)
    model += x >= plant["min_content_hm3"]  # (5)
    for curve, away in zip(plant["power_mw"], (d1 + d2, 1 - d1 + d2, 2 - d1 - d2), strict=True):
        rises = [high - low for low, high in pairwise(curve)]
        on_curve = curve[0] * v + mip.xsum(
            rise / width * block for rise, width, block in zip(rises, widths, blocks, strict=True)
        )
        model += p - on_curve - capacity * away <= 0  # (6), (8), (10)
        model += p - on_curve + capacity * away >= 0  # (7), (9), (11)
    model += u == mip.xsum(blocks) + plant["discharge_m3_per_s"][0] * v  # (12)
    for block, width, opened, passed in zip(blocks, widths, [v, *w], w, strict=False):
        model += block <= width * opened  # (13), (15)
        model += block >= width * passed  # (14), (16)
    return p, v
