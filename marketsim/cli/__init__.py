"""The command line. Each command is a thin layer over a Python function, imported when it runs."""

import os
import sys

import typer

from marketsim.cli import analysis, backtest, bid, fleet, prices, settlement
from marketsim.errors import MarketsimError

app = typer.Typer(
    help="Backtest electricity market bidding on real prices, with no sight of the future.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(backtest.init, backtest.run, backtest.schedule, bid.bid, backtest.audit),
    *(analysis.compare, analysis.sweep, analysis.report),
    *(settlement.statement, settlement.captured, settlement.gap, settlement.explain),
    *(prices.prices, fleet.import_fleet),
):
    app.command()(command)


def main() -> None:
    # The matrices here are small: more threads only slow the start and upset parallel runs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except MarketsimError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
