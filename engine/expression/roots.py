"""`root(v = LO..HI, f)`: a safeguarded Newton iteration, differentiated by the implicit function theorem."""

from collections.abc import Callable
from typing import Any

import numpy as np

from engine.arrays import EPS, Array
from engine.expression.binding import VARIABLE, Binder, Formula, closed, made, opened, slot
from engine.expression.derivatives import derivative
from engine.expression.graph import Node, Operand, Operation, chain, in_order
from engine.expression.sketches import GIVEN

_MOST_STEPS = 300
"""At least every third step halves the bracket, and half of those halve the count of doubles in it."""
_PLAIN_STEPS = 12
"""Empirical. After so many, the root may be of another order of magnitude than its bracket."""
_SETTLED = 2.0**-32
"""A Newton step this small, beside the root, leaves an error of about its square."""
_INWARDS = (2.0**-200, 2.0**-50, 2.0**-40)
"""The shares of a range by which an end is moved in, where the function is undefined at the end itself."""
_FOR_INFINITY = (1e100, 1e30, 1e10, 1e2)


def root(variable: Node, low: Node, high: Node, body: Node) -> Node:
    roots, args = closed([low, high, body], variable)
    return made(Root, *roots)(*args)


def implicit_residual(predicted: Node, observed: Node) -> Node | None:
    """If the model is a root, its function at the observation, which vanishes with the residual."""
    operation = predicted.operation
    return opened(operation.body, observed, predicted.args) if isinstance(operation, Root) else None


class Root(Binder):
    def __init__(self, low: Node, high: Node, body: Node) -> None:
        super().__init__(low, high, body)
        self._slope = derivative(body, VARIABLE)
        self._value, self._with_slope = Formula(body), Formula(body, self._slope)
        is_exact = not any(node.operation.error for node in in_order([body]))
        Operation.__init__(
            self,
            "root",
            self._roots,
            self._partials,
            sketch=lambda *args: GIVEN(self._at_a_typical_place(*args), self(*args)),
            domain="the function must change sign between the ends",
            error=None if is_exact else lambda *args: self._value.error(self._roots(*args), *args),
        )

    def _partials(self, result: Node, *args: Node) -> list[Operand]:
        rate = -1 / opened(self._slope, result, args)
        return [
            0 if arg.is_static else chain(opened(derivative(self.body, slot(number)), result, args), rate)
            for number, arg in enumerate(args, 1)
        ]

    def _roots(self, *args: Any) -> Array:
        shape, low, high, flat = self._flat(args)

        def value(v: Array) -> Array:
            return np.broadcast_to(self._value(v, *flat)[0], v.shape)

        (low, at_low), (high, at_high) = _defined_end(value, low, high), _defined_end(value, high, low)
        found = np.where(at_low == 0, low, np.where(at_high == 0, high, np.nan))
        (own,) = np.nonzero(np.sign(at_low) * np.sign(at_high) < 0)
        below, above = np.where(at_low < 0, [low, high], [high, low])[:, own]
        found[own] = _newton(self._with_slope, below, above, [each[own] for each in flat])
        return found.reshape(shape)


def _defined_end(value: Callable[[Array], Array], end: Array, other: Array) -> tuple[Array, Array]:
    """The end, or the nearest place within where the function has a sign; and its value there."""
    place = np.where(np.isinf(end), np.copysign(1e300, end), end)
    at_place = value(place)
    for share, far in zip((*_INWARDS, _INWARDS[-1]), _FOR_INFINITY, strict=True):
        if not (is_undefined := np.isnan(at_place)).any():
            break
        span = np.where(np.isinf(other), np.copysign(np.abs(end) + 1, other), other - end)
        place = np.where(
            is_undefined, np.where(np.isinf(end), np.copysign(far, end), end + share * span), place
        )
        at_place = value(place)
    return place, at_place


def _newton(with_slope: Formula, below: Array, above: Array, args: list[Array]) -> Array:
    """The function is negative at `below` and positive at `above`. A step that leaves them, or that is not
    half of the one before last, gives way to bisection (Press et al., Numerical Recipes, section 9.4)."""
    found, own = np.full(len(below), np.nan), np.arange(len(below))
    direction, v = np.sign(above - below), below / 2 + above / 2
    last = before_last = np.abs(above - below)
    blur = 2.0**-44 * np.where(last < _FOR_INFINITY[0], last, 1.0)
    for count in range(_MOST_STEPS):
        if not len(own):
            break
        f, slope = with_slope(v, *args)
        below, above = np.where(f < 0, v, below), np.where(f > 0, v, above)
        step = np.abs(newton := f / slope)
        is_inside = (direction * (v - newton - below) >= 0) & (direction * (above - v + newton) >= 0)
        is_good = is_inside & (step <= before_last / 2) & np.isfinite(slope)
        middle = (
            _middle_double(below, above) if count >= _PLAIN_STEPS and count % 2 else below / 2 + above / 2
        )
        following = np.where(f == 0, v, np.where(is_good, v - newton, middle))
        # Small beside the last step too, which shows that the convergence is quadratic.
        is_settled = is_good & (step <= np.abs(v) * np.where(step < last * 2.0**-12, _SETTLED, EPS))
        is_tight = (middle == below) | (middle == above)
        is_done = (f == 0) | is_settled | is_tight | np.isnan(f)
        v, before_last, last = following, last, np.abs(following - v)
        if is_done.any():
            # Beside a pole the sign changes against the slope, and at a jump Newton's step stays long.
            is_root = (
                (f == 0) | is_settled | ((direction * slope > 0) & (step <= 2.0**-20 * np.abs(v) + blur[own]))
            )
            found[own[is_done]] = np.where(is_root, v, np.nan)[is_done]
            own, v, below, above, direction, last, before_last, *args = (
                each[~is_done] for each in (own, v, below, above, direction, last, before_last, *args)
            )
    return found


def _middle_double(a: Array, b: Array) -> Array:
    """The number with as many doubles on either side; or zero, if that lies between."""
    bits = np.abs(a).view(np.int64) // 2 + np.abs(b).view(np.int64) // 2
    middle = np.clip(np.copysign(bits.view(np.float64), a + b), np.minimum(a, b), np.maximum(a, b))
    is_near = np.abs(a - b) < np.abs(a + b) / 2
    return np.where(np.sign(a) * np.sign(b) < 0, 0.0, np.where(is_near, a / 2 + b / 2, middle))
