from datetime import timedelta

import pytest
from numpy.testing import assert_array_equal
from synthetic_prices import DAY, JUNE, board_with, forecaster_of, having_seen, noisy, two_markets

from marketsim.timeline import Timeline

NAMES = ["day_ahead", "real_time"]
SMALL = {"error_window_days": 10, "arima_order": (1, 0, 0), "arima_seasonal_order": (0, 0, 0)}


def answers(forecaster, periods):
    scenarios = forecaster.scenarios(NAMES, periods, 5)
    return [
        *(forecaster.point(name, periods) for name in NAMES),
        *forecaster.bounds("real_time", periods),
        forecaster.covariance(NAMES, periods, days=8),
        *scenarios.values.values(),
        scenarios.probabilities,
        forecaster.drain_notes(),
    ]


@pytest.mark.parametrize(
    ("method", "scenario_method"),
    [("autoregression", "monte_carlo"), ("seasonal_naive", "resampled_errors"), ("arima", "arima")],
)
def test_a_fresh_forecaster_repeats_a_running_one_whatever_day_it_starts(method, scenario_method):
    settings = {"method": method, "scenario_method": scenario_method, **SMALL}
    day_ahead, real_time = two_markets(22)
    board = board_with(-22 * 24, day_ahead=[], real_time=[])
    running = forecaster_of(board, **settings)
    for back in range(7, -1, -1):
        for name, prices, stop in (("day_ahead", day_ahead, 0), ("real_time", real_time, -14)):
            board.append(name, prices[board.stop(name) + 22 * 24 : stop + (22 - back) * 24])
        running.point("real_time", range(-24 * back, 100))
        running.drain_notes()
        expected = answers(running, range(-24 * back, 24 - 24 * back))

    earlier = Timeline(JUNE.timezone, JUNE.start - timedelta(3), JUNE.end, 60)
    board = board_with(-19 * 24, real_time=real_time[:-62], day_ahead=day_ahead[:-48])
    fresh = answers(forecaster_of(board, earlier, **settings), range(72, 96))
    for one, other in zip(expected, fresh, strict=True):
        assert_array_equal(one, other)


def test_changing_an_answer_does_not_change_the_next():
    forecaster = having_seen(noisy(JUNE, range(-30 * 24, 0)))
    forecast = forecaster.point("price", DAY)
    expected = forecast.copy()
    forecast[:] = 0
    assert_array_equal(forecaster.point("price", DAY), expected)


def test_another_seed_gives_other_draws():
    prices = noisy(JUNE, range(-30 * 24, 0))
    one, other = (
        having_seen(prices, seed=seed, scenario_method="monte_carlo").scenarios("price", DAY)
        for seed in (1, 2)
    )
    assert (one["price"] != other["price"]).all()
