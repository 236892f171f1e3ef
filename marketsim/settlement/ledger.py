"""Turns one delivered period into ledger entries."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from marketsim.assets.plant import Operation
from marketsim.assets.portfolio import power_of, reserve_of
from marketsim.config.agents import AgentConfig
from marketsim.config.run import Config
from marketsim.data.feeds import Feeds, market_series
from marketsim.data.sources import contract_series
from marketsim.markets.replay import Cleared

# Differences smaller than this are the solver's rounding, not energy or reserve.
_NEGLIGIBLE_MW = 1e-5


class Entry(NamedTuple):
    """The amount is quantity times price. A quantity is positive when sold."""

    unit: str | None
    account: str
    quantity: float
    price: float


class Settlement:
    def __init__(self, config: Config, feeds: Feeds) -> None:
        self._config, self._feeds = config, feeds
        self._hours, self._main_market = config.timeline.hours, config.first_energy_market

    def imbalance_prices(self, period: int, results: Mapping[str, Cleared]) -> tuple[float, float]:
        """What a surplus earns and what a shortage costs, penalty included."""
        value, penalty = self._feeds.value, self._config.imbalance.penalty_per_mwh
        single = value("imbalance", period, results[self._main_market].price)
        return (
            value(market_series("imbalance", "long_prices"), period, single) - penalty,
            value(market_series("imbalance", "short_prices"), period, single) + penalty,
        )

    def settle(
        self,
        agent: AgentConfig,
        period: int,
        results: Mapping[str, Cleared],
        operation: Operation[Any],
    ) -> list[Entry]:
        value = self._feeds.value
        awards = {name: result.awards_mw.get(agent.name, 0.0) for name, result in results.items()}
        flows = [(name, awards[name], result.price) for name, result in results.items()]
        owed_mw = 0.0
        called: dict[str, tuple[float, float]] = {}
        for name, market in self._config.markets.items():
            if market.kind == "energy":
                owed_mw += awards[name]
            elif awards[name]:
                share = value(market_series(name, "activation"), period, 0.0)
                mw = market.activated_mw(awards[name], share)
                main_price = results[self._main_market].price
                price = value(market_series(name, "activation_prices"), period, main_price)
                flows.append((f"{name}_activation", mw, price))
                owed_mw += mw
                called[name] = share, mw
        for contract in agent.contracts:
            mw, price = (
                value(contract_series(contract.name, key), period, agent=agent.name)
                for key in ("quantity_mw", "prices")
            )
            flows.append((f"contract:{contract.name}", mw, price))
            owed_mw += mw

        surplus_mw = power_of(operation.dispatch) - owed_mw
        if abs(surplus_mw) > 1e-9:
            long_price, short_price = self.imbalance_prices(period, results)
            flows.append(("imbalance", surplus_mw, long_price if surplus_mw > 0 else short_price))
        for name, (share, called_mw) in called.items():
            market = self._config.markets[name]
            missing_mw = max(
                0.0, awards[name] * (1 - abs(share)) - reserve_of(operation.dispatch, name)
            )
            if called_mw * surplus_mw < 0:
                # A call that the output did not answer shows that the reserve was not there.
                unanswered = min(1.0, abs(surplus_mw / called_mw))
                missing_mw += unanswered * awards[name] * abs(share)
                surplus_mw += unanswered * called_mw
            if missing_mw > _NEGLIGIBLE_MW:
                price = max(results[name].price, 0.0) + market.shortfall_penalty_per_mw_h
                flows.append((f"{name}_shortfall", -missing_mw, price))

        entries = [
            Entry(None, account, mw * self._hours, price) for account, mw, price in flows if mw
        ]
        return entries + [Entry(c.unit, c.account, -c.quantity, c.price) for c in operation.costs]
