"""A cascade of reservoirs (Conejo et al. 2002): water balance, start-ups and what is left."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from marketsim.assets.hydro import CONTENT, CURVE, SPILL, Conditions, River, RiverState, Station
from marketsim.assets.hydro_flow import flow
from marketsim.assets.hydro_reach import Reach, reach_of
from marketsim.assets.plant import Dispatch, Formulation, Horizon, Row
from marketsim.solvers.hydro_turbines import (
    Turbines,
    concave_stretches,
    hold_reserves,
    run_turbines,
    tie_curve_to_content,
)
from marketsim.solvers.linear import Expr, Linear, total
from marketsim.solvers.model import Model, Solution

# Per stored MWh and hour. Among equal plans, it picks the one that spills least and last.
_THRIFT = 1e-4


@dataclass
class _StationPlan:
    outflow_hm3: list[Expr]
    """What reaches the next reservoir in each period, running on past the horizon's end."""
    content_hm3: list[Linear] = field(default_factory=list)
    turbines: list[Turbines] = field(default_factory=list)


def formulate_river(model: Model, river: River, state: RiverState, horizon: Horizon) -> Formulation:
    conditions = river.conditions(horizon.periods)
    reach = reach_of(river, state, conditions, keeps_targets=horizon.strict)
    on_target = reach_of(river, state, conditions, keeps_targets=True)
    plans: dict[str, _StationPlan] = {}
    costs: list[Expr] = []
    for station in river.stations:
        name = station.name
        plan = plans[name] = _route_water(
            model, river, station, state, conditions, reach[name], plans
        )
        costs.append(_startup_cost(model, station, state.stations[name].on, plan))
        costs.append(_meet_target(model, river, station, horizon, plan, on_target[name]))
        costs.append(-_gain_in_store(river, station, state, horizon, plan))

    by_period = list(zip(*(plan.turbines for plan in plans.values()), strict=True))
    markets = dict.fromkeys(m for station in river.stations for m in station.reserve_limits_mw)
    return Formulation(
        power_mw=[total(turbines.power_mw for turbines in period) for period in by_period],
        reserve_mw={
            market: [total(each.reserve_mw.get(market, 0.0) for each in p) for p in by_period]
            for market in markets
        },
        cost=total(costs),
        read=lambda solution: _read(river, state, conditions, plans, solution),
        commitment={name: [each.is_on for each in plan.turbines] for name, plan in plans.items()},
    )


def _route_water(
    model: Model,
    river: River,
    station: Station,
    state: RiverState,
    conditions: Sequence[Mapping[str, Conditions]],
    reach: Reach,
    plans: Mapping[str, _StationPlan],
) -> _StationPlan:
    """Content rises by inflow and by what was released upstream, and falls by its own release."""
    before, stretches = state.stations[station.name], concave_stretches(station)
    plan = _StationPlan(list(before.in_transit_hm3))
    previous: Expr = before.content_hm3
    floor_hm3 = min(station.min_hm3, before.content_hm3)
    for t, (low, high) in enumerate(zip(*reach, strict=True)):
        inflow_hm3, available_mw = conditions[t][station.name]
        levels = [
            level
            for level, curve in enumerate(station.curves)
            if (curve.from_hm3 <= high or not level) and low <= curve.to_hm3
        ]
        turbines = run_turbines(model, station, stretches, levels, available_mw)
        content, release = model.variable(low, high), model.variable()
        model.require(release >= station.hm3_per_flow * turbines.discharge)
        arrivals = total(plans[other.name].outflow_hm3[t] for other in river.upstream[station.name])
        model.equate(content, previous + inflow_hm3 + arrivals - release)
        tie_curve_to_content(model, station, turbines, content, low, high)
        if station.reserve_limits_mw:
            hold_reserves(model, river, station, turbines, content - floor_hm3, available_mw)
        plan.outflow_hm3.append(release)
        plan.content_hm3.append(content)
        plan.turbines.append(turbines)
        previous = content
    return plan


def _startup_cost(model: Model, station: Station, was_on: bool, plan: _StationPlan) -> Expr:
    if not station.settings.startup_cost:
        return 0.0
    starts = [model.variable(0.0, 1.0) for _ in plan.turbines]
    before: Expr = float(was_on)
    for start, turbines in zip(starts, plan.turbines, strict=True):
        model.require(start >= turbines.is_on - before)
        before = turbines.is_on
    return station.settings.startup_cost * total(starts)


def _meet_target(
    model: Model, river: River, station: Station, horizon: Horizon, plan: _StationPlan, reach: Reach
) -> Expr:
    """The final content is due when the horizon ends, and when the run does.

    A backtest may end above it, and pays for any shortfall that it could have avoided.
    """
    if station.target_hm3 is None:
        return 0.0
    last, last_of_run = horizon.periods[-1], river.site.timeline.periods[-1]
    costs = []
    for period in sorted({last, last_of_run if last_of_run in horizon.periods else last}):
        t = period - horizon.periods.start
        due_hm3 = min(station.target_hm3, reach.highest_hm3[t])
        if horizon.strict:
            model.equate(plan.content_hm3[t], due_hm3)
        else:
            shortfall = model.variable()
            model.require(plan.content_hm3[t] + shortfall >= due_hm3)
            costs.append(river.shortfall_cost(station) * shortfall)
    return total(costs)


def _gain_in_store(
    river: River, station: Station, state: RiverState, horizon: Horizon, plan: _StationPlan
) -> Expr:
    """The change in the value of its water. What is in transit counts where it will arrive.

    The whole value would swamp the objective, and with it the meaning of a relative gap.
    """
    before, last = state.stations[station.name], horizon.periods[-1]
    stored = plan.content_hm3[-1] - before.content_hm3
    in_transit = total(plan.outflow_hm3[len(horizon.periods) :]) - sum(before.in_transit_hm3)
    gain = river.water_value(station.name, last) * stored
    gain += river.water_value(station.downstream, last) * in_transit
    if horizon.strict:
        return gain
    kept = total(content - before.content_hm3 for content in plan.content_hm3)
    return gain + _THRIFT * river.mwh_per_hm3[station.name] * river.site.timeline.hours * kept


def _read(
    river: River,
    state: RiverState,
    conditions: Sequence[Mapping[str, Conditions]],
    plans: Mapping[str, _StationPlan],
    solution: Solution,
) -> list[Row]:
    """The solution, put through the arithmetic that will deliver it."""
    rows = []
    for t, given in enumerate(conditions):
        setpoints = {
            station.name: _setpoint(station, plans[station.name], t, solution)
            for station in river.stations
        }
        row, state = flow(river, state, setpoints, given)
        rows.append(row)
    return rows


def _setpoint(station: Station, plan: _StationPlan, t: int, solution: Solution) -> Dispatch:
    turbines = plan.turbines[t]
    level = next((c for c, runs in turbines.on_curve.items() if solution[runs] > 0.5), None)
    power_mw = 0.0 if level is None else solution[turbines.power_mw]
    discharge = 0.0 if level is None else station.curves[level].discharge_for(power_mw)
    release = solution[plan.outflow_hm3[station.delay_periods + t]] / station.hm3_per_flow
    held = {m: mw for m, each in turbines.reserve_mw.items() if (mw := solution.rounded(each)) > 0}
    details = {
        CONTENT: solution[plan.content_hm3[t]],
        SPILL: release - discharge,
        CURVE: level or 0,
    }
    return Dispatch(level is not None, power_mw, held, details)
