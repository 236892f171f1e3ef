"""The command line. Each command is a thin layer over a Python function, imported when it runs."""

import importlib.util
import os
import sys

import typer

from marketsim.cli import backtest, prices
from marketsim.errors import MarketsimError

app = typer.Typer(
    help="Backtest electricity market bidding on real prices, with no sight of the future.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (backtest.init, backtest.run, backtest.schedule, backtest.audit, prices.prices):
    app.command()(command)
for name in ("bid", "analysis", "fleet"):
    if importlib.util.find_spec(f"marketsim.cli.{name}"):
        for command in importlib.import_module(f"marketsim.cli.{name}").COMMANDS:
            app.command()(command)


def main() -> None:
    # The matrices here are small: more threads only slow the start and upset parallel runs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except MarketsimError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
