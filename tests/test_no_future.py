"""Every built-in strategy is found by name here, so a new one inherits these tests."""

import gc
import types
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from building import (
    START,
    agent,
    audited_run,
    config,
    synthetic_prices,
    three_markets,
    unit,
    write_series,
)

import marketsim
from marketsim.engine.clock import Phase, Tick
from marketsim.engine.simulation import Simulation
from marketsim.plugins import STRATEGIES, built_in_names

HONEST = [name for name in built_in_names(STRATEGIES) if name != "perfect_foresight"]
ZONE = "Europe/Madrid"
DAYS = 2
GAS = unit(
    ramp_up_mw_per_h=30,
    ramp_down_mw_per_h=30,
    min_up_h=3,
    startup_cost=300,
    cost_blocks=[[70, 28], [100, 36]],
    fuel_blocks=[[100, 1]],
    agc={"min_mw": 40, "max_mw": 100},
    reserve_limits_mw={"agc": 15},
)


def local(day, hour):
    return pd.Timestamp(START + timedelta(day), tz=ZONE) + pd.Timedelta(hours=hour)


def inputs():
    frame = synthetic_prices(days=DAYS)
    random = np.random.default_rng(1)
    frame["imbalance"] = frame["balancing"] + 1
    frame["fuel"] = random.uniform(15, 25, len(frame))
    frame["cap"] = random.uniform(5, 30, len(frame))
    frame["called"] = random.uniform(0, 1, len(frame)) * (random.random(len(frame)) < 0.1)
    return frame


def publication_times(frame, rolling):
    """When each value becomes known, worked out here from the market rules."""
    times = frame.index
    day_before = times.tz_convert(ZONE).normalize() - pd.Timedelta(days=1)

    def at(hour):
        return day_before + pd.Timedelta(hours=hour)

    # Results at a gate come after that gate's bids. A later instant stands for that.
    after = pd.Timedelta(seconds=1)
    return {
        "day_ahead": at(12) + after,
        "agc": at(16) + after,
        "cap": at(16) + after,
        "balancing": times if rolling else at(18) + after,
        "imbalance": times + pd.Timedelta(hours=1),
        "called": times + after,
        "fuel": at(12),
    }


def settings_for(strategy, frame, folder, rolling, outages=()):
    folder.mkdir()
    series = write_series(frame, folder / "synthetic.csv")
    markets = three_markets(series, rolling=rolling)
    markets["agc"] |= {"volume_cap_mw": series["cap"], "activation": series["called"]}
    gas = {**GAS, "fuel_price": series["fuel"], "outages": list(outages)}
    producer = agent(gas, strategy=strategy, lookahead_h=4)
    imbalance = {"prices": series["imbalance"]}
    return config(markets, producer, days=DAYS, imbalance=imbalance, solver={"gap": 0.01})


def bids_until(strategy, frame, folder, rolling, gate, outages=()):
    simulation = Simulation(settings_for(strategy, frame, folder, rolling, outages))
    simulation.run(until=Tick(int(gate.timestamp()), Phase.RESULTS_AT_GATE, -1))
    return simulation.recorder.tables.rows["bids"]


def with_another_future(frame, rolling, gate):
    changed = frame.copy()
    for name, published in publication_times(frame, rolling).items():
        unknown = np.asarray(published > gate)
        noise = np.random.default_rng(2).random(unknown.sum())
        changed.loc[unknown, name] = noise if name == "called" else 150 * noise
    return changed


@pytest.mark.parametrize("rolling", [False, True])
@pytest.mark.parametrize("strategy", HONEST)
def test_unpublished_data_changes_no_bid(strategy, rolling, tmp_path):
    frame = inputs()
    gates = [local(0, 21)] if rolling else [local(-1, 12), local(-1, 18), local(0, 16)]
    expected = bids_until(strategy, frame, tmp_path / "same", rolling, gates[-1])
    assert expected
    for index, gate in enumerate(gates):
        trip = {"start": gate.to_pydatetime(), "end": local(3, 0).to_pydatetime(), "kind": "forced"}
        changed = with_another_future(frame, rolling, gate)
        bids = bids_until(strategy, changed, tmp_path / str(index), rolling, gate, [trip])
        assert bids == [row for row in expected if row[3] <= gate.timestamp()]


def test_the_same_change_does_move_the_bids_of_perfect_foresight(tmp_path):
    frame, gate = inputs(), local(-1, 12)
    changed = with_another_future(frame, False, gate)
    bids = [
        bids_until("perfect_foresight", prices, tmp_path / name, False, gate)
        for name, prices in (("same", frame), ("changed", changed))
    ]
    assert bids[0] != bids[1]


@pytest.mark.parametrize("strategy", HONEST)
def test_a_strategy_runs_and_passes_the_audit_with_no_history_at_all(strategy, tmp_path):
    frame = inputs()
    settings = settings_for(strategy, frame[frame.index >= local(0, 0)], tmp_path / "in", True)
    run = audited_run(settings, tmp_path / "run")
    assert not run.summary["plant"]["sees_future"]
    assert run.summary["plant"]["energy_mwh"] > 0


def numbers_reachable_from(root):
    """Follows every reference, private ones and closures too, but not into code or modules."""
    seen, numbers, waiting = set(), set(), [root]
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | types.ModuleType):
            continue
        seen.add(id(thing))
        if isinstance(thing, float):
            numbers.add(thing)
        elif isinstance(thing, np.ndarray):
            numbers.update(thing.ravel().tolist())
            waiting.append(thing.base)
        elif isinstance(thing, types.FunctionType):
            waiting += [*(thing.__closure__ or ()), thing.__defaults__]
        else:
            waiting += gc.get_referents(thing)
    return numbers


@pytest.mark.parametrize(
    ("strategy", "reaches"), [("forecast", False), ("perfect_foresight", True)]
)
def test_no_chain_of_references_leads_from_a_view_to_the_future(strategy, reaches):
    today, price, fuel, derating = 61.125, 987.125, 654.125, 77.125
    trip = {"start": START + timedelta(2), "end": START + timedelta(3), "kind": "forced"}
    gas = {
        **GAS,
        "fuel_price": [20] * 48 + [fuel] * 24,
        "outages": [trip | {"available_mw": derating}],
    }
    markets = {"day_ahead": {"prices": [today] * 24 + [price] * 48}, "agc": {"prices": 5}}
    simulation = Simulation(config(markets, agent(gas, strategy=strategy), days=3))
    found = []

    class Spy(marketsim.Strategy):
        def bid(self, view):
            found.append(numbers_reachable_from(view))
            return marketsim.Bids()

    simulation.agents[0].strategy = Spy(None)
    simulation.run()
    at_second_day_ahead_gate = found[2]
    assert today in at_second_day_ahead_gate
    assert {secret in at_second_day_ahead_gate for secret in (price, fuel, derating)} == {reaches}


def test_an_hourly_imbalance_price_in_a_quarter_hour_run_waits_for_the_end_of_its_hour(tmp_path):
    series = write_series(inputs(), tmp_path / "synthetic.csv")
    markets = {"day_ahead": {"prices": 60, "gate": "D-1 12:30"}}
    imbalance = {"prices": series["imbalance"]}
    producer = agent(strategy="marginal_cost")
    simulation = Simulation(config(markets, producer, period_minutes=15, imbalance=imbalance))
    simulation.run(until=Tick(int(local(-1, 12.5).timestamp()), Phase.RESULTS_AT_GATE))
    known_until = simulation.config.timeline.utc(simulation.agents[0].desk.board.stop("imbalance"))
    assert local(-1, 11) < known_until <= local(-1, 12)
