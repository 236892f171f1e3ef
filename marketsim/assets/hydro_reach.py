"""The contents that each reservoir could reach. A curve out of reach needs no binary."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from marketsim.assets.hydro import WATER_TOLERANCE_HM3, Conditions, River, RiverState


class Reach(NamedTuple):
    """Bounds on one reservoir's content at the end of each period."""

    lowest_hm3: list[float]
    highest_hm3: list[float]


def reach_of(
    river: River,
    state: RiverState,
    conditions: Sequence[Mapping[str, Conditions]],
    *,
    keeps_targets: bool,
) -> dict[str, Reach]:
    """With `keeps_targets`, every reservoir ends as near to its final content as it can.

    Otherwise a reservoir may fall as fast as its turbines could draw it down, and no faster.
    """
    reach: dict[str, Reach] = {}
    # The most that each station could have passed on to the next, by the end of each period.
    passed_on: dict[str, list[float]] = {}
    for station in river.stations:
        before = state.stations[station.name]
        natural = list(accumulate(row[station.name].inflow_hm3 for row in conditions))
        tributaries = [passed_on[other.name] for other in river.upstream[station.name]]
        most = [
            before.content_hm3 + sum(parts) for parts in zip(natural, *tributaries, strict=False)
        ]
        highest = [min(station.max_hm3, hm3) for hm3 in most]
        floor = min(station.min_hm3, before.content_hm3)
        lowest = [floor] * len(most)
        if not keeps_targets:
            lowest = [
                max(floor, before.content_hm3 - (t + 1) * station.full_discharge_hm3)
                for t in range(len(most))
            ]
        released = [hm3 - low for hm3, low in zip(most, lowest, strict=True)]
        if keeps_targets and station.target_hm3 is not None:
            final = min(station.target_hm3, highest[-1])
            released = [min(hm3, most[-1] - final) for hm3 in released]
            from_upstream = most[-1] - before.content_hm3 - natural[-1]
            lowest = [max(floor, final - from_upstream - natural[-1] + hm3) for hm3 in natural]
        in_transit = sum(before.in_transit_hm3)
        passed_on[station.name] = [
            *accumulate(before.in_transit_hm3),
            *(in_transit + hm3 for hm3 in released),
        ]
        reach[station.name] = Reach(list(map(min, lowest, highest)), highest)
    return reach


def check_targets(river: River, periods: range, state: RiverState, names: set[str]) -> None:
    """Raise `ValueError` if one of the named stations cannot end on its final content."""
    reach = reach_of(river, state, river.conditions(periods), keeps_targets=True)
    for station in river.stations:
        target, most = station.target_hm3, reach[station.name].highest_hm3[-1]
        if station.name in names and target is not None and target > most + WATER_TOLERANCE_HM3:
            raise ValueError(
                f'unit "{station.name}": final_content_hm3 ({target:g}) cannot be reached. With '
                "all its inflow, and all the water that the reservoirs upstream can spare, it "
                f"would hold {most:.6g} hm3 at the end. Lower it, or lengthen the run."
            )
