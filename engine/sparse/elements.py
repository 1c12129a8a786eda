"""Each residual as an element with its own few unknowns, and the map that adds element matrices into one."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from engine.arrays import Array, Indices
from engine.errors import InputError
from engine.sparse.block_elements import BlockElements
from engine.sparse.pattern import Pattern, compact
from engine.sparse.symmetric import SymmetricPattern

MAX_PAIRS = 200_000_000
"""Entries in the upper triangles of all elements."""
_PAIRS_IN_A_GROUP = 2**15
"""Few enough for a group's arrays to stay in cache."""
_LEAST_SLICE = 500
"""A shorter one does not repay its call of NumPy. Empirical."""


class Group(NamedTuple):
    """Some elements of one size k."""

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
            remedy = "gauss-newton with factor = augmented" if pattern.is_long.any() else "storage = dense"
            raise InputError(f"J'J is not sparse: its elements have {pairs:.2g} entries; use {remedy}")
        self.groups = list(_groups(pattern.starts, lengths))
        band = pattern.of_rows(~self.is_apart).width - 1
        self.symmetric, targets = SymmetricPattern.holding(self._pairs(), pattern.n, band)
        self._targets = [
            _as_slices(own.reshape(len(group.first), -1)) or own
            for own, group in zip(targets, self.groups, strict=True)
        ]

    @cached_property
    def colours(self) -> Indices:
        return self.pattern.of_rows(~self.is_apart).colours()

    def assembled(self, triangles: Iterable[Array]) -> Array:
        """The values of the sum of the element matrices, from each group's upper triangles, pairs by rows."""
        total = np.zeros(len(self.symmetric.rows))
        for targets, triangle in zip(self._targets, triangles, strict=True):
            if isinstance(targets, list):
                for places, part in zip(targets, triangle, strict=True):
                    total[places] += part
            else:
                np.add.at(total, targets, triangle.ravel())
        return total

    def gram(self, values: Array) -> Array:
        """Of J'J, given the values of J."""

        def triangle(group: Group) -> Array:
            gradients = values.take(group.entries)
            return gradients[group.first] * gradients[group.second]

        return self.assembled(map(triangle, self.groups))

    def second_order(self, by_colour: Iterable[Array], weights: Array, is_symmetric: bool = False) -> Array:
        """Of Σ weight_k H_k, given for each colour the change of J's values along its columns.

        Source: [LMV19] (114). Each H_k is averaged with its transpose, unless it `is_symmetric` already.
        """
        changes = np.fromiter(by_colour, (float, len(self.pattern.columns)), self.colours.max() + 1)

        def triangle(group: Group) -> Array:
            offsets = self.colours.take(self.pattern.columns.take(group.entries)) * changes.shape[1]
            upper = changes.take(offsets[group.first] + group.entries[group.second])
            if not is_symmetric:
                upper = (upper + changes.take(offsets[group.second] + group.entries[group.first])) / 2
            return np.asarray(upper * weights.take(group.rows))

        return self.assembled(map(triangle, self.groups))

    def _pairs(self) -> Iterator[tuple[Indices, Indices]]:
        for group in self.groups:
            unknowns = self.pattern.columns.take(group.entries)
            yield unknowns[group.first].ravel(), unknowns[group.second].ravel()


def elements_of(pattern: Pattern, is_adapted: bool) -> Elements | BlockElements:
    """If `is_adapted` to the pattern, long rows are kept apart and any block structure is used."""
    if is_adapted not in pattern.elements:
        if not is_adapted:
            pattern.elements[False] = Elements(pattern, False)
        elif blocks := BlockElements.found_in(pattern):
            pattern.elements[True] = blocks
        else:
            pattern.elements[True] = (
                Elements(pattern, True) if pattern.has_long_rows else elements_of(pattern, False)
            )
    return cast(Elements | BlockElements, pattern.elements[is_adapted])


def _groups(starts: Indices, lengths: Indices) -> Iterator[Group]:
    for size in np.flatnonzero(np.bincount(lengths)[1:]) + 1:
        rows, (first, second) = np.flatnonzero(lengths == size), np.triu_indices(int(size))
        most = max(1, _PAIRS_IN_A_GROUP // len(first))
        for some in np.split(rows, range(most, len(rows), most)):
            yield Group(
                compact(some, len(starts)),
                starts[some] + np.arange(size, dtype=starts.dtype)[:, None],
                first,
                second,
            )


def _as_slices(targets: Indices) -> list[slice] | None:
    """If each row rises evenly, as in a band. Slices take no memory, and are several times as quick."""
    steps = np.diff(targets)
    if steps.shape[1] < _LEAST_SLICE or not ((steps == steps[:, :1]) & (steps > 0)).all():
        return None
    return [slice(row[0], row[-1] + 1, row[1] - row[0]) for row in targets]
