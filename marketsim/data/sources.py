"""Which series a config names, and when each becomes known."""

from collections.abc import Callable

import numpy as np

from marketsim.assets.inputs import input_name
from marketsim.config.agents import AgentConfig
from marketsim.config.markets import MarketConfig
from marketsim.config.moments import Rolling
from marketsim.config.run import Config
from marketsim.data.auction_record import AuctionRecord
from marketsim.data.feeds import Feed, Feeds, KnownUntil, Origin, market_series, order_series
from marketsim.data.grid import GridSeries
from marketsim.data.outages import outage_series
from marketsim.data.quota_files import read_curves
from marketsim.errors import InputError
from marketsim.timeline import Timeline

Rule = Callable[[int], KnownUntil]


def contract_series(contract: str, key: str) -> str:
    return input_name(f"contract:{contract}", key)


def load_feeds(config: Config, needed_by: int | None = None) -> Feeds:
    feeds = Feeds(config, needed_by)
    for market in config.markets.values():
        _load_market(feeds, config.timeline, market)
        if market.clearing == "auction":
            _load_auction(feeds, config.timeline, market)
        elif market.price_quota_curves is not None:
            _load_curves(feeds, config, market)
    for key in ("prices", "long_prices", "short_prices"):
        if (source := getattr(config.imbalance, key)) is not None:
            name, origin = market_series("imbalance", key), Origin(key, "imbalance")
            feeds.load(name, origin, f"imbalance.{key}", source, _after_delivery(config.timeline))
    for index, agent in enumerate(config.agents):
        _load_agent(feeds, config, agent, f"agents[{index}]")
    return feeds


def _load_market(feeds: Feeds, timeline: Timeline, market: MarketConfig) -> None:
    results, afterwards = _with_results(timeline, market), _after_delivery(timeline)
    may_be_long = market.kind == "energy" and market.clearing == "auction"
    series: dict[str, tuple[Rule | None, float | None, float | None]] = {
        "prices": (results, None, None),
        "price_slope_per_mw": (results, None, 0.0),
        "demand_mw": (results, None if may_be_long else 0.0, None),
        "volume_cap_mw": (results if market.volume_cap_known == "results" else None, 0.0, None),
        "activation": (afterwards, -1.0 if market.direction == "band" else 0.0, 1.0),
        "activation_prices": (afterwards, None, None),
    }
    for key, (rule, lowest, highest) in series.items():
        if (source := getattr(market, key)) is not None:
            name, place = market_series(market.name, key), f"markets.{market.name}.{key}"
            feeds.load(name, Origin(key, market.name), place, source, rule, (lowest, highest))


def _load_auction(feeds: Feeds, timeline: Timeline, market: MarketConfig) -> None:
    results = _with_results(timeline, market)
    record = feeds.auctions[market.name] = AuctionRecord(market, timeline)
    feeds.add(Feed(market.name, Origin("prices", market.name), record.prices, results(0)))
    limits = {"quantity_mw": (0.0, None), "prices": (market.price_floor, market.price_cap)}
    for side, orders in (("offers", market.offers), ("demand_bids", market.demand_bids)):
        for index, order in enumerate(orders):
            for key, allowed in limits.items():
                feeds.load(
                    order_series(market.name, order.name, key),
                    Origin(key, market.name, unit=order.name),
                    f'markets.{market.name}.{side}[{index}] "{order.name}": {key}',
                    getattr(order, key),
                    results,
                    allowed,
                )


def _load_curves(feeds: Feeds, config: Config, market: MarketConfig) -> None:
    """As with a slope, the market's price series is what it would pay if nothing were sold."""
    assert market.price_quota_curves is not None
    known_until = _with_results(config.timeline, market)(0)
    try:
        table = feeds.curves[market.name] = read_curves(market.price_quota_curves, config.timeline)
        table.require(feeds.needed(known_until))
    except InputError as error:
        place = f"markets.{market.name}.price_quota_curves"
        raise InputError(f"{config.path}: {place}: {error}") from None
    feeds.file_hashes[table.file] = table.sha256
    first = feeds.span.start if table.is_daily else min(table.curves)
    stop = feeds.span.stop if table.is_daily else min(feeds.span.stop, max(table.curves) + 1)
    prices = [c.price_at(0.0) if (c := table.at(p)) else np.nan for p in range(first, stop)]
    series = GridSeries(first, np.array(prices, dtype=float))
    feeds.add(Feed(market.name, Origin("prices", market.name), series, known_until))


def _load_agent(feeds: Feeds, config: Config, agent: AgentConfig, place: str) -> None:
    rules = {"ahead": None, "first_gate": _at_first_gate(config), "delivery": _at_delivery(config)}
    for index, contract in enumerate(agent.contracts):
        for key in ("quantity_mw", "prices"):
            name = contract_series(contract.name, key)
            origin = Origin(key, f"contract:{contract.name}", agent.name)
            feeds.load(
                name, origin, f"{place}.contracts[{index}].{key}", getattr(contract, key), None
            )
    for index, unit in enumerate(agent.units):
        unit_place = f'{place}.units[{index}] "{unit.name}"'
        for key, declared in unit.inputs.items():
            if (source := getattr(unit, key)) is not None:
                name, origin = input_name(unit.name, key), Origin(key, None, agent.name, unit.name)
                limits = (declared.minimum, None)
                feeds.load(
                    name, origin, f"{unit_place}: {key}", source, rules[declared.known], limits
                )
        try:
            outages = outage_series(config, agent.name, unit, feeds.span)
        except InputError as error:
            raise InputError(f"{config.path}: {unit_place}: {error}") from None
        feeds.file_hashes |= outages.file_hashes
        for key, series in outages.series.items():
            known_until = _at_delivery(config)(0) if key.startswith("forced") else None
            origin = Origin(key, None, agent.name, unit.name)
            feeds.add(Feed(input_name(unit.name, key), origin, series, known_until))


def _with_results(timeline: Timeline, market: MarketConfig) -> Rule:
    moment = market.results_moment
    waits_for_gate = moment == market.gate_moment

    def rule(averaging_s: int) -> KnownUntil:
        # A mean of finer prices is complete only when the last of them is published.
        delay_s = averaging_s if isinstance(moment, Rolling) else 0
        return lambda now, gates_closed: moment.passed_until(
            timeline, now - delay_s - (waits_for_gate and not gates_closed)
        )

    return rule


def _after_delivery(timeline: Timeline) -> Rule:
    # A value that spans several periods is known only once the last of them is over.
    return lambda spread_s: (
        lambda now, gates_closed: timeline.period_at(now) - spread_s // timeline.seconds
    )


def _at_delivery(config: Config) -> Rule:
    timeline = config.timeline
    return lambda _: lambda now, gates_closed: timeline.period_at(now - (not gates_closed)) + 1


def _at_first_gate(config: Config) -> Rule:
    timeline, gates = config.timeline, {market.gate_moment for market in config.markets.values()}

    def known_until(now: int, gates_closed: bool) -> int:
        latest = max(gate.passed_until(timeline, now) for gate in gates) - 1
        return timeline.periods_of(timeline.day_of(latest)).stop

    return lambda _: known_until
