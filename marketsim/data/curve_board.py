"""The price-quota curves that an agent has seen, and those that it expects."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date, timedelta

from marketsim.data.quota import QuotaCurve
from marketsim.data.quota_files import CurveTable
from marketsim.timeline import Timeline, local_instant

MEMORY_DAYS = 8
_FRIDAY = 4


def remembered(timeline: Timeline, stop: int) -> range:
    """The periods whose curves are kept, once all before `stop` are published."""
    return range(stop - MEMORY_DAYS * 86400 // timeline.seconds, stop)


class CurveBoard:
    """Like `Board`, it is given a curve only once that is public."""

    def __init__(
        self, timeline: Timeline, markets: Iterable[str], supplied: Mapping[str, CurveTable]
    ) -> None:
        self._timeline, self._supplied = timeline, supplied
        self._published: dict[str, dict[int, QuotaCurve]] = {market: {} for market in markets}
        self._held = dict.fromkeys(self._published, range(0))

    def __contains__(self, market: str) -> bool:
        return market in self._published or market in self._supplied

    def publish(self, market: str, stop: int, curve_at: Callable[[int], QuotaCurve | None]) -> None:
        """Take the curves up to `stop`, and forget the oldest."""
        held, wanted = self._held[market], remembered(self._timeline, stop)
        curves = self._published[market]
        for period in range(held.start, min(held.stop, wanted.start)):
            curves.pop(period, None)
        for period in range(max(held.stop, wanted.start), stop) if held else wanted:
            if curve := curve_at(period):
                curves[period] = curve
        self._held[market] = wanted

    def expected(self, market: str, period: int) -> QuotaCurve | None:
        """The published curve, else the supplied one, else that of the latest similar day."""
        if curve := self._published.get(market, {}).get(period):
            return curve
        if market in self._supplied:
            return self._supplied[market].at(period)
        timeline, curves = self._timeline, self._published[market]
        start = timeline.local(timeline.instant(period))
        latest = timeline.day_of(self._held[market].stop - 1)
        days = [latest - timedelta(back) for back in range(MEMORY_DAYS)]
        for day in sorted(days, key=lambda day: _type_of(day) != _type_of(start.date())):
            instant = local_instant(timeline.timezone, day, start.hour * 60 + start.minute)
            if curve := curves.get(timeline.period_at(instant)):
                return curve
        return None


def _type_of(day: date) -> int:
    """Working days are alike. Saturday and Sunday each stand alone."""
    return max(day.weekday(), _FRIDAY)
