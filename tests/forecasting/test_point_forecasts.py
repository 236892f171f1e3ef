from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError
from synthetic_prices import (
    DAY,
    JUNE,
    board_with,
    forecaster_of,
    having_seen,
    noisy,
    pattern,
    two_markets,
)

from marketsim.config.forecast import ForecastSettings
from marketsim.errors import InputError
from marketsim.timeline import Timeline

QUICK_ARIMA = {"arima_window_days": 21, "arima_order": (1, 0, 0), "arima_seasonal_order": (0, 1, 0)}
METHODS = ["seasonal_naive", "autoregression", "arima"]


def test_naive_repeats_yesterday_on_weekdays_and_last_week_from_saturday_to_monday():
    day_numbers = np.repeat(np.arange(-14, 0), 24)
    forecast = having_seen(day_numbers, method="seasonal_naive").point("price", range(7 * 24))
    assert_array_equal(forecast, np.repeat([-1, -1, -1, -4, -3, -2, -2], 24))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("day", "minutes", "count"),
    [
        (date(2024, 3, 31), 60, 23),
        (date(2024, 4, 2), 60, 24),
        (date(2024, 10, 27), 60, 25),
        (date(2024, 3, 31), 15, 92),
        (date(2024, 10, 27), 15, 100),
    ],
)
def test_daily_shape_follows_the_wall_clock_through_clock_changes(method, day, minutes, count):
    timeline = Timeline("Europe/Madrid", day, day, minutes)
    history = pattern(timeline, range(-70 * 1440 // minutes, 0))
    forecaster = having_seen(history, timeline, method=method, **QUICK_ARIMA)
    forecast = forecaster.point("price", timeline.periods)
    assert len(forecast) == count
    # An hour's slip would miss by 5.
    assert_allclose(forecast, pattern(timeline, timeline.periods), atol=2.5)
    assert forecaster.drain_notes() == []


@pytest.mark.parametrize("method", METHODS)
def test_published_values_come_back_unchanged(method):
    prices = noisy(JUNE, range(-30 * 24, 10))
    prices[-3] = np.nan
    forecaster = forecaster_of(board_with(-30 * 24, price=prices), method=method, **QUICK_ARIMA)
    forecast = forecaster.point("price", range(-5, 24 * 10))
    assert_array_equal(forecast[:15], prices[-15:])
    assert np.isfinite(forecast[15:]).all()


@pytest.mark.parametrize("history", [[], [np.nan] * 500, [1.0] * 900 + [np.nan] * 24 * 40])
def test_without_recent_history_there_is_no_forecast_and_a_note_says_so(history):
    forecaster = having_seen(history)
    assert np.isnan(forecaster.point("price", DAY)).all()
    assert forecaster.drain_notes() == [
        "price: no forecast, as it has no value in the last 28 days."
    ]


def test_short_history_falls_back_to_naive_and_says_so_each_time():
    forecaster = having_seen([30.0, 40.0])
    for _ in range(2):
        assert_array_equal(forecaster.point("price", DAY), [40] * 22 + [30, 40])
        assert forecaster.drain_notes() == [
            "price: seasonal naive stands in for autoregression, as it needs 10 days of history."
        ]
    assert forecaster.drain_notes() == []


def test_a_failed_arima_fit_is_noted_at_every_gate_that_it_affects(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("singular matrix")

    monkeypatch.setattr("statsmodels.tsa.statespace.sarimax.SARIMAX.fit", fail)
    prices = noisy(JUNE, range(-30 * 24, 0))
    forecaster = having_seen(prices, method="arima")
    for _ in range(2):
        assert_array_equal(forecaster.point("price", DAY), prices[-24:])
        (note,) = forecaster.drain_notes()
        assert "up to 2024-06-08 failed: singular matrix" in note


def test_arima_forecast_equals_that_of_statsmodels_on_the_undifferenced_series():
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    from marketsim.forecasting.arima import Arima

    table = noisy(JUNE, range(-15 * 24, 0)).reshape(15, 24)
    model = replace(Arima.fit(table[:-1], 1, ForecastSettings()), levels=np.zeros(3))
    forecast = model.paths(table, 10, np.zeros((1, 2, 24))).ravel()[10:]
    reference = SARIMAX(
        table.ravel()[:-14], order=(1, 0, 1), seasonal_order=(0, 1, 1, 24), use_exact_diffuse=True
    )
    assert_allclose(forecast, reference.filter([*model.parameters, 1.0]).forecast(38), atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [0.0, -0.02, 400.0])
def test_a_constant_series_is_forecast_to_stay(method, level):
    forecaster = having_seen(np.full(30 * 24, level), method=method)
    assert_allclose(forecaster.point("price", range(48)), level)


def test_a_spike_yesterday_is_not_forecast_to_repeat():
    prices = noisy(JUNE, range(-90 * 24, 0))
    prices[-6] = 5000
    assert having_seen(prices).point("price", DAY).max() < 90


def test_negative_prices_and_other_units_shift_and_scale_the_forecast():
    prices = noisy(JUNE, range(-60 * 24, 0))
    forecast = having_seen(prices).point("price", DAY)
    shifted = having_seen((prices - 60) / 1000).point("price", DAY)
    assert shifted.min() < 0
    assert_allclose(shifted, (forecast - 60) / 1000, atol=1e-9)


def test_gaps_in_history_barely_move_the_forecast():
    prices = noisy(JUNE, range(-90 * 24, 0), deviation=1)
    prices[np.random.default_rng(1).random(len(prices)) < 0.1] = np.nan
    prices[:300] = prices[900:1100] = np.nan
    assert_allclose(having_seen(prices).point("price", DAY), pattern(JUNE, DAY), atol=4)


def test_a_surprise_in_the_middle_of_a_day_fades_over_the_next_hours():
    prices = noisy(JUNE, range(-90 * 24, 12))
    raised = prices + 8 * (np.arange(len(prices)) == len(prices) - 1)
    usual, surprised = (
        forecaster_of(board_with(-90 * 24, price=values)).point("price", range(12, 24))
        for values in (prices, raised)
    )
    assert (surprised - usual)[0] == pytest.approx(8 * 0.8, abs=1.5)
    assert abs(surprised - usual)[-1] < 2


def test_real_time_follows_published_day_ahead_prices_and_ignores_unrelated_series():
    day_ahead, real_time = two_markets(60)
    unrelated = np.random.default_rng(3).normal(size=len(day_ahead))
    board = board_with(
        -60 * 24, day_ahead=day_ahead[:-24], real_time=real_time[:-54], cap=unrelated
    )
    assert_allclose(forecaster_of(board).point("real_time", DAY), day_ahead[-48:-24] + 2, atol=1.5)
    alone = board_with(-60 * 24, real_time=real_time[:-54])
    beside_cap = board_with(-60 * 24, real_time=real_time[:-54], cap=unrelated)
    assert_array_equal(*(forecaster_of(b).point("real_time", DAY) for b in (alone, beside_cap)))


@given(
    st.lists(st.sampled_from([np.nan, 0.0, -500.0, 3.5, 9000.0]), min_size=1, max_size=40),
    st.integers(0, 24 * 30),
    st.integers(0, 30),
)
def test_any_history_with_a_recent_value_gives_a_forecast_within_its_range(cycle, length, stop):
    history = np.append(np.resize(cycle, length), 1.0)
    forecaster = forecaster_of(board_with(stop - len(history), price=history))
    forecast = forecaster.point("price", range(stop, stop + 24 * 9))
    assert (
        np.nanmin(history) - 1e-6 <= forecast.min() <= forecast.max() <= np.nanmax(history) + 1e-6
    )


def test_an_unknown_series_is_refused_with_the_names_that_exist():
    with pytest.raises(InputError, match=r"prise.*the series are price"):
        having_seen([1.0]).point("prise", DAY)


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "oracle"},
        {"scenario_draws": 5001},
        {"refit_every_days": 0},
        {"window": 30},
        {"supplied": {"a": {"file": "f", "column": "p", "probability_column": "w"}}},
        {"supplied": {"a": {"file": "f", "column": "p", "issued_column": "time"}}},
        {"supplied": {"a": {"file": "f", "column": "p", "issued_column": "i", "timezone": "Mars"}}},
    ],
)
def test_bad_settings_are_refused(keys):
    with pytest.raises(ValidationError):
        ForecastSettings(**keys)


def test_default_forecast_of_spain_2024_misses_by_at_most_14_7(shared):
    prices = np.loadtxt(shared / "data/tidy/spain_hourly.csv", delimiter=",", skiprows=1, usecols=1)
    timeline = Timeline("Europe/Madrid", date(2024, 1, 1), date(2024, 12, 31), 60)
    first = timeline.periods_of(date(2023, 4, 1)).start
    board = board_with(first, price=prices[:-first])
    forecaster, misses = forecaster_of(board, timeline), []
    for periods in map(timeline.periods_of, timeline.days):
        outcome = prices[periods.start - first : periods.stop - first]
        misses.extend(abs(forecaster.point("price", periods) - outcome))
        board.append("price", outcome)
    assert np.mean(misses) <= 14.7
