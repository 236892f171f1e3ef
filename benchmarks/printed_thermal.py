"""arroyo2002 as the paper prints it, equations (1) to (21) and (A1) to (A28), in python-mip."""

import time
import tomllib
from pathlib import Path

import mip

CASE = Path(__file__).resolve().parents[1] / "configs" / "papers" / "arroyo2002.toml"
HOURS = range(1, 25)
LARGE = 48


def solve(time_limit_s: float, gap: float) -> dict:
    began = time.perf_counter()
    case = tomllib.loads(CASE.read_text())
    unit = case["agents"][0]["units"][0]
    model = mip.Model(sense=mip.MAXIMIZE, solver_name="HIGHS")
    model.verbose, model.threads, model.max_mip_gap = 0, 1, gap

    def hourly(before=0, kind=mip.CONTINUOUS):
        return {0: before, 25: 0} | {k: model.add_var(var_type=kind) for k in HOURS}

    on, starts, stops = hourly(1, mip.BINARY), hourly(0, mip.BINARY), hourly(0, mip.BINARY)
    levels = {name: hourly() for name in case["markets"]}
    levels["energy"][0] = unit["initial"]["power_mw"]
    _limit_products(model, unit, levels, on, starts, stops, hourly(0, mip.BINARY), hourly())
    _keep_minimum_times(model, unit, on, starts, stops)
    profit = -_startup_cost(model, unit, on, starts, hourly())
    for k in HOURS:
        means = {name: (level[k] + level[k - 1]) / 2 for name, level in levels.items()}
        for name, mean in means.items():
            prices = case["markets"][name]["prices"]
            profit += (prices[k - 1] if isinstance(prices, list) else prices) * mean
        profit -= unit["shutdown_cost"] * stops[k] + unit["no_load_cost_per_h"] * on[k]
        profit -= _variable_cost(model, unit, means["energy"])
    model.objective = mip.maximize(profit)
    model.optimize(max_seconds=time_limit_s)
    return {
        "seconds": time.perf_counter() - began,
        "objective": model.objective_value,
        "bound": model.objective_bound,
        "gap": model.gap,
    }


def _limit_products(model, unit, levels, on, starts, stops, regulating, reachable):
    low, high, agc = unit["min_mw"], unit["max_mw"], unit["agc"]
    up, down = unit["ramp_up_mw_per_h"], unit["ramp_down_mw_per_h"]
    first, last, limits = (
        unit["startup_limit_mw"],
        unit["shutdown_limit_mw"],
        unit["reserve_limits_mw"],
    )
    power = levels["energy"]
    for k in HOURS:
        now, before = (mip.xsum(level[h] for level in levels.values()) for h in (k, k - 1))
        model += (
            levels["agc"][k] <= min(agc["max_mw"] - agc["min_mw"], limits["agc"]) * regulating[k]
        )
        model += levels["spinning"][k] <= limits["spinning"] * on[k]
        model += levels["non_spinning"][k] <= limits["non_spinning"]
        model += levels["thirty_minute"][k] <= limits["thirty_minute"]
        model += regulating[k] <= on[k]
        model += power[k] >= low * on[k] + (agc["min_mw"] - low) * regulating[k]
        model += (
            power[k] + levels["agc"][k] <= (agc["max_mw"] - high) * regulating[k] + high * on[k]
        )
        model += power[k] + levels["agc"][k] + levels["spinning"][k] <= reachable[k]
        model += now <= first * starts[k] + high * (1 - starts[k])
        model += now - before <= up * (1 - starts[k]) + first * starts[k]
        model += now <= last * stops[k + 1] + high * (1 - stops[k + 1])
        model += before - now <= down * (1 - stops[k]) + last * stops[k]
        model += power[k] <= reachable[k]
        model += reachable[k] <= high * (on[k] - stops[k + 1]) + last * stops[k + 1]
        model += reachable[k] <= power[k - 1] + up * on[k - 1] + first * starts[k]
        model += power[k - 1] - power[k] <= down * on[k] + last * stops[k]


def _keep_minimum_times(model, unit, on, starts, stops):
    for k in HOURS:
        model += starts[k] - stops[k] == on[k] - on[k - 1]
        model += starts[k] + stops[k] <= 1
        running, resting = (range(k, min(k + unit[key], 25)) for key in ("min_up_h", "min_down_h"))
        model += mip.xsum(on[j] for j in running) >= len(running) * starts[k]
        model += mip.xsum(1 - on[j] for j in resting) >= len(resting) * stops[k]


def _startup_cost(model, unit, on, starts, hours_off):
    costs, last = [cost for _, cost in unit["startup_cost"]], len(unit["startup_cost"])
    spent = []
    for k in HOURS:
        tier, rest = [model.add_var(var_type=mip.BINARY) for _ in costs], model.add_var()
        model += mip.xsum(tier) == starts[k]
        model += mip.xsum((i + 1) * tier[i] for i in range(last - 1)) + rest == hours_off[k - 1]
        model += rest <= LARGE * (tier[-1] - starts[k] + 1)
        model += rest >= last * tier[-1]
        model += hours_off[k] <= hours_off[k - 1] + 1
        model += hours_off[k] + (LARGE + 1) * on[k] >= hours_off[k - 1] + 1
        model += hours_off[k] <= LARGE * (1 - on[k])
        spent += [cost * chosen for cost, chosen in zip(costs, tier, strict=True)]
    return mip.xsum(spent)


def _variable_cost(model, unit, mean_mw):
    mw, cost, choices, edge, cost_below = [], [], [], 0, 0
    for next_edge, slope in unit["cost_blocks"]:
        chosen, within = model.add_var(var_type=mip.BINARY), model.add_var()
        model += within <= (next_edge - edge) * chosen
        choices.append(chosen)
        mw.append(within + edge * chosen)
        cost.append(slope * within + cost_below * chosen)
        edge, cost_below = next_edge, cost_below + slope * (next_edge - edge)
    model += mip.xsum(choices) == 1
    model += mip.xsum(mw) == mean_mw
    return mip.xsum(cost)


if __name__ == "__main__":
    print(solve(120, 1e-6))
