"""The pattern of a symmetric matrix, and factorizations of values in it."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.sparse.pattern import Pattern, compact

Solve: TypeAlias = Callable[[Array], Array]

LEAST_PIVOT = 1e-14
_BAND_WASTE = 8
"""LAPACK's band storage is used while it is at most this many times the pattern."""


class SymmetricPattern:
    """The upper triangle by columns, with the whole diagonal."""

    def __init__(self, rows: Indices, columns: Indices, n: int) -> None:
        self._by_column = Pattern.of_lengths(np.bincount(columns, minlength=n), rows, n)
        self.rows, self.n = self._by_column.columns, n
        self.diagonal: Indices = self._by_column.starts[1:].astype(np.intp) - 1
        self.bandwidth = int((columns - rows).max())
        self._ldl: Any = None
        self._factored: Array | None = None

    @property
    def columns(self) -> Indices:
        return self._by_column.rows

    @classmethod
    def holding(
        cls, parts: Iterable[tuple[Indices, Indices]], n: int, band: int
    ) -> tuple["SymmetricPattern", list[Indices]]:
        """The pattern of some entries of an upper triangle, and each one's place in it.

        They come in parts, as rows and columns, and may repeat. They lie within `band` of the diagonal.
        """
        keys = [columns.astype(np.intp) * band + rows + band for rows, columns in parts]
        keys.append(np.arange(band, n * (band + 1), band + 1))
        if n * (band + 1) <= 2 * sum(map(len, keys)):  # few enough possible keys to mark them, and not sort
            is_present = np.zeros(n * (band + 1), dtype=bool)
            for part in keys:
                is_present[part] = True
            distinct, place_of = np.flatnonzero(is_present), (np.cumsum(is_present) - 1).take
        else:
            ordered = np.sort(np.concatenate(keys))
            distinct = ordered[np.diff(ordered, prepend=-1) > 0]
            place_of = distinct.searchsorted
        for index, part in enumerate(keys):
            keys[index] = compact(place_of(part), len(distinct))
        columns = distinct // (band + 1)
        return cls(distinct - (columns + 1) * band, columns, n), keys[:-1]

    def times(self, values: Array, v: Array) -> Array:
        lower = self._by_column.matrix(values)
        return np.asarray(lower @ v + lower.T @ v - values[self.diagonal] * v)

    def masked(self, values: Array, is_free: Mask) -> Array:
        """With the rows and columns of the other unknowns zero."""
        return np.asarray(values * (is_free[self.rows] & is_free[self.columns]))

    @cached_property
    def colours(self) -> Indices:
        """Of the columns of the whole matrix."""
        lower = self._by_column.matrix(np.ones(len(self.rows)))
        whole = (lower + lower.T).tocsr().sorted_indices()
        return Pattern(whole.indptr, whole.indices, self.n).colours()

    def factor(self, values: Array, added: Array | float = 0.0) -> Solve | None:
        """Solves with the matrix plus a diagonal; None unless that is safely positive definite."""
        diagonal = values.take(self.diagonal) + added
        if not (diagonal > 0).all():
            return None
        is_banded = self.n * (self.bandwidth + 1) <= _BAND_WASTE * len(values)
        solve, pivots = self._banded(values, diagonal) if is_banded else self._general(values, diagonal)
        return solve if (pivots > LEAST_PIVOT * diagonal).all() else None

    def pivots(self, values: Array, added: Array) -> Array:
        """D of the factorization LDL' of the matrix plus a diagonal, which may be indefinite."""
        return self._general(values, values.take(self.diagonal) + added)[1]

    def inverse_diagonal(self, values: Array, added: Array | float = 0.0) -> Array:
        """Of a positive definite matrix, from the inverse on the pattern of its factor alone. [TFC73]."""
        values = values.copy()
        values[self.diagonal] += added
        L, pivots, order = self._factored_by_ldl(values).factors()
        keys = np.repeat(np.arange(self.n), np.diff(L.indptr)) * self.n + L.indices
        below, diagonal = np.zeros(len(keys) + 1), 1 / pivots
        for j in np.flatnonzero(np.diff(L.indptr))[::-1]:
            own = slice(L.indptr[j], L.indptr[j + 1])
            rows = L.indices[own].astype(np.intp)
            known = below[
                keys.searchsorted(np.minimum.outer(rows, rows) * self.n + np.maximum.outer(rows, rows))
            ]
            np.fill_diagonal(known, diagonal[rows])
            below[own] = -known @ L.data[own]
            diagonal[j] -= L.data[own] @ below[own]
        return np.asarray(diagonal[np.argsort(order)])

    def _banded(self, values: Array, diagonal: Array) -> tuple[Solve | None, Array]:
        from scipy.linalg.lapack import dpbtrf, dtbtrs

        band = np.zeros((self.n, self.bandwidth + 1))
        band.reshape(-1)[self._in_band] = values
        band[:, 0] = diagonal
        L, failure = dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failure:
            return None, np.zeros(self.n)
        # As LDL': with a unit diagonal no division holds up the substitutions, which halves their time.
        roots = L[0].copy()
        for below in L[1:]:
            below /= roots
        pivots = roots * roots

        def solve(b: Array) -> Array:
            half = dtbtrs(L, b, uplo="L", diag="U")[0]
            half /= pivots
            return np.asarray(dtbtrs(L, half, uplo="L", trans="T", diag="U", overwrite_b=1)[0])

        return solve, pivots

    @cached_property
    def _in_band(self) -> Indices:
        columns = np.repeat(np.arange(self.n), self._by_column.lengths)
        return compact(self.rows.astype(np.intp) * self.bandwidth + columns, self.n * (self.bandwidth + 1))

    def _general(self, values: Array, diagonal: Array) -> tuple[Solve, Array]:
        values = values.copy()
        values[self.diagonal] = diagonal
        _, pivots, order = self._factored_by_ldl(values).factors()
        return lambda b: np.asarray(self._factored_by_ldl(values).solve(b)), pivots[np.argsort(order)]

    def _factored_by_ldl(self, values: Array) -> Any:
        """The one LDL' solver, whose ordering is found once; it is refilled if it last held other values."""
        if self._ldl is None:
            import qdldl

            identity = (self.rows == self.columns).astype(float)
            self._ldl = qdldl.Solver(self._by_column.matrix(identity).T, upper=True)
        if self._factored is not values:
            self._ldl.update(self._by_column.matrix(values).T, upper=True)
            self._factored = values
        return self._ldl
