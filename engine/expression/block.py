"""A block of residuals: one expression over many rows, with its derivatives."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import EPS, Array, Indices
from engine.expression.derivatives import along_direction, gradient, rounding_bound
from engine.expression.graph import Node, in_order
from engine.expression.rows import Rows, in_rows
from engine.expression.tape import Tape
from engine.problem import Problem

_DIRECTIONS_A_SWEEP = 64


class Block:
    """Leading axes of `x` hold a stack of fits, and lead the results too. Tapes are made when first needed."""

    def __init__(self, root: Node, rows: Rows) -> None:
        self.root, self.rows = root, rows
        self.axes = max(1, *(node.axes.bit_length() for node in in_order([root])))

    @cached_property
    def derivatives(self) -> dict[Node, Node]:
        return gradient(self.root)

    @cached_property
    def positions(self) -> list[Indices]:
        """For each of `derivatives`, the unknowns that it belongs to, row by row: the sparsity pattern."""
        return self.rows.static(list(self.derivatives))

    def nonzeros(self) -> int:
        """How many entries of the Jacobian the pattern allows to be other than zero."""
        if not self.positions:
            return 0
        width = max(position.shape[-1] if position.ndim else 1 for position in self.positions)
        by_row = [
            np.broadcast_to(each, (*each.shape[:-1], width)).reshape(-1, width) for each in self.positions
        ]
        distinct = width + np.count_nonzero(np.diff(np.sort(np.vstack(by_row), axis=0), axis=0))
        return int(distinct) * self.rows.count // width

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
            for rows, changes in self._second_tape.blocks(x, np.eye(len(part), n, first)):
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
        return Tape([rounding_bound(self.root)], self.rows, self.axes)

    @cached_property
    def _second_tape(self) -> Tape:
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


def as_problem(blocks: Sequence[Block]) -> Problem:
    """The blocks' rows one after another, as the solvers take them."""
    ends = np.cumsum([block.rows.count for block in blocks])

    def joined(parts: list[Array], axis: int) -> Array:
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)

    def second_order(x: Array, weights: Array) -> Array:
        parts = zip(blocks, np.split(weights, ends[:-1]), strict=True)
        return sum((block.second_order(x, part) for block, part in parts), np.zeros((len(x), len(x))))

    return Problem(
        residuals=lambda x: joined([block.values(x) for block in blocks], -1),
        jacobian=lambda x: joined([block.jacobian(x) for block in blocks], -2),
        second_order=second_order,
        rounding=lambda x: joined([block.rounding(x) for block in blocks], -1),
    )
