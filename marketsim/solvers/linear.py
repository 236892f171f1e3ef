"""Linear expressions that formulations are written in.

python-mip's own expressions take several times longer to build than a day's model takes to
solve, and cannot be typed. These are handed to it whole, in `backend.py`.
"""

from collections.abc import Iterable
from typing import NamedTuple


class Linear:
    """A weighted sum of a model's variables, plus a constant. Never changed once built."""

    __slots__ = ("constant", "terms")
    # Makes `numpy_number * expression` call __rmul__ rather than build an array.
    __array_ufunc__ = None

    def __init__(self, terms: dict[int, float], constant: float = 0.0) -> None:
        self.terms = terms
        self.constant = constant

    def __add__(self, other: "Expr") -> "Linear":
        return self._plus(other, 1.0)

    __radd__ = __add__

    def __sub__(self, other: "Expr") -> "Linear":
        return self._plus(other, -1.0)

    def __rsub__(self, other: float) -> "Linear":
        return self * -1.0 + other

    def __mul__(self, factor: float) -> "Linear":
        if not factor:
            return Linear({})
        terms = {column: weight * factor for column, weight in self.terms.items()}
        return Linear(terms, self.constant * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Linear":
        return self * (1.0 / divisor)

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __le__(self, other: "Expr") -> "Constraint":
        return Constraint(self._plus(other, -1.0), "<")

    def __ge__(self, other: "Expr") -> "Constraint":
        return Constraint(self._plus(other, -1.0), ">")

    def _plus(self, other: "Expr", sign: float) -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.terms, self.constant + sign * other)
        terms = self.terms.copy()
        for column, weight in other.terms.items():
            terms[column] = terms.get(column, 0.0) + sign * weight
        return Linear(terms, self.constant + sign * other.constant)


Expr = Linear | float


class Constraint(NamedTuple):
    """`expression` is at most ("<"), at least (">") or exactly ("=") zero."""

    expression: Linear
    sense: str


def total(parts: Iterable[Expr]) -> Linear:
    """A sum, in time proportional to its size."""
    terms: dict[int, float] = {}
    constant = 0.0
    for part in parts:
        if isinstance(part, Linear):
            for column, weight in part.terms.items():
                terms[column] = terms.get(column, 0.0) + weight
            constant += part.constant
        else:
            constant += part
    return Linear(terms, constant)
