"""Which unknowns each residual reads."""

from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import Array, Indices, Mask

_MOST_LONG_ROWS = 64


def compact(indices: Any, limit: int) -> Indices:
    """In 32 bits if the limit allows, which halves their memory. Widen them before multiplying."""
    return np.asarray(indices, dtype=np.int32 if limit < 2**31 else np.int64)


class Pattern:
    """Compressed rows: row k has the columns `columns[starts[k]:starts[k + 1]]`, in order and distinct."""

    def __init__(self, starts: Indices, columns: Indices, n: int) -> None:
        limit = max(len(columns), n)
        self.starts, self.columns, self.n = compact(starts, limit), compact(columns, limit), n
        self.elements: dict[bool, Any] = {}
        """Kept here by `elements_of`, so that every solve of a problem and its statistics share them."""
        self.last_end: Any = None
        """The point at which a solve last converged, with its factors, for the same reason."""

    @classmethod
    def of_lengths(cls, lengths: Indices, columns: Indices, n: int) -> "Pattern":
        return cls(np.concatenate([[0], np.cumsum(lengths)]), columns, n)

    @cached_property
    def lengths(self) -> Indices:
        return np.diff(self.starts)

    @cached_property
    def rows(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @cached_property
    def is_long(self) -> Mask:
        """The rows that would fill J'J, if they are few enough to be kept out of it."""
        is_long: Mask = self.lengths > 4 * np.sqrt(self.n)
        are_few = is_long.sum() <= min(_MOST_LONG_ROWS, self.n / 8)
        return is_long if are_few else np.zeros_like(is_long)

    @cached_property
    def has_long_rows(self) -> bool:
        return bool(self.is_long.any())

    @cached_property
    def width(self) -> int:
        """Of the band that holds every row."""
        is_filled = self.lengths > 0
        firsts, lasts = self.starts[:-1][is_filled], self.starts[1:][is_filled] - 1
        return int(np.max(self.columns[lasts] - self.columns[firsts], initial=0)) + 1

    @property
    def is_narrow(self) -> bool:
        return bool(self.width <= 2 * self.lengths.max(initial=1))

    def of_rows(self, chosen: Mask) -> "Pattern":
        """With the other rows empty."""
        if chosen.all():
            return self
        return Pattern.of_lengths(
            self.lengths * chosen, self.columns[np.repeat(chosen, self.lengths)], self.n
        )

    def of_columns(self, chosen: Mask) -> "Pattern":
        """With these columns alone, numbered anew."""
        entries = np.flatnonzero(chosen[self.columns])
        numbers = np.cumsum(chosen) - 1
        return Pattern(entries.searchsorted(self.starts), numbers[self.columns[entries]], int(chosen.sum()))

    def column_sums(self, values: Array) -> Array:
        return np.asarray(self.matrix(values).T @ np.ones(len(self.lengths)))

    def matrix(self, values: Array) -> Any:
        from scipy.sparse import csr_array

        return csr_array((values, self.columns, self.starts), shape=(len(self.starts) - 1, self.n))

    def colours(self) -> Indices:
        """A colour for each column, no two alike in any row, so that one difference serves a colour.

        A narrow band is coloured in turn. Otherwise each colour is a maximal independent set, found by the
        random priorities of [L86], which needs no loop over columns.
        """
        if self.is_narrow:
            return np.arange(self.n) % self.width
        lengths, columns = self.lengths[self.lengths > 0], self.columns
        firsts = np.cumsum(lengths) - lengths

        def beside(values: Any) -> Any:
            """For each entry, the largest of `values` over the columns of its row."""
            return np.repeat(np.maximum.reduceat(values[columns], firsts), lengths)

        priorities = np.random.default_rng(0).permutation(self.n) + 1
        colours = np.full(self.n, -1)
        while (is_open := colours < 0).any():
            colour = colours.max() + 1
            while is_open.any():
                bids, wins = priorities * is_open, is_open.copy()
                wins[columns[bids[columns] < beside(bids)]] = False
                colours[wins] = colour
                is_open[wins] = False
                is_open[columns[beside(wins)]] = False
        return colours
