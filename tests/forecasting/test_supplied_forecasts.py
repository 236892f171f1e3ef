import hashlib
import pickle
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from synthetic_prices import DAY, JUNE, board_with, noisy, two_markets

from marketsim.config.forecast import ForecastSettings
from marketsim.errors import InputError
from marketsim.forecasting import Forecaster
from marketsim.forecasting.supplied import Supplied

ISSUED = {"issued_column": "issued"}
SCENARIOS = {"scenario_column": "id", "probability_column": "weight"}


def at(period):
    return datetime.fromtimestamp(JUNE.instant(period), UTC).isoformat()


@pytest.fixture
def table(tmp_path):
    def write(header, rows, name="forecast.csv", **keys):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return {"file": str(tmp_path / name), "column": "price", **keys}

    return write


def released(sources, now=-12, board=None, lists_first=0):
    settings = ForecastSettings(supplied=sources)
    supplied = Supplied.load(settings, JUNE, lists_first)
    board = board or board_with(0, **dict.fromkeys(sources, ()))
    forecaster = Forecaster(settings, board, JUNE, 1)
    supplied.release(JUNE.instant(now), forecaster)
    return supplied, forecaster


def test_numbers_lists_and_columns_serve_until_they_end_and_yield_to_published_values(table):
    source = table("time,price", [(at(n), 10 + n) for n in range(3)])
    board = board_with(0, number=[], listed=[], column=[99])
    supplied, forecaster = released({"number": 5, "listed": [1, 2], "column": source}, 0, board, 1)
    assert_array_equal(forecaster.point("number", range(4)), [5, 5, 5, 5])
    assert_array_equal(forecaster.point("listed", range(4)), [np.nan, 1, 2, np.nan])
    assert_array_equal(forecaster.point("column", range(4)), [99, 11, 12, np.nan])
    with open(source["file"], "rb") as file:
        assert supplied.file_hashes == {source["file"]: hashlib.sha256(file.read()).hexdigest()}


def test_each_period_takes_the_newest_forecast_issued_by_now(table):
    rows = [(at(-5), at(1), 21), (at(-9), at(0), 10), (at(-9), at(1), 11), (at(-5), at(2), 22)]
    supplied, forecaster = released({"a": table("issued,time,price", rows, **ISSUED)}, now=-10)
    for now, expected in [
        (JUNE.instant(-9) - 1, [np.nan] * 3),
        (JUNE.instant(-9), [10, 11, np.nan]),
        (JUNE.instant(-5), [10, 21, 22]),
    ]:
        supplied.release(now, forecaster)
        assert_array_equal(forecaster.point("a", range(3)), expected)


def test_a_later_issue_cannot_be_reached_from_the_forecaster(table):
    def everything_held(later_price):
        rows = [(at(-20), at(0), 10), (at(-5), at(0), later_price)]
        return pickle.dumps(released({"a": table("issued,time,price", rows, **ISSUED)})[1])

    assert everything_held(11) == everything_held(999)
    assert b"forecast.csv" not in everything_held(11)


def test_a_run_is_refused_if_a_forecast_is_missing_or_comes_after_its_gate(table):
    rows = [(at(n // 24 * 24 - 12), at(n), 1) for n in JUNE.periods]
    supplied, _ = released({"a": table("issued,time,price", rows, **ISSUED), "b": [1] * 71, "c": 1})

    def noon(period):
        return JUNE.instant(period // 24 * 24 - 12)

    supplied.check_covers_run({"a": noon, "c": noon})
    with pytest.raises(InputError, match=r"forecast\.csv.*issued at 2024-06-11 12:00.*after"):
        supplied.check_covers_run({"a": lambda period: noon(period) - 1})
    with pytest.raises(InputError, match=r"supplied\.b: there is no forecast for 2024-06-14 23:00"):
        supplied.check_covers_run({"b": noon})


def test_past_errors_use_the_issue_of_that_days_gate_not_a_later_revision(table):
    rows = [
        (at(24 * day + hour), at(24 * day + n), price)
        for day in range(-8, 1)
        for hour, price in ((-13, 47), (-2, 50))
        for n in DAY
    ]
    board = board_with(-8 * 24, a=np.full(8 * 24, 50))
    _, forecaster = released({"a": table("issued,time,price", rows, **ISSUED)}, -12, board)
    assert_array_equal(forecaster.errors("a", DAY), np.full((8, 24), 3))


def test_real_time_follows_the_users_forecast_of_day_ahead():
    day_ahead, real_time = two_markets(60)
    board = board_with(-60 * 24, day_ahead=day_ahead[:-48], real_time=real_time[:-62])
    _, forecaster = released({"day_ahead": [60] * 24}, board=board)
    assert_allclose(forecaster.point("real_time", DAY), 62, atol=1.5)


def test_scenarios_join_across_markets_by_id_and_keep_their_own_tree(table):
    rows = [("z", 0.5, at(0), 8, 30), ("x", 0.25, at(0), 4, 10), ("y", 0.25, at(0), 4, 20)]
    source = table("id,weight,time,price,later", rows, **SCENARIOS)
    _, forecaster = released({"a": source, "b": source | {"column": "later"}})
    assert forecaster.point("a", range(1)).tolist() == [6]
    tree = forecaster.tree([["a"], ["b"]], range(1))
    assert tree.branches["b"].tolist() == [[10], [20], [30]]
    assert tree.branches.probabilities.tolist() == [0.25, 0.25, 0.5]
    assert tree.nodes.tolist() == [[0, 0, 1], [0, 1, 2]]
    assert forecaster.drain_notes() == []


def test_scenarios_with_other_ids_give_their_mean_and_a_note(table):
    one = table("id,time,price", [(1, at(0), 1), (2, at(0), 2)], scenario_column="id")
    other = table("id,time,price", [(3, at(0), 2), (4, at(0), 4)], "b.csv", scenario_column="id")
    _, forecaster = released({"a": one, "b": other})
    assert forecaster.scenarios(["a", "b"], range(1))["b"].tolist() == [[3], [3]]
    assert "their mean stands in" in forecaster.drain_notes()[0]


def test_supplied_scenarios_keep_their_probabilities_beside_generated_ones(table):
    source = table("id,weight,time,price", [(1, 0.9, at(0), 0), (2, 0.1, at(0), 100)], **SCENARIOS)
    board = board_with(-30 * 24, b=noisy(JUNE, range(-30 * 24, 0)))
    scenarios = released({"a": source}, board=board)[1].scenarios(["a", "b"], range(1))
    assert scenarios.mean("a") == pytest.approx([10])
    assert len(np.unique(scenarios["b"])) == 29


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(1, 1, at(0), 5), (1, 1, at(0), 6)], "line 3: 2024-06-12 00:00.* already has a value"),
        ([(1, 1, "2024-06-12T00:15Z", 5)], "line 2: the time is not the start"),
        ([(1, 0.5, at(0), 5), (2, 0.5, at(1), 6)], 'line 3: scenario "1" has no value'),
        ([(1, 0.5, at(0), 5), (2, 0.4, at(0), 6)], "line 2: .* sum to 0.9"),
        ([(1, 1, at(0), 5), (1, 0.4, at(1), 6)], "line 3: the probability 0.4 differs"),
        ([(1, 50, at(0), 5), (2, 50, at(0), 6)], "line 2: the probability 50 is not between"),
        ([(1, 1, at(0), 5), ("", 1, at(1), 6)], "line 3: the scenario has no id"),
        ([(n, 0.0002, at(0), 5) for n in range(5001)], "5001 scenarios"),
        ([(n, 0.001, at(n * 100), 5) for n in range(1000)], "line 1001: the issues span more"),
        ([(1, 1, at(0), "cheap")], "line 2.*cheap"),
        ([], ""),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_cause(table, rows, message):
    with pytest.raises(InputError, match=rf"forecast\.csv.*{message}"):
        released({"a": table("id,weight,time,price", rows, **SCENARIOS)})
