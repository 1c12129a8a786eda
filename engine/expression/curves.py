"""A measured curve as a function of one variable: a piecewise polynomial through its points."""

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np

from engine.arrays import EPS, Array
from engine.expression.functions import Function
from engine.expression.graph import Node, Operand, Operation
from engine.expression.logic import LESS
from engine.expression.sketches import GIVEN

CURVE_KINDS = ("cubic", "linear")
CURVE_OUTSIDES = ("error", "hold", "zero")


class Curve(Operation):
    """Its arguments are the order of a derivative, and the place."""

    def __init__(self, name: str, x: bytes, y: bytes, kind: str, outside: str) -> None:
        self._recipe, self._outside = (name, x, y, kind, outside), outside
        self.knots, values = np.frombuffer(x), np.frombuffer(y)
        widths = np.diff(self.knots)
        slopes = np.diff(values) / widths
        self._coefficients = [slopes, values[:-1]]
        if kind == "cubic":
            bends = _not_a_knot(widths, slopes)
            slopes -= widths * (2 * bends[:-1] + bends[1:]) / 6
            self._coefficients[:0] = np.diff(bends) / (6 * widths), bends[:-1] / 2
        first, last = self.knots[[0, -1]]
        steepest = float(self.knots[np.abs(slopes).argmax()])
        super().__init__(
            name,
            self._values,
            self._partials,
            sketch=lambda order, place: GIVEN(LESS(place, steepest), self(order, place)),
            domain=f"the curve {name} runs from {first:.8g} to {last:.8g}",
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


def _not_a_knot(h: Array, slopes: Array) -> Array:
    """A cubic spline's second derivatives at its knots, given the widths and slopes of the chords.

    Its first two pieces are one cubic, and so are its last two (de Boor 1978, A Practical Guide to Splines,
    chapter IV). SciPy has it too, but takes several times as long to import as a whole fit does.
    """
    if len(h) < 3:
        return np.full(len(h) + 1, 2 * (slopes[-1] - slopes[0]) / h.sum())
    below, diagonal, above, bends = (
        each.tolist() for each in (h[:-1], 2 * (h[:-1] + h[1:]), h[1:], 6 * np.diff(slopes))
    )
    for row, off_diagonal, outer, inner in ((0, above, h[0], h[1]), (-1, below, h[-1], h[-2])):
        diagonal[row] += outer + outer**2 / inner
        off_diagonal[row] -= outer**2 / inner
    for row in range(1, len(bends)):  # the diagonal dominates, so there is no need to pivot
        factor = below[row] / diagonal[row - 1]
        diagonal[row] -= factor * above[row - 1]
        bends[row] -= factor * bends[row - 1]
    bends[-1] /= diagonal[-1]
    for row in reversed(range(len(bends) - 1)):
        bends[row] = (bends[row] - above[row] * bends[row + 1]) / diagonal[row]
    first, last = (
        bends[0] + (bends[0] - bends[1]) * h[0] / h[1],
        bends[-1] + (bends[-1] - bends[-2]) * h[-1] / h[-2],
    )
    return np.array([first, *bends, last])


_curve_cache = lru_cache(maxsize=64)(Curve)


def _curve(*recipe: Any) -> Curve:
    """Equal curves are one operation, so that a batch compiles its graph once."""
    return _curve_cache(*recipe)


def curve(name: str, x: Array, y: Array, kind: str, outside: str) -> Function:
    """`x` must rise."""
    return Function(
        partial(_curve(name, x.astype(float).tobytes(), y.astype(float).tobytes(), kind, outside), 0)
    )
