"""Comparisons and choices. Truth is 1 or 0, and NaN where it cannot be told."""

from collections.abc import Callable

import numpy as np

from engine.arrays import Array, Mask
from engine.expression.graph import Operation, Role


def _comparison(symbol: str, holds: Callable[[Array, Array], Mask]) -> Operation:
    def kernel(u: Array, v: Array) -> Array:
        truth, is_undefined = np.asarray(holds(u, v), dtype=float), np.isnan(u) | np.isnan(v)
        return np.where(is_undefined, np.nan, truth) if is_undefined.any() else truth

    return Operation(symbol, kernel, role=Role.MEETING, kink=lambda u, v: u - v)


def _and(u: Array, v: Array) -> Array:
    # One false side decides, so `x > 0 and log(x) < 1` is defined everywhere.
    return np.where((u == 0) | (v == 0), 0.0, np.abs(np.sign(u) * np.sign(v)))


def _not(u: Array) -> Array:
    return 1.0 - np.abs(np.sign(u))


def _if(condition: Array, then: Array, otherwise: Array) -> Array:
    chosen = np.where(condition != 0, then, otherwise)
    undefined = np.isnan(condition)
    return np.where(undefined, np.nan, chosen) if undefined.any() else chosen


LESS = _comparison("<", np.less)
AT_MOST = _comparison("<=", np.less_equal)
EQUAL = _comparison("==", np.equal)
AND = Operation("and", _and)
NOT = Operation("not", _not)
IF = Operation(
    "if",
    _if,
    lambda f, condition, then, otherwise: (0, NOT(NOT(condition)), NOT(condition)),
    linear_in=((1, 2),),
    role=Role.TRANSPARENT,
)
