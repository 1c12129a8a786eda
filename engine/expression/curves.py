"""A measured curve as a function of one variable: a piecewise polynomial through its points."""

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np

from engine.arrays import EPS, Array
from engine.expression.functions import Function
from engine.expression.graph import Node, Operand, Operation

CURVE_KINDS = ("cubic", "linear")
CURVE_OUTSIDES = ("error", "hold", "zero")


class Curve(Operation):
    """Its arguments are the order of a derivative, and the place."""

    def __init__(self, name: str, x: bytes, y: bytes, kind: str, outside: str) -> None:
        self._recipe, self._outside = (name, x, y, kind, outside), outside
        self.knots, values = np.frombuffer(x), np.frombuffer(y)
        if kind == "cubic":
            from scipy.interpolate import CubicSpline

            self._coefficients = CubicSpline(self.knots, values).c
        else:
            self._coefficients = np.array([np.diff(values) / np.diff(self.knots), values[:-1]])
        first, last = self.knots[[0, -1]]
        super().__init__(
            name, self._values, self._partials, domain=f"the curve {name} runs from {first:.8g} to {last:.8g}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _curve, self._recipe

    def _partials(self, result: Node, order: Node, place: Node) -> tuple[Operand, ...]:
        return 0, self(order + 1, place)

    def _values(self, order: float, place: Array) -> Array:
        first, last = self.knots[[0, -1]]
        inside = np.clip(place, first, last)
        piece = np.searchsorted(self.knots[1:-1], inside, side="right")
        offset = inside - self.knots[piece]
        values = 0 * offset
        for power in range(len(self._coefficients) - 1, int(order) - 1, -1):
            values = values * offset + math.perm(power, int(order)) * self._coefficients[-1 - power][piece]
        if self._outside == "hold" and not order:
            return values
        # An end that was reached by arithmetic, as by a change of units, may be missed by its rounding.
        is_outside = np.abs(place - inside) > 4 * EPS * max(abs(first), abs(last))
        return np.where(is_outside, np.nan if self._outside == "error" else 0.0, values)


_curve_cache = lru_cache(maxsize=64)(Curve)


def _curve(*recipe: Any) -> Curve:
    """Equal curves are one operation, so that a batch compiles its graph once."""
    return _curve_cache(*recipe)


def curve(name: str, x: Array, y: Array, kind: str, outside: str) -> Function:
    """`x` must rise."""
    return Function(partial(_curve(name, x.tobytes(), y.tobytes(), kind, outside), 0))
