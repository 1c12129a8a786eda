"""Each residual as an element with its own few unknowns, and the map that adds element matrices into one."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices
from engine.errors import InputError
from engine.sparse.pattern import Pattern
from engine.sparse.symmetric import SymmetricPattern

MAX_PAIRS = 200_000_000
"""Entries in the upper triangles of all elements."""


class Group(NamedTuple):
    """The elements of one size k."""

    rows: Indices
    entries: Indices
    """k by rows: where each element's gradient lies among the Jacobian's values."""
    first: Indices
    second: Indices
    """The upper triangle of a k-by-k matrix, as pairs of indices."""


class Elements:
    """With `without_long_rows`, those rows are no elements, and their part of J'J is left to the caller."""

    def __init__(self, pattern: Pattern, without_long_rows: bool) -> None:
        self.pattern = pattern
        self.is_apart = pattern.is_long & without_long_rows
        lengths = np.where(self.is_apart, 0, pattern.lengths)
        if (pairs := np.sum(lengths * (lengths + 1.0) / 2)) > MAX_PAIRS:
            remedy = (
                "use gauss-newton with factor = augmented" if pattern.is_long.any() else "use storage = dense"
            )
            raise InputError(f"J'J is not sparse: its elements have {pairs:.2g} entries; {remedy}")
        self.groups = []
        for size in np.flatnonzero(np.bincount(lengths)[1:]) + 1:
            rows = np.flatnonzero(lengths == size)
            self.groups.append(
                Group(rows, pattern.starts[rows] + np.arange(size)[:, None], *np.triu_indices(int(size)))
            )
        variables = [pattern.columns[group.entries] for group in self.groups]
        self.symmetric, self._targets = SymmetricPattern.holding(
            _joined(own[group.first] for group, own in zip(self.groups, variables, strict=True)),
            _joined(own[group.second] for group, own in zip(self.groups, variables, strict=True)),
            pattern.n,
        )

    @cached_property
    def colours(self) -> Indices:
        return self.pattern.colours(~self.is_apart)

    def assembled(self, triangles: Iterable[Array]) -> Array:
        """The values of the sum of the element matrices, given each group's upper triangles, pairs by rows."""
        total, done = np.zeros(len(self.symmetric.rows)), 0
        for triangle in triangles:
            total += np.bincount(self._targets[done : done + triangle.size], triangle.ravel(), len(total))
            done += triangle.size
        return total

    def gram(self, values: Array) -> Array:
        """Of J'J, given the values of J."""

        def triangles() -> Iterator[Array]:
            for group in self.groups:
                gradients = values[group.entries]
                yield gradients[group.first] * gradients[group.second]

        return self.assembled(triangles())

    def second_order(self, changes: Array, weights: Array) -> Array:
        """Of Σ weight_k H_k, given for each colour the change of J's values along its columns. [LMV19] (114)."""

        def triangles() -> Iterator[Array]:
            for group in self.groups:
                offsets = self.colours[self.pattern.columns[group.entries]] * changes.shape[1]
                one_way = changes.take(offsets[group.first] + group.entries[group.second])
                other_way = changes.take(offsets[group.second] + group.entries[group.first])
                yield (one_way + other_way) * (weights[group.rows] / 2)

        return self.assembled(triangles())


def _joined(parts: Iterable[Indices]) -> Indices:
    return np.concatenate([np.empty(0, np.intp), *(part.ravel() for part in parts)])
