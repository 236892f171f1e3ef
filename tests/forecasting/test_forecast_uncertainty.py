from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from synthetic_prices import (
    DAY,
    JUNE,
    board_with,
    forecaster_of,
    having_seen,
    noisy,
    two_markets,
)

from marketsim.errors import InputError
from marketsim.forecasting import (
    NotEnoughDataError,
    error_bounds,
    error_covariance,
    lognormal_bounds,
)
from marketsim.timeline import Timeline

NAMES = ["day_ahead", "real_time"]
SCENARIO_METHODS = ["resampled_errors", "monte_carlo", "arima"]
AR1 = {"arima_order": (1, 0, 0), "arima_seasonal_order": (0, 1, 0), "arima_window_days": 28}


def morning_board(days_ago=0):
    day_ahead, real_time = two_markets(60)
    cut = 48 + 24 * days_ago
    return board_with(-60 * 24, day_ahead=day_ahead[:-cut], real_time=real_time[: -cut - 14])


def test_past_errors_are_those_of_forecasts_made_at_the_time():
    errors = forecaster_of(morning_board()).errors("real_time", DAY, days=9)
    # Yesterday's real-time prices are not all out, so the newest row is two days old.
    for row, days_ago in enumerate(range(2, 11)):
        periods = range(-24 * days_ago, 24 - 24 * days_ago)
        forecast = forecaster_of(morning_board(days_ago)).point("real_time", periods)
        outcome = morning_board().history("real_time").over(periods)
        assert_array_equal(errors[row], outcome - forecast)


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (date(2024, 3, 31), [0, 1, *range(3, 24)]),
        (date(2024, 10, 27), [0, 1, 2, *range(2, 24)]),
    ],
)
def test_errors_and_covariance_fit_short_and_long_days(day, hours):
    timeline = Timeline("Europe/Madrid", day, day, 60)
    # Each hour rises daily by its own number, so yesterday's price misses by that number.
    prices = np.outer(np.arange(40), np.arange(24)).ravel()
    forecaster = having_seen(prices, timeline, method="seasonal_naive")
    assert_array_equal(forecaster.errors("price", timeline.periods)[1], hours)
    covariance = forecaster.covariance("price", timeline.periods)
    assert_allclose(covariance / covariance[1, 1], np.outer(hours, hours))


def test_covariance_weighs_recent_errors_more():
    errors = np.array([[1.0, 2.0], [3.0, -1.0]])
    as_printed = np.array([[0.5 + 0.25 * 9, 1 - 0.25 * 3], [1 - 0.25 * 3, 2 + 0.25]])
    assert_allclose(error_covariance(errors, 0.5, normalise=False), as_printed)
    assert_allclose(error_covariance(errors, 0.5), as_printed / 0.75)


def test_lognormal_bounds_match_hand_arithmetic_and_refuse_prices_at_zero():
    lower, upper = lognormal_bounds([40.0], [4.0], 0.99)
    assert_allclose([*lower, *upper], [40 * np.exp(-0.25758), 40 * np.exp(0.25758)], rtol=1e-5)
    with pytest.raises(InputError, match="past errors"):
        lognormal_bounds([0.0], [4.0])
    with pytest.raises(InputError, match="between 0 and 1"):
        lognormal_bounds([40.0], [4.0], 99)


def test_bounds_from_normal_errors_lie_at_the_normal_quantiles():
    deviations = np.arange(24.0)
    errors = np.random.default_rng(0).normal(size=(3000, 24)) * deviations
    lower, upper = error_bounds(np.full(24, -5.0), errors, 0.95)
    assert_allclose(upper + 5, 1.96 * deviations, rtol=0.06)
    assert_allclose(lower + 5, -1.96 * deviations, rtol=0.06)


@pytest.mark.parametrize("what", ["errors", "bounds", "covariance", "scenarios"])
def test_too_little_history_raises_an_error_that_says_how_much_there_is(what):
    with pytest.raises(NotEnoughDataError, match="4 days of past errors, and 7"):
        getattr(having_seen(noisy(JUNE, range(-5 * 24, 0))), what)("price", DAY)
    with pytest.raises(NotEnoughDataError, match="nor a forecast for 2024-06-12 00:00"):
        getattr(having_seen([]), what)("price", DAY)


@pytest.mark.parametrize("method", SCENARIO_METHODS)
def test_scenarios_keep_the_dependence_between_hours_and_between_markets(method):
    forecaster = forecaster_of(
        morning_board(), scenario_method=method, scenario_draws=400, error_window_days=40, **AR1
    )
    scenarios = forecaster.scenarios(NAMES, DAY)
    day_ahead, real_time = scenarios["day_ahead"], scenarios["real_time"]
    assert np.corrcoef(day_ahead[:, 8], day_ahead[:, 9])[0, 1] == pytest.approx(0.8, abs=0.15)
    assert np.corrcoef(day_ahead[:, 8], real_time[:, 8])[0, 1] > 0.8
    # The noise has a standard deviation of 5 / sqrt(1 - 0.8 ** 2) = 8.3.
    assert 7 < day_ahead.std(axis=0).mean() < 14
    assert forecaster.drain_notes() == []


@pytest.mark.parametrize("method", SCENARIO_METHODS)
def test_scenarios_hold_published_values_fixed(method):
    day_ahead, real_time = two_markets(30)
    board = board_with(-30 * 24, day_ahead=day_ahead[:-24], real_time=real_time[:-38])
    scenarios = forecaster_of(board, scenario_method=method, **AR1).scenarios(NAMES, DAY, 6)
    assert len(scenarios) == 6
    assert (scenarios["day_ahead"] == day_ahead[-48:-24]).all()
    assert (scenarios["real_time"][:, :10] == real_time[-48:-38]).all()
    assert np.ptp(scenarios["real_time"][:, 10:], axis=0).all()


def test_a_day_that_is_all_published_has_one_certain_scenario():
    scenarios = having_seen([1.0, 2.0]).scenarios("price", range(-2, 0), 10)
    assert scenarios["price"].tolist() == [[1, 2]]
    assert scenarios.probabilities.tolist() == [1]


def test_monte_carlo_draws_have_the_forecast_as_mean_and_the_errors_covariance():
    forecaster = forecaster_of(morning_board(), scenario_method="monte_carlo", scenario_draws=5000)
    noon = range(6, 9)
    draws = forecaster.scenarios("day_ahead", noon)["day_ahead"]
    assert_allclose(draws.mean(axis=0), forecaster.point("day_ahead", noon))
    assert_allclose(np.cov(draws.T), forecaster.covariance("day_ahead", noon, days=60), rtol=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_series_that_never_crossed_zero_does_not_in_scenarios_or_bounds(sign):
    prices = sign * np.maximum(noisy(JUNE, range(-40 * 24, 0)) - 45, 0)
    forecaster = having_seen(prices, scenario_method="monte_carlo")
    assert (sign * forecaster.scenarios("price", DAY)["price"]).min() == 0
    assert (sign * np.array(forecaster.bounds("price", DAY))).min() == 0


def test_arima_scenarios_on_short_history_fall_back_with_a_note():
    forecaster = having_seen(noisy(JUNE, range(-9 * 24, 0)), scenario_method="arima")
    assert len(forecaster.scenarios("price", DAY)) == 8
    assert any("stand in for arima scenarios" in note for note in forecaster.drain_notes())


def test_a_tree_after_the_first_market_has_one_first_node():
    day_ahead, real_time = two_markets(40)
    board = board_with(-40 * 24, day_ahead=day_ahead[:-24], real_time=real_time[:-54])
    tree = forecaster_of(board).tree([["day_ahead"], ["real_time"]], DAY)
    assert tree.nodes.tolist() == [[0] * 10, list(range(10))]
    assert (tree.branches["day_ahead"] == day_ahead[-48:-24]).all()
