"""Dimensional analysis: the magnitudes that parameters must have, if a system is to do what its data show.

The logarithm of any node's size is about linear in those of the parameters and the states. A model that does
something worth measuring balances them: a prediction is as large as its data, the terms of a sum are alike,
and each term of a rate changes its state at a pace that the rows can see. None of that depends on units.
"""

import math
from collections.abc import Mapping, Sequence
from enum import Enum, auto

import numpy as np

from engine.arrays import Array, Mask
from engine.dynamics.operation import State
from engine.dynamics.series import Series
from engine.dynamics.system import TIME, forcing, in_row, state, substituted
from engine.dynamics.unknowns import Unknowns
from engine.expression.graph import CONSTANT, POWER, Node, Role, as_node, in_order
from engine.expression.indexing import SUM, is_unknown
from engine.expression.logic import IF

Size = Array | None
"""The coefficients of the unknown logarithms, and last a constant. None for zero."""


class Kind(Enum):
    DATA = auto()
    """A prediction, over its observations."""
    ALIKE = auto()
    """One term of a sum, over another."""
    PACE = auto()
    """A term of a rate, over its state."""
    INITIAL = auto()
    JUMP = auto()
    ORDER_ONE = auto()
    """The argument of a function such as exp."""


class Balances:
    """Each row of `matrix` is a combination of logarithms that should be near a target of its kind.

    The columns are the scalars, the states, and a constant. Unknowns that are not open are taken from `x`.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        series: Sequence[Series],
        span: float,
        x: Array,
        is_open: Mask,
        exponents: Mapping[int, float],
    ) -> None:
        self._unknowns, self._x, self._is_open, self._exponents = unknowns, x, is_open, exponents
        system = unknowns.system
        self._width = unknowns.scalars + len(system.rates) + 1
        self._rows: list[Array] = []
        self.kinds: list[Kind] = []
        self._sizes: dict[Node, Size] = {}
        self._table = unknowns.reader.rows
        self._sizes[TIME] = self._constant(np.array(span / 2))
        self._sizes |= {
            state(index): self._unit(unknowns.scalars + index) for index in range(len(system.rates))
        }
        for name in series[0].columns:
            size = self._constant(np.concatenate([each.columns[name] for each in series]))
            self._sizes |= dict.fromkeys([forcing(name, True), forcing(name, False), in_row(name)], size)
        for index, (rate, initial) in enumerate(zip(system.rates, system.initial, strict=True)):
            for term in _terms(rate):
                self._balance(Kind.PACE, self._size(term), self._sizes[state(index)])
            self._balance(Kind.INITIAL, self._size(initial), self._sizes[state(index)])
        for jump in system.jumps:
            self._balance(Kind.JUMP, self._size(jump.amount), self._sizes[state(jump.state)])
        for block in unknowns.blocks:
            self._table = block.rows
            model, data = block.peeled()
            self._balance(Kind.DATA, self._size(model), self._size(data))
        self.matrix = np.array(self._rows).reshape(-1, self._width)

    def _balance(self, kind: Kind, first: Size, second: Size) -> None:
        if first is not None and second is not None and (first - second)[:-1].any():
            self._rows.append(first - second)
            self.kinds.append(kind)

    def _size(self, root: Node) -> Size:
        def is_entered(node: Node) -> bool:
            is_leaf = is_unknown(node) or isinstance(node.operation, State) or node in self._sizes
            return not is_leaf and (not node.is_static or node in self._unknowns.symbolic)

        for node in in_order([root], is_entered):
            if node not in self._sizes:
                self._sizes[node] = self._combined(node) if is_entered(node) else self._of_leaf(node)
        return self._sizes[root]

    def _of_leaf(self, node: Node) -> Size:
        unknowns = self._unknowns
        if isinstance(node.operation, State):
            return self._sizes[state(node.operation.state)]
        if node.is_static:
            return self._constant(self._table.static([node])[0])
        position, scalar = unknowns.positions[node], unknowns.scalar(node)
        if scalar in self._exponents:
            return self._constant(np.array(self._exponents[scalar]))
        if scalar in unknowns.moments:
            return self._sizes[TIME]
        return self._unit(scalar) if self._is_open[position] else self._constant(self._x[position])

    def _combined(self, node: Node) -> Size:
        operation, one = node.operation, np.zeros(self._width)
        sizes = [self._sizes[arg] for arg in node.args]
        if operation.powers:
            known = [
                power * size for power, size in zip(operation.powers, sizes, strict=True) if size is not None
            ]
            return sum(known, one) if len(known) == len(sizes) else None
        if operation is POWER and node.args[0].operation is not CONSTANT:
            return None if sizes[0] is None else sizes[0] * self._value(node.args[1])
        if operation is SUM:
            return sizes[0]
        if operation is IF or operation.signs or operation.role in (Role.MEETING, Role.LIKE_SIZES):
            alike = [size for size in sizes[operation is IF :] if size is not None]
            for other in alike[1:]:
                self._balance(Kind.ALIKE, alike[0], other)
            if not operation.partials:
                return one
            if not (certain := [size for size in alike if not size[:-1].any()]):
                return np.mean(alike, axis=0) if alike else None
            return max(certain, key=lambda size: size[-1])
        if operation.partials and sizes:
            turns = math.log(5.0) if operation.role is Role.PERIODIC else 0.0
            self._balance(Kind.ORDER_ONE, sizes[-1], one + turns * self._unit(-1))
        return one

    def _value(self, exponent: Node) -> float:
        unknowns = self._unknowns
        values = {
            node: as_node(
                self._exponents.get(unknowns.scalar(node), 1.0)
                if self._is_open[position]
                else self._x[position]
            )
            for node, position in unknowns.positions.items()
        }
        number = substituted(exponent, values)
        if not number.is_static or any(node in unknowns.symbolic for node in in_order([number])):
            return 1.0
        return float(np.nan_to_num(np.median(self._table.static([number])[0])))

    def _constant(self, values: Array) -> Size:
        magnitudes = (
            np.abs(values[np.isfinite(values) & (values != 0)]) if np.ndim(values) else np.abs([values])
        )
        if not (magnitudes.size and 0 < magnitudes.max() < np.inf):
            return None
        largest = magnitudes.max()
        return math.log(largest * math.sqrt(np.mean((magnitudes / largest) ** 2))) * self._unit(-1)

    def _unit(self, place: int) -> Array:
        return np.eye(1, self._width, place % self._width).ravel()


def _terms(rate: Node) -> list[Node]:
    return [
        node for node in in_order([rate], lambda node: bool(node.operation.signs)) if not node.operation.signs
    ]
