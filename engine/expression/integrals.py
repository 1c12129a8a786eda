"""`integral(v = LO..HI, f)`. Its derivatives are further integrals.

The graph tells where the integrand has a corner, a jump or a peak's centre, and the range is cut there.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from engine.arrays import Array, Indices
from engine.errors import InputError
from engine.expression import quadrature
from engine.expression.binding import (
    VARIABLE,
    Binder,
    Formula,
    closed,
    is_infinite,
    made,
    opened,
    readers,
    slot,
)
from engine.expression.derivatives import derivative
from engine.expression.functions import ABS, EXP, LOG10, MOD, SQRT
from engine.expression.graph import (
    ADD,
    DIVIDE,
    LOG,
    MULTIPLY,
    NEGATE,
    POWER,
    SQUARE,
    SUBTRACT,
    Node,
    Operand,
    Operation,
    chain,
    constant,
    in_order,
    intern,
)
from engine.expression.limits import MAX_MOVING_CUTS
from engine.expression.logic import EQUAL, IF

_MOST_BREAKPOINTS = 32
_ELEMENTS_AT_ONCE = 8192
_CHECKED_THOROUGHLY = 16
"""Of the rows, evenly spaced. A fit's rows are alike, and this costs a hundred times the usual."""


def integral(variable: Node, low: Node, high: Node, body: Node) -> Node:
    """A corner or jump that moves becomes the end of two integrals, so that its motion is differentiated."""
    inside, is_shared = readers([body], variable), _have_a_common_leaf([low, high], [body])
    cuts: dict[Node, None] = {}
    jumps = []
    for node in in_order([body]):
        if node not in inside or not node.operation.kink:
            continue
        kink = node.operation.kink(*node.args)
        if not is_shared and all(each.is_static for each in closed([kink], variable)[1]):
            continue
        places = _solutions(kink, constant(0), readers([kink], variable))
        if not places and (node.operation.partials is None or node.operation is MOD):
            raise InputError(
                "the integrand jumps at a place that moves with the parameters, and cannot be solved for; "
                "write it with min or max, or make that place an end of the range"
            )
        cuts |= dict.fromkeys(places)
        jumps += [node] * (node.operation.partials is None)
    if len(cuts) > MAX_MOVING_CUTS:
        raise InputError(
            f"the integrand has over {MAX_MOVING_CUTS} corners that move; write several integrals"
        )
    total = constant(0)
    for first, last in _pieces(low, high, list(cuts)):
        # Within a piece a jump's value is settled, which at its ends it would not be.
        within = _inside(first, last)
        settled = {jump: _replaced(jump, {variable: within}) for jump in jumps}
        total += _smooth(variable, first, last, _replaced(body, settled))
    return total


def _pieces(low: Node, high: Node, cuts: Sequence[Node]) -> list[tuple[Node, Node]]:
    """The order of the cuts is not known, so each is built in every piece; most pieces are then empty."""
    if not cuts:
        return [(low, high)]
    middle = _BETWEEN(cuts[0], low, high)
    return _pieces(low, middle, cuts[1:]) + _pieces(middle, high, cuts[1:])


def _inside(low: Node, high: Node) -> Node:
    for end, other in ((low, high), (high, low)):
        if is_infinite(end):
            return other + math.copysign(1, end.value) * (1 + ABS(other))
    return (low + high) / 2


def _replaced(root: Node, new: Mapping[Node, Node]) -> Node:
    """From the top down, so that what is replaced may itself hold another such node."""
    built = dict(new)
    inside = set().union(*(readers([root], each) for each in new))
    for node in in_order([root], lambda node: node in inside and node not in new):
        if node in inside and node not in new:
            built[node] = intern(node.operation, tuple(built.get(arg, arg) for arg in node.args))
    return built.get(root, root)


def _smooth(variable: Node, low: Node, high: Node, body: Node) -> Node:
    """What moves both an end and the integrand must be one argument, for the sake of `Integral._partial`."""
    if body.equals(0):
        return body
    is_shared = _have_a_common_leaf([low, high], [body])
    roots, args = closed([low, high, body], variable, lambda node: is_shared and _is_plain(node))
    return intern(made(Integral, *roots), tuple(args))  # even if constant, so that its error can be judged


class Integral(Binder):
    def __init__(self, low: Node, high: Node, body: Node) -> None:
        super().__init__(low, high, body)
        self._integrand = Formula(body)
        self._breakpoints = Formula(*list(dict.fromkeys(_breakpoints(body)))[:_MOST_BREAKPOINTS])
        Operation.__init__(
            self,
            "integral",
            self._integrals,
            self._partials,
            domain="the integrand must be defined over the whole range, and its integral finite",
            error=self._error,
            sketch=self._sketch,
        )

    def _partials(self, result: Node, *args: Node) -> list[Operand]:
        return [
            0 if arg.is_static else opened(self._partial(slot(number)), VARIABLE, args)
            for number, arg in enumerate(args, 1)
        ]

    def _partial(self, leaf: Node) -> Node:
        """By Leibniz's rule, whose two parts are both infinite if the integrand is so at a moving end.

        Where both are present, the ends' part therefore goes under the integral, as (velocity × integrand)′.
        """
        low, high, body = self.low, self.high, self.body
        of_low, of_high, of_body = (derivative(each, leaf) for each in (low, high, body))
        at_low, at_high = (_AT_END(opened(body, end, ()), end) for end in (low, high))
        if of_body.equals(0) or (of_low.equals(0) and of_high.equals(0)):
            return _smooth(VARIABLE, low, high, of_body) + chain(of_high, at_high) - chain(of_low, at_low)
        if is_infinite(low) or is_infinite(high):
            velocity = of_low + of_high
        else:
            velocity = (chain(of_low, high - VARIABLE) + chain(of_high, VARIABLE - low)) / (high - low)
        whole = _smooth(VARIABLE, low, high, of_body + derivative(velocity * body, VARIABLE))
        return IF(EQUAL(low, high), chain(of_high - of_low, at_low), whole)

    def _sketch(self, *args: Node) -> Node:
        is_finite = not (is_infinite(self.low) or is_infinite(self.high))
        return self._at_a_typical_place(*args) * (
            opened(self.high - self.low, VARIABLE, args) if is_finite else 1
        )

    def _integrals(self, *args: Any) -> Array:
        shape, low, high, flat = self._flat(args)
        values = np.empty(len(low))
        for first in range(0, len(low), _ELEMENTS_AT_ONCE):
            part = slice(first, first + _ELEMENTS_AT_ONCE)
            values[part] = self._integrated(low, high, flat, part, quadrature.USUAL)[0]
        return values.reshape(shape)

    def _error(self, *args: Any) -> float:
        """By the rule's own estimate, by a second and much finer subdivision, and of any integral within."""
        _, low, high, flat = self._flat(args)
        values, errors, sizes = self._integrated(low, high, flat, slice(None), quadrature.USUAL)
        some = np.unique(np.linspace(0, len(low) - 1, _CHECKED_THOROUGHLY).astype(np.intp))
        again = self._integrated(low, high, flat, some, quadrature.THOROUGH)
        differences = (np.abs(again[0] - values[some]) - again[1]) / again[2]
        first, last = np.nan_to_num([low[some], high[some]], neginf=-1, posinf=1)
        within = self._integrand.error((first + last) / 2, *(each[some] for each in flat))
        return float(np.nanmax([within, *(errors / sizes), *differences]))

    def _integrated(
        self, low: Array, high: Array, args: list[Array], part: Any, care: quadrature.Care
    ) -> Array:
        low, high, *args = (each[part] for each in (low, high, *args))

        def integrand(places: Array, own: Indices) -> Array:
            return np.broadcast_to(
                self._integrand(places, *(each[own, None] for each in args))[0], places.shape
            )

        breakpoints = np.array([np.broadcast_to(each, low.shape) for each in self._breakpoints(None, *args)])
        return quadrature.integrate(integrand, low, high, breakpoints, care)


def _breakpoints(body: Node) -> Iterator[Node]:
    """Where a corner lies or a difference vanishes, as `v - center` does at a peak."""
    inside = readers([body], VARIABLE)
    for node in in_order([body]):
        if node in inside and (node.operation.kink or node.operation.signs):
            vanishing = node.operation.kink(*node.args) if node.operation.kink else node
            yield from _solutions(vanishing, constant(0), readers([vanishing], VARIABLE))


def _solutions(node: Node, target: Node, inside: set[Node]) -> list[Node]:
    """The values of the variable at which `node` is `target`, if it reads it once, by undoing each step."""
    targets = [target]
    while node.args:
        if len(moving := [place for place, arg in enumerate(node.args) if arg in inside]) != 1:
            return []
        undo = _INVERSES.get((node.operation, moving[0]))
        if undo is None or len(targets) > _MOST_BREAKPOINTS:
            return []
        targets = list(
            dict.fromkeys(each for one in targets for each in undo(one, node.args[-1 - moving[0]]))
        )
        node = node.args[moving[0]]
    return targets if node in inside else []


_INVERSES: dict[tuple[Operation, int], Any] = {
    (ADD, 0): lambda y, other: [y - other],
    (ADD, 1): lambda y, other: [y - other],
    (SUBTRACT, 0): lambda y, other: [y + other],
    (SUBTRACT, 1): lambda y, other: [other - y],
    (MULTIPLY, 0): lambda y, other: [y / other],
    (MULTIPLY, 1): lambda y, other: [y / other],
    (DIVIDE, 0): lambda y, other: [y * other],
    (DIVIDE, 1): lambda y, other: [other / y],
    (POWER, 0): lambda y, other: [y ** (1 / other)],
    (NEGATE, 0): lambda y, _: [-y],
    (SQUARE, 0): lambda y, _: [SQRT(y), -SQRT(y)],
    (ABS, 0): lambda y, _: [y, -y],
    (SQRT, 0): lambda y, _: [y**2],
    (EXP, 0): lambda y, _: [LOG(y)],
    (LOG, 0): lambda y, _: [EXP(y)],
    (LOG10, 0): lambda y, _: [constant(10) ** y],
}
"""By an operation and the argument sought: its values, given the result and the other argument."""


def _is_plain(node: Node) -> bool:
    """Whether it varies, and is elementwise arithmetic."""
    return not node.is_static and type(node.operation) is Operation and node.operation.partials is not None


def _have_a_common_leaf(first: Sequence[Node], second: Sequence[Node]) -> bool:
    ours, theirs = (
        {node for node in in_order(own, _is_plain) if not node.is_static} for own in (first, second)
    )
    return not ours.isdisjoint(theirs)


def _between(place: Array, low: Array, high: Array) -> Any:
    return np.clip(np.where(np.isfinite(place), place, 0.0), np.minimum(low, high), np.maximum(low, high))


def _between_partials(result: Node, place: Node, low: Node, high: Node) -> tuple[Operand, ...]:
    is_place = _SAME(result, place)
    is_low = (1 - is_place) * _SAME(result, low)
    return is_place, is_low, (1 - is_place - is_low) * _SAME(result, high)


_SAME = Operation("same", lambda u, v: np.asarray(u == v, dtype=float))
# Where the integral exists and the integrand is undefined at a far end, it has died away and then overflowed.
_AT_END = Operation(
    "at an end", lambda u, end: np.where(np.isnan(u) & (end != 0), 0.0, u), lambda f, u, end: (_SAME(f, u), 0)
)
_BETWEEN = Operation("between", _between, _between_partials)
