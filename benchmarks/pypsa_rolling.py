"""The unit of spain-2024.toml in PyPSA's rolling horizon, a day at a time. Prints one JSON line."""

import json
import logging
import sys
import time
import tomllib
from pathlib import Path

import pandas as pd
import pypsa


def january(case_path: Path) -> dict:
    case = tomllib.loads(case_path.read_text())
    unit, source = case["agents"][0]["units"][0], case["markets"]["day_ahead"]["prices"]
    table = pd.read_csv(case_path.parent / source["file"], index_col="time", parse_dates=True)
    prices = table[source["column"]].tz_convert(case["timezone"]).loc["2024-01"].tz_convert(None)
    size, cost = unit["max_mw"], unit["cost_blocks"][0][1]

    began = time.perf_counter()
    network = pypsa.Network(snapshots=prices.index)
    network.add("Bus", "bus")
    network.add(
        "Generator", "market", bus="bus", p_nom=size, p_min_pu=-1, p_max_pu=0, marginal_cost=prices
    )
    network.add(
        "Generator",
        "unit",
        bus="bus",
        committable=True,
        p_nom=size,
        p_min_pu=unit["min_mw"] / size,
        ramp_limit_up=unit["ramp_up_mw_per_h"] / size,
        ramp_limit_down=unit["ramp_down_mw_per_h"] / size,
        ramp_limit_start_up=unit["startup_limit_mw"] / size,
        ramp_limit_shut_down=unit["shutdown_limit_mw"] / size,
        min_up_time=unit["min_up_h"],
        min_down_time=unit["min_down_h"],
        up_time_before=0,
        down_time_before=unit["initial"]["hours"],
        marginal_cost=cost,
        stand_by_cost=unit["no_load_cost_per_h"],
        start_up_cost=unit["startup_cost"],
        shut_down_cost=unit["shutdown_cost"],
    )
    options = {"mip_rel_gap": case["solver"]["gap"], "output_flag": False, "threads": 1}
    network.optimize.optimize_with_rolling_horizon(
        horizon=24, solver_name="highs", solver_options=options
    )
    seconds = time.perf_counter() - began

    power = network.generators_t.p["unit"]
    on = (power > 1).astype(int)
    switches = on.diff().fillna(on.iloc[0])
    profit = ((prices - cost) * power).sum() - unit["no_load_cost_per_h"] * on.sum()
    profit -= (
        unit["startup_cost"] * (switches > 0).sum() + unit["shutdown_cost"] * (switches < 0).sum()
    )
    return {
        "seconds": seconds,
        "days": len(prices) // 24,
        "profit": profit,
        "version": pypsa.__version__,
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print("\n" + json.dumps(january(Path(sys.argv[1]))))
