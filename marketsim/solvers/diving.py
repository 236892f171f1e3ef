"""Settles binaries by rounding a few at a time, with a bounded number of linear solves."""

import time
from contextlib import ExitStack, closing

from marketsim.config.solver import SolverSettings
from marketsim.errors import SolveError, SolveTimeoutError
from marketsim.solvers.backend import Backend
from marketsim.solvers.linear import Linear
from marketsim.solvers.model import Model
from marketsim.solvers.rounding import round_free_binaries

INTEGRAL = 1e-9
# Each round fixes one in this many of the fractional binaries.
_BATCH_DIVISOR = 4


def settled(model: Model, objective: Linear, values: list[float]) -> tuple[list[float], list[int]]:
    """A relaxation's values with free binaries rounded, and the binaries still fractional."""

    def fractional(values: list[float]) -> list[int]:
        return [c for c in model.binaries if abs(values[c] - round(values[c])) > INTEGRAL]

    if columns := fractional(values):
        values = round_free_binaries(model, objective, values, columns)
    return values, fractional(values)


def dive(
    model: Model, objective: Linear, settings: SolverSettings, most_left: int, deadline: float
) -> list[float]:
    """Values that meet every constraint, with `most_left` binaries fractional at most.

    The binaries nearest to a whole value go first. Raises `SolveError` at a dead end.
    """
    with closing(Backend(model, objective, settings)) as backend, ExitStack() as kept:

        def fix(columns: dict[int, float]) -> list[float]:
            with backend.fixed(columns):
                attempt = backend.solve(integral=False, seconds=deadline - time.perf_counter())
            if attempt.outcome == "time_limit":
                raise SolveTimeoutError("the time limit came before a solution.")
            if attempt.values:
                kept.enter_context(backend.fixed(columns))
            return attempt.values

        values = fix({})
        while values:
            values, fractional = settled(model, objective, values)
            if len(fractional) <= most_left:
                return values
            fractional.sort(key=lambda column: abs(values[column] - round(values[column])))
            first, size = fractional[0], max(1, len(fractional) // _BATCH_DIVISOR)
            nearest = {column: float(round(values[column])) for column in fractional[:size]}
            values = fix(nearest)
            while not values and size > 1:
                size //= 2
                values = fix({column: nearest[column] for column in fractional[:size]})
            values = values or fix({first: 1 - nearest[first]})
    raise SolveError("rounding the relaxation led to no solution.")
