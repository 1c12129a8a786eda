"""J'J and the second-order term of a problem with block structure, formed block by block."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.sparse.blocks import Blocks, find_blocks
from engine.sparse.pattern import Pattern, compact
from engine.sparse.products import Products, pairs_within
from engine.sparse.schur import DENSE_SHARE, SchurPattern

_MOST_WASTE = 8
"""Padding, and the pairs of links, may each be this many times the entries of J. Empirical."""


class _Slots:
    """Takes J's values as a table with a row for each of some blocks, and a last row of zeros."""

    def __init__(self, entries: Indices, rows: Indices, slots: Any, shape: tuple[int, int]) -> None:
        self._entries = compact(np.full((shape[0] + 1, shape[1]), -1), entries.max(initial=0))
        self._entries.ravel()[rows * shape[1] + slots] = entries
        self._empty = np.flatnonzero(self._entries < 0)

    def __call__(self, values: Array) -> Array:
        table = values.take(self._entries)
        table.ravel()[self._empty] = 0
        return table


class BlockElements:
    """A row of J has its local part, and a cell for each shared block that it reads."""

    def __init__(self, pattern: Pattern, is_apart: Mask, blocks: Blocks) -> None:
        self.pattern, self.is_apart, self.blocks = pattern, is_apart, blocks
        local, shared, owners, _ = blocks
        self._slots, numbers = np.zeros((2, pattern.n + 1), dtype=np.int32)
        self._slots[local], self._slots[shared] = np.arange(local.shape[1]), np.arange(shared.shape[1])
        numbers[local], numbers[shared] = -1, np.arange(len(shared))[:, None]
        rows, numbers = np.repeat(np.arange(len(owners)), pattern.lengths), numbers.take(pattern.columns)
        slots, is_used = self._slots.take(pattern.columns), np.repeat(~is_apart, pattern.lengths)

        entries = np.flatnonzero(is_used & (numbers < 0))
        self._local_parts = _Slots(entries, rows[entries], slots[entries], (len(owners), local.shape[1]))
        entries = np.flatnonzero(is_used & (numbers >= 0))
        cells, places = _distinct(rows[entries] * len(shared) + numbers[entries])
        self._cells = _Slots(entries, places, slots[entries], (len(cells), shared.shape[1]))
        self._cell_rows, self._partners = rows, partners = np.divmod(cells, len(shared))

        owned = np.flatnonzero(owners >= 0)
        self._in_V = Products(owned, owned, owners[owned])
        linked = np.flatnonzero(owners[rows] >= 0)
        self._in_E = Products(rows[linked], linked, (owners[rows] * len(shared) + partners)[linked])
        first, second = pairs_within(rows)
        self._in_U = Products(first, second, partners[first] * len(shared) + partners[second])
        self.symmetric = SchurPattern(local, shared, *np.divmod(self._in_E.keys, len(shared)), pattern.n)

    @classmethod
    def found_in(cls, pattern: Pattern) -> "BlockElements | None":
        """None where the rows, but for the long ones, have no such structure, or a narrow band serves."""
        short = pattern.of_rows(~pattern.is_long)
        is_band = short.is_narrow and (short.width > 1 or pattern.has_long_rows)
        if is_band or (blocks := find_blocks(short)) is None:
            return None
        local, shared, owners, links = blocks
        pairs = links @ links / 2 * (links.sum() <= DENSE_SHARE * len(local) * len(shared))
        padded = len(owners) * (local.shape[1] + shared.shape[1])
        is_lean = max(padded, pairs) <= _MOST_WASTE * len(short.columns)
        return cls(pattern, pattern.is_long, blocks) if is_lean else None

    @cached_property
    def colours(self) -> Indices:
        """An unknown's slot in its block, and further colours for shared blocks that meet in a row."""
        local, shared, owners, _ = self.blocks
        lengths = np.bincount(self._cell_rows, minlength=len(owners))
        of_blocks = Pattern.of_lengths(lengths, self._partners, len(shared)).colours()
        colours = self._slots.astype(np.intp)
        colours[shared] += local.shape[1] + shared.shape[1] * of_blocks[:, None]
        return colours[:-1]

    def gram(self, values: Array) -> Array:
        """Of J'J, given the values of J."""
        return self._product(values, values)

    def second_order(self, changes: Iterable[Array], weights: Array, is_symmetric: bool = False) -> Array:
        """As `Elements.second_order`. Each colour gives one row of every H_k."""
        colours, weights = self.colours.take(self.pattern.columns), np.repeat(weights, self.pattern.lengths)
        total: Array = np.zeros(1)
        for colour, change in enumerate(changes):
            chosen = weights * (colours == colour)
            part = self._product(chosen, change)
            total = total + (part if is_symmetric else (part + self._product(change, chosen)) / 2)
        return total

    def _product(self, left: Array, right: Array) -> Array:
        """Of A'B, given the values of two matrices with J's pattern."""
        local, cells = self._local_parts(left), self._cells(left)
        others = (local, cells) if right is left else (self._local_parts(right), self._cells(right))
        V = np.zeros((*self.blocks.local.shape, local.shape[1]))
        V[self._in_V.keys] = self._in_V(local, others[0])
        U = self.symmetric.symmetric(self._in_U.keys, self._in_U(cells, others[1]))
        return np.concatenate([V, self._in_E(local, others[1]), U], axis=None)


def _distinct(keys: Indices) -> tuple[Indices, Indices]:
    """`np.unique` with the inverse, but quick for keys that mostly repeat the one before."""
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    distinct, places = np.unique(keys[firsts], return_inverse=True)
    return distinct, np.repeat(places, np.diff(firsts, append=len(keys)))
