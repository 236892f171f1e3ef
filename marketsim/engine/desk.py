"""All that is fixed about an agent, or public to it. Nothing here reaches unpublished data."""

from collections.abc import Mapping
from dataclasses import dataclass

from marketsim.assets.inputs import Inputs
from marketsim.assets.portfolio import Portfolio
from marketsim.config.markets import MarketRules
from marketsim.data.board import Board
from marketsim.data.curve_board import CurveBoard
from marketsim.forecasting import Forecaster
from marketsim.solvers.solver import Solver
from marketsim.timeline import Timeline


@dataclass(frozen=True)
class Desk:
    agent: str
    timeline: Timeline
    markets: Mapping[str, MarketRules]
    portfolio: Portfolio
    board: Board
    curves: CurveBoard
    inputs: Inputs
    forecaster: Forecaster
    solver: Solver
    contracts: tuple[str, ...]
    lookahead_periods: int
    market_weights: Mapping[str, float]
    constant_series: frozenset[str]
    sees_future: bool

    @property
    def energy_markets(self) -> list[str]:
        return [name for name, market in self.markets.items() if market.kind == "energy"]

    def periods_after_day(self, periods: range, period: int) -> int:
        """How many of `periods` lie past the day of `period`."""
        timeline = self.timeline
        return max(0, periods.stop - timeline.periods_of(timeline.day_of(period)).stop)

    def contract_mw(self, periods: range) -> list[float]:
        quantities = [
            self.inputs.over(f"contract:{name}", "quantity_mw", periods) for name in self.contracts
        ]
        return [sum(mw) for mw in zip([0.0] * len(periods), *quantities, strict=True)]
