"""The SimPy clock, with an explicit order for events at the same instant."""

from collections.abc import Callable, Generator, Iterable
from enum import IntEnum
from typing import NamedTuple

import simpy
from simpy.events import EventPriority

_PLACES_IN_A_PHASE = 10_000


class Phase(IntEnum):
    """What happens first when several things are due at one instant."""

    SETTLEMENT = 1
    """Of the period that just ended."""
    RESULTS = 2
    """Of gates that closed earlier, so that they can inform the gates that close now."""
    GATE = 3
    RESULTS_AT_GATE = 4
    DELIVERY = 5


class Tick(NamedTuple):
    """A place in the order of all events. `place` is the market's position in the config."""

    instant: int
    phase: Phase
    place: int = 0


Appointment = tuple[Tick, Callable[[], None]]


class _Due(simpy.Event):
    """A timeout with a priority, so that ties do not depend on the order of scheduling."""

    def __init__(self, environment: simpy.Environment, tick: Tick) -> None:
        super().__init__(environment)
        self._ok, self._value = True, None
        priority = EventPriority(tick.phase * _PLACES_IN_A_PHASE + tick.place)
        environment.schedule(self, priority, tick.instant - environment.now)


def run_clock(
    calendars: Iterable[Iterable[Appointment]], after: Tick | None = None, until: Tick | None = None
) -> None:
    """Keep each calendar's appointments, from just `after` one tick `until` another, included."""
    environment = simpy.Environment(initial_time=0)
    failures: list[Exception] = []

    def keep(calendar: Iterable[Appointment]) -> Generator[simpy.Event, None, None]:
        for tick, action in calendar:
            if until is not None and tick > until:
                return
            if after is None or tick > after:
                yield _Due(environment, tick)
                try:
                    action()
                except Exception as error:
                    # SimPy would raise a copy, which loses the cause and may not even construct.
                    failures.append(error)
                    return

    for calendar in calendars:
        environment.process(keep(calendar))
    while not failures and environment.peek() < simpy.core.Infinity:
        environment.step()
    if failures:
        raise failures[0]
