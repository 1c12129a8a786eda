"""A block of residuals: one expression over many rows, with its derivatives."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from engine.arrays import EPS, Array, Indices
from engine.expression.derivatives import along_direction, gradient, rounding_bound
from engine.expression.graph import Node, in_order
from engine.expression.rows import Rows, in_rows
from engine.expression.tape import Tape

_DIRECTIONS_A_SWEEP = 64

# A bootstrap, a batch and a streamed file all meet the same graph on other rows, again and again.
_gradient = lru_cache(maxsize=8)(gradient)
_rounding_bound = lru_cache(maxsize=8)(rounding_bound)


class Block:
    """Leading axes of `x` hold a stack of fits, and lead the results too. Tapes are made when needed."""

    def __init__(self, root: Node, rows: Rows) -> None:
        self.root, self.rows = root, rows
        self.axes = max(1, *(node.axes.bit_length() for node in in_order([root])))

    @cached_property
    def derivatives(self) -> dict[Node, Node]:
        return _gradient(self.root)

    @cached_property
    def positions(self) -> list[Indices]:
        """For each of `derivatives`, the unknowns that it belongs to, row by row: the sparsity pattern."""
        return self.rows.static(list(self.derivatives))

    def values(self, x: Array) -> Array:
        return self._per_row(self._value_tape, x)

    def rounding(self, x: Array) -> Array:
        """A bound on each value's rounding error."""
        return EPS / 2 * self._per_row(self._rounding_tape, x)

    def jacobian(self, x: Array) -> Array:
        count = self.rows.count
        transposed = np.zeros((*x.shape, count))
        for rows, (_, *derivatives) in self.linearization.blocks(x):
            for node, position, derivative in zip(self.derivatives, self.positions, derivatives, strict=True):
                if node.axes:
                    flat = in_rows(position, rows) * count + np.arange(rows.start, rows.stop)
                    self._add_at(transposed, x.shape[:-1], flat, derivative)
                else:
                    self._with_loop_axes(transposed[..., position.item(), :])[..., rows] += derivative
        return transposed.swapaxes(-1, -2)

    def second_order(self, x: Array, weights: Array) -> Array:
        """The sum over the rows of each weight times that row's Hessian, for one fit."""
        n = len(x)
        total = np.zeros((n, n))
        for first in range(0, n, _DIRECTIONS_A_SWEEP):
            part = total[first : first + _DIRECTIONS_A_SWEEP]
            for rows, changes in self.second_tape.blocks(x, np.eye(len(part), n, first)):
                for position, change in zip(self.positions, changes, strict=True):
                    self._add_at(part, (len(part),), in_rows(position, rows), change * weights[rows])
        return (total + total.T) / 2

    @cached_property
    def linearization(self) -> Tape:
        """Gives the values and then `derivatives`, from one pass."""
        return Tape([self.root, *self.derivatives.values()], self.rows, self.axes)

    @cached_property
    def _value_tape(self) -> Tape:
        return Tape([self.root], self.rows, self.axes)

    @cached_property
    def _rounding_tape(self) -> Tape:
        return Tape([_rounding_bound(self.root)], self.rows, self.axes)

    @cached_property
    def second_tape(self) -> Tape:
        """Gives the changes of `derivatives` along a direction."""
        return Tape(along_direction(list(self.derivatives.values())), self.rows, self.axes)

    def _per_row(self, tape: Tape, x: Array) -> Array:
        values = np.empty((*x.shape[:-1], self.rows.count))
        target = self._with_loop_axes(values)
        for rows, (value,) in tape.blocks(x):
            target[..., rows] = value
        return values

    def _with_loop_axes(self, array: Array) -> Array:
        return np.expand_dims(array, tuple(range(-self.axes, -1))) if self.axes > 1 else array

    def _add_at(self, target: Array, stack: tuple[int, ...], flat: Indices, values: Any) -> None:
        """Add `values` at the offsets `flat` within each of a stack of contiguous arrays."""
        if stack:
            starts = np.arange(0, target.size, target.size // math.prod(stack))
            flat = flat + starts.reshape(*stack, *[1] * self.axes)
        flat, values = np.broadcast_arrays(flat, values)
        np.add.at(target.reshape(-1), flat.ravel(), values.ravel())
