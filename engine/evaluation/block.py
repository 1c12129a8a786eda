"""A block of residuals: one expression over many rows, with its derivatives."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from engine.arrays import EPS, Array, Indices
from engine.evaluation.program import Program, axes_of, compiled
from engine.evaluation.rows import Rows, in_rows
from engine.expression.derivatives import along_direction, gradient, noise_bound, rounding_bound
from engine.expression.graph import Node

_DIRECTIONS_A_SWEEP = 64
"""Of the Hessian's columns, which share the work that does not depend on the direction."""

# A bootstrap, a batch and a streamed file all meet the same graph on other rows, again and again.
_axes_of = lru_cache(maxsize=128)(axes_of)
_gradient = lru_cache(maxsize=16)(gradient)
_rounding_bound = lru_cache(maxsize=16)(rounding_bound)
_noise_bound = lru_cache(maxsize=16)(noise_bound)


class Block:
    """Leading axes of `x` hold a stack of points, and lead the results too."""

    def __init__(self, root: Node, rows: Rows) -> None:
        self.root, self.rows, self.axes = root, rows, _axes_of(root)

    @cached_property
    def derivatives(self) -> dict[Node, Node]:
        return _gradient(self.root)

    @cached_property
    def positions(self) -> list[Indices]:
        """For each of `derivatives`, the unknowns that it belongs to, row by row: the sparsity pattern."""
        return self.rows.static(list(self.derivatives))

    def values(self, x: Array) -> Array:
        return self._per_row(self.root, x)

    def rounding(self, x: Array) -> Array:
        """A bound on each value's rounding error."""
        return EPS / 2 * self._per_row(_rounding_bound(self.root), x)

    def noise(self, x: Array) -> Array:
        """A bound on the error that an integrator leaves in each value."""
        return self._per_row(_noise_bound(self.root), x)

    def jacobian(self, x: Array) -> Array:
        count, X = self.rows.count, _as_stack(x)
        transposed = np.zeros((len(X) if X.ndim > 1 else 1, x.shape[-1], count))
        for points, rows, (_, *derivatives), *_ in self.first_order.chunks(self.rows, X):
            self.add_derivatives(transposed[points], rows, derivatives)
        if (is_kept := self.rows.is_kept()) is not None:
            np.copyto(transposed, 0.0, where=~is_kept[:, None])
        return transposed.reshape(*x.shape, count).swapaxes(-1, -2)

    def add_derivatives(self, transposed: Array, rows: slice, derivatives: Iterable[Any]) -> None:
        """To a stack of J', for some rows. It takes as many as the block has."""
        for node, position, derivative in zip(self.derivatives, self.positions, derivatives, strict=False):
            if node.axes:
                flat = in_rows(position, rows) * self.rows.count + np.arange(rows.start, rows.stop)
                self._add_at(transposed, flat, derivative)
            else:
                self._with_loop_axes(transposed[:, position.item()])[..., rows] += derivative

    def second_order(self, x: Array, weights: Array) -> Array:
        """The sum over the rows of each weight times that row's Hessian, for one point."""
        n = len(x)
        total = np.zeros((n, n))
        for first in range(0, n, _DIRECTIONS_A_SWEEP):
            part = total[first : first + _DIRECTIONS_A_SWEEP]
            for _, rows, changes, *_ in self.directional.chunks(self.rows, x, np.eye(len(part), n, first)):
                for position, change in zip(self.positions, changes, strict=True):
                    self._add_at(part, in_rows(position, rows), change * weights[rows])
        return (total + total.T) / 2

    @cached_property
    def first_order(self) -> Program:
        """Gives the values and then `derivatives`, from one pass."""
        return compiled((self.root, *self.derivatives.values()), self.axes)

    @cached_property
    def directional(self) -> Program:
        """Gives the changes of `derivatives` along a direction."""
        return compiled(tuple(along_direction(list(self.derivatives.values()))), self.axes)

    def _per_row(self, node: Node, x: Array) -> Array:
        X = _as_stack(x)
        values = np.empty((len(X) if X.ndim > 1 else 1, self.rows.count))
        target = self._with_loop_axes(values)
        for points, rows, (value,), *_ in compiled((node,), self.axes).chunks(self.rows, X):
            target[points, ..., rows] = value
        if (is_kept := self.rows.is_kept()) is not None:
            np.copyto(values, 0.0, where=~is_kept)
        return values.reshape(*x.shape[:-1], self.rows.count)

    def _with_loop_axes(self, array: Array) -> Array:
        return np.expand_dims(array, tuple(range(-self.axes, -1))) if self.axes > 1 else array

    def _add_at(self, stack: Array, flat: Indices, values: Any) -> None:
        """Add `values` at the offsets `flat` within each of a stack of contiguous arrays."""
        if len(stack) > 1:
            flat = flat + np.arange(0, stack.size, stack[0].size).reshape(-1, *[1] * self.axes)
        flat, values = np.broadcast_arrays(flat, values)
        np.add.at(stack.reshape(-1), flat.ravel(), values.ravel())


def _as_stack(x: Array) -> Array:
    return x.reshape(-1, x.shape[-1]) if x.ndim > 2 else x
