"""Holds the bids of closed gates until their results are due, and clears them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from marketsim.config.markets import MarketConfig
from marketsim.data.feeds import Feeds, market_series
from marketsim.markets.bids import Step
from marketsim.markets.replay import Cleared, clear_replay


class Exchange:
    def __init__(self, markets: Mapping[str, MarketConfig], feeds: Feeds) -> None:
        self._markets, self._feeds = markets, feeds
        self._books: dict[tuple[str, int], dict[str, Sequence[Step]]] = {}
        self._cleared: dict[int, dict[str, Cleared]] = {}

    def submit(self, agent: str, market: str, period: int, steps: Sequence[Step]) -> None:
        self._books.setdefault((market, period), {})[agent] = tuple(steps)

    def clear(self, market: str, period: int) -> Cleared:
        cleared = clear_replay(
            self._books.pop((market, period), {}),
            self._feeds.value(market, period),
            self._feeds.value(market_series(market, "price_slope_per_mw"), period, 0.0),
            self._volume_left_mw(market, period),
        )
        self._cleared.setdefault(period, {})[market] = cleared
        return cleared

    def _volume_left_mw(self, market: str, period: int) -> float:
        owner = self._markets[market].shares_volume_with or market
        cap_mw = self._feeds.value(market_series(owner, "volume_cap_mw"), period, math.inf)
        return cap_mw - sum(
            abs(mw)
            for name, earlier in self._cleared.get(period, {}).items()
            if owner in (name, self._markets[name].shares_volume_with)
            for mw in earlier.awards_mw.values()
        )

    def close_period(self, period: int) -> Mapping[str, Cleared]:
        """Hand over all of a delivered period's results, for settlement."""
        cleared = self._cleared.pop(period)
        return {market: cleared[market] for market in self._markets}

    def save(self) -> dict[str, Any]:
        return {
            "books": [[market, period, book] for (market, period), book in self._books.items()],
            "cleared": list(self._cleared.items()),
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._books = {
            (market, period): {agent: [Step(*s) for s in steps] for agent, steps in book.items()}
            for market, period, book in saved["books"]
        }
        self._cleared = {
            period: {market: Cleared(*result) for market, result in results.items()}
            for period, results in saved["cleared"]
        }
