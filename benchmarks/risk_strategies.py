"""Profit and CPU time of confidence_bounds and mean_variance under several settings.

    python benchmarks/risk_strategies.py CONFIG [--start DAY] [--end DAY] [--defaults]

The config's first agent takes each strategy in turn. Every run is audited.
"""

import argparse
import tempfile
import time

import marketsim

DEFAULTS = [("forecast", {}), ("confidence_bounds", {}), ("mean_variance", {})]
OTHERS = [
    ("marginal_cost", {}),
    ("confidence_bounds", {"plans_per_side": 0, "confidence": 0.99}),
    ("confidence_bounds", {"plans_per_side": 1}),
    ("confidence_bounds", {"plans_per_side": 3}),
    ("confidence_bounds", {"plans_per_side": 3, "confidence": 0.8}),
    ("confidence_bounds", {"plans_per_side": 3, "confidence": 0.99}),
    ("mean_variance", {"beta": 1e-5}),
]


def measure(arguments: argparse.Namespace, strategy: str, options: dict, lookahead_h: int) -> dict:
    keys = {"strategy": strategy, "options": options, "lookahead_h": lookahead_h}
    overrides = {f"agents.0.{key}": value for key, value in keys.items()} | {"solver.gap": 1e-4}
    config = marketsim.load_config(
        arguments.config, start=arguments.start, end=arguments.end, overrides=overrides
    )
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        run = marketsim.run(config, folder)
        seconds = time.process_time() - began
        if not marketsim.audit(run).passed:
            raise SystemExit(f"{strategy} {options} failed its audit")
        ledger = run.table("ledger").query("agent == @config.agents[0].name")
    daily = ledger.groupby(ledger["time"].dt.tz_convert(config.timezone).dt.date)["amount"].sum()
    return run.summary[config.agents[0].name] | {
        "losses": daily.clip(upper=0).sum(),
        "seconds_a_day": seconds / len(config.timeline.days),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config")
    parser.add_argument("--start")
    parser.add_argument("--end")
    parser.add_argument("--defaults", action="store_true", help="try no other settings")
    arguments = parser.parse_args()
    best = measure(arguments, "perfect_foresight", {}, 0)["profit"]
    print(f"perfect_foresight without look-ahead: {best:,.0f}")
    print("Strategy | Profit | Share | Losing days | Imbalance MWh | Fallbacks | CPU s a day")
    for strategy, options in DEFAULTS + ([] if arguments.defaults else OTHERS):
        result = measure(arguments, strategy, options, 24)
        profit = result["profit"]
        print(
            f"{strategy} {options or ''} | {profit:,.0f} | {profit / best:.1%} | "
            f"{result['losses']:,.0f} | {result['imbalance_mwh']:,.0f} | {result['fallbacks']} | "
            f"{result['seconds_a_day']:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
