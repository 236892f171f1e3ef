"""Settles the binaries that a relaxation leaves fractional only because nothing pushes them."""

from collections.abc import Collection

from marketsim.solvers.linear import Constraint, Linear
from marketsim.solvers.model import Model

_SLACK = 1e-7


def round_free_binaries(
    model: Model, objective: Linear, values: list[float], fractional: Collection[int]
) -> list[float]:
    """The values with each such binary at 0 or 1, where that breaks nothing and costs nothing."""
    rows: dict[int, list[Constraint]] = {c: [] for c in fractional if not objective.terms.get(c)}
    columns = rows.keys()
    for constraint in model.constraints:
        if not columns.isdisjoint(constraint.expression.terms):
            for column in columns & constraint.expression.terms.keys():
                rows[column].append(constraint)
    values = list(values)
    for column, constraints in rows.items():
        relaxed = values[column]
        for value in (round(relaxed), 1 - round(relaxed), relaxed):
            values[column] = value
            if value == relaxed or all(_holds(constraint, values) for constraint in constraints):
                break
    return values


def _holds(constraint: Constraint, values: list[float]) -> bool:
    expression, sense = constraint
    value = expression.constant + sum([w * values[c] for c, w in expression.terms.items()])
    return (sense == ">" or value <= _SLACK) and (sense == "<" or value >= -_SLACK)
