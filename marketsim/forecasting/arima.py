"""Seasonal ARIMA on hourly means, estimated by statsmodels."""

import math
import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np

from marketsim.config.forecast import ForecastSettings
from marketsim.data.grid import Floats
from marketsim.forecasting.days import day_kinds, without_gaps

_SHAPE_DAYS = 7


class FitError(Exception):
    """A model could not be fitted. The message says why."""


@dataclass(frozen=True)
class Arima:
    """A fitted model of one scaled series, as lag polynomials.

    Applying the polynomials as linear filters takes a fraction of a millisecond, where the
    state-space filter would take most of a backtest's time.
    """

    differences: Floats
    autoregressive: Floats
    moving_average: Floats
    levels: Floats
    """The mean of each kind of day: a season of one day knows nothing of weekends."""

    @classmethod
    def fit(cls, table: Floats, first_day: int, settings: ForecastSettings) -> Self:
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        hourly, kinds = _hourly(without_gaps(table)), day_kinds(first_day, len(table))
        levels = np.array([hourly[kinds == kind].mean() for kind in range(3)])
        season = hourly.shape[1]
        (p, d, q), (daily_p, daily_d, daily_q) = settings.arima_order, settings.arima_seasonal_order
        differences = np.ones(1)
        for lag in [1] * d + [season] * daily_d:
            differences = np.convolve(differences, np.r_[1.0, np.zeros(lag - 1), -1.0])
        changes = np.convolve((hourly - levels[kinds, None]).ravel(), differences, "valid")
        if np.ptp(changes) < 1e-9 or not p + q + daily_p + daily_q:
            return cls(differences, np.ones(1), np.ones(1), levels)
        try:
            with warnings.catch_warnings():
                # They concern starting values; convergence is checked below.
                warnings.simplefilter("ignore")
                model = SARIMAX(
                    changes,
                    order=(p, 0, q),
                    seasonal_order=(daily_p, 0, daily_q, season),
                    concentrate_scale=True,
                )
                model.ssm.filter_chandrasekhar = True
                fitted = model.fit(disp=False, maxiter=200, cov_type="none", low_memory=True)
        except (ValueError, np.linalg.LinAlgError) as error:
            raise FitError(str(error)) from error
        if not (fitted.mle_retvals["converged"] and np.isfinite(fitted.params).all()):
            raise FitError("the likelihood's maximum was not found")
        return cls(differences, fitted.polynomial_reduced_ar, fitted.polynomial_reduced_ma, levels)

    def innovations(self, table: Floats, first_day: int, published_slots: int) -> Floats:
        """The one-step misses in each whole published hour; `table` ends with the current day."""
        from scipy.signal import lfilter

        changes = self._changes(table, first_day, published_slots)[len(self.differences) - 1 :]
        return np.asarray(lfilter(self.autoregressive, self.moving_average, changes))

    def paths(self, table: Floats, first_day: int, published_slots: int, shocks: Floats) -> Floats:
        """Paths by days by slots, from the table's last row on. Zero shocks give the forecast.

        `shocks` is paths by days by hours; those of published hours are not used.
        """
        from scipy.signal import lfilter

        (count, days, season), slots = shocks.shape, table.shape[1]
        start_up = self._changes(table, first_day, published_slots)[: len(self.differences) - 1]
        past = self.innovations(table, first_day, published_slots)
        future = shocks.reshape(count, -1)[:, published_slots * season // slots :]
        changes = lfilter(
            self.moving_average, self.autoregressive, np.hstack([np.tile(past, (count, 1)), future])
        )
        hourly = lfilter(
            [1.0], self.differences, np.hstack([np.tile(start_up, (count, 1)), changes])
        )
        hourly = hourly[:, -days * season :].reshape(shocks.shape)
        hourly += self.levels[day_kinds(first_day + len(table) - 1, days), None]
        recent = without_gaps(table)[-_SHAPE_DAYS - 1 : -1]
        within_hour = (recent - np.repeat(_hourly(recent), slots // season, axis=1)).mean(axis=0)
        return np.asarray(np.repeat(hourly, slots // season, axis=2) + within_hour)

    def _changes(self, table: Floats, first_day: int, published_slots: int) -> Floats:
        hourly = _hourly(without_gaps(table)) - self.levels[day_kinds(first_day, len(table)), None]
        season = hourly.shape[1]
        published = (len(table) - 1) * season + published_slots * season // table.shape[1]
        return np.convolve(hourly.ravel()[:published], self.differences)[:published]


def steps_per_day(slots: int) -> int:
    """24 for periods that divide an hour. A longer season would take minutes to fit."""
    return math.gcd(slots, 24)


def _hourly(table: Floats) -> Floats:
    means: Floats = table.reshape(len(table), steps_per_day(table.shape[1]), -1).mean(axis=2)
    return means
