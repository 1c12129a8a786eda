"""Symmetric matrices [V, E; E', U] with V block diagonal, factored through the Schur complement.

With V = LL' and W = L⁻¹E, the complement is S = U - W'W. All blocks of V are eliminated as one stack, and S,
which is small and dense, goes to LAPACK. Source: [TMHF00] section 6.1.
"""

from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array, Indices, Mask
from engine.sparse.pattern import Pattern, compact
from engine.sparse.products import Products, pairs_within
from engine.sparse.symmetric import LEAST_PIVOT, Solve

DENSE_SHARE = 0.25
"""Where more of E than this is filled, W'W is one dense product. Empirical."""
_DOUBLES_AT_ONCE = 2**20

_T = TypeVar("_T", bound=np.generic)


class BlockInverse(NamedTuple):
    """The inverse as AA' + (CR)(CR)', in memory proportional to the matrix's own. A and C are sparse."""

    local: Any
    """A: what each block would have, were the shared unknowns known."""
    coupling: Any
    """C: how each unknown follows the shared ones."""
    shared: Array
    """R, with RR' = S⁻¹."""

    def quadratic(self, rows: Any) -> Array:
        """g'B⁻¹g for each sparse row g."""
        own, coupled = rows @ self.local, rows @ self.coupling
        total, step = (own * own).sum(axis=1), _DOUBLES_AT_ONCE // len(self.shared) + 1
        for first in range(0, len(total), step):
            part = coupled[first : first + step] @ self.shared
            total[first : first + step] += np.vecdot(part, part)
        return np.asarray(total)

    def diagonal(self) -> Array:
        from scipy.sparse import eye_array

        return self.quadratic(eye_array(self.local.shape[0], format="csr"))

    def leading(self, weights: Array) -> "BlockInverse":
        """Of the first unknowns, each times its weight."""
        from scipy.sparse import diags_array

        chosen = diags_array(weights, shape=(len(weights), self.local.shape[0]), format="csr")
        return BlockInverse(chosen @ self.local, chosen @ self.coupling, self.shared)


class SchurPattern:
    """The values are V's blocks, then E's, then all of U. E has a block for each link of a local block
    (`owners`, in order) to a shared one (`partners`).
    """

    def __init__(self, local: Indices, shared: Indices, owners: Indices, partners: Indices, n: int) -> None:
        self.n, self._local, self._shared, self._owners, self._partners = n, local, shared, owners, partners
        (count, p), q, k = local.shape, shared.shape[1], shared.size
        self._shapes = (count, p, p), (len(owners), p, q), (k, k)
        self._ends = np.cumsum([np.prod(shape) for shape in self._shapes])
        in_V = np.arange(count)[:, None] * p * p + np.arange(p) * (p + 1)
        self.diagonal: Indices = self._scattered(in_V, self._ends[1] + np.arange(k) * (k + 1))
        # E's values as they lie are compressed rows, once each link is given rows of its own.
        columns = np.tile(compact(partners[:, None] * q + np.arange(q), k), p).ravel()
        self._spread = Pattern(np.arange(0, len(columns) + 1, q), columns, k)
        self._spread_rows: Indices = (owners[:, None] * p + np.arange(p)).ravel()

    def symmetric(self, keys: Indices, blocks: Array) -> Array:
        """A matrix like U, from blocks of its upper triangle. Block (i, j) has the key i·count + j."""
        count, q = self._shared.shape
        matrix, (i, j) = np.zeros((count, q, count, q)), np.divmod(keys, count)
        matrix[j, :, i], matrix[i, :, j] = blocks.swapaxes(1, 2), blocks
        return matrix.reshape(count * q, count * q)

    def times(self, values: Array, v: Array) -> Array:
        (V, E, U), (local, shared) = self._parts(values), self._gathered(v)
        upper = np.einsum("bij,bj->bi", V, local) + self._times(E, shared)
        return self._scattered(upper, U @ shared + self._transpose_times(E, local))

    def masked(self, values: Array, is_free: Mask) -> Array:
        values, (local, shared) = values.copy(), self._gathered(is_free)
        V, E, U = self._parts(values)
        V *= local[:, :, None] * local[:, None]
        E *= local[self._owners, :, None] * shared.reshape(self._shared.shape)[self._partners, None]
        U *= shared[:, None] * shared
        return values

    def factor(self, values: Array, added: Array) -> Solve | None:
        """Solves with the matrix plus a diagonal; None unless that is safely positive definite."""
        from scipy.linalg.lapack import dpotrs

        if (factors := self._factors(values, added)) is None:
            return None
        L_inverse, W, R = factors

        def solve(b: Array) -> Array:
            local, shared = self._gathered(b)
            local = np.einsum("bij,bj->bi", L_inverse, local)
            shared = dpotrs(R, shared - self._transpose_times(W, local))[0]
            return self._scattered(np.einsum("bji,bj->bi", L_inverse, local - self._times(W, shared)), shared)

        return solve

    def pivots(self, values: Array, added: Array) -> None:
        """Cholesky's factorization has none to show for an indefinite matrix."""

    def inverse(self, values: Array, added: Array) -> BlockInverse:
        """Of a matrix that `factor` accepts."""
        from scipy.linalg.lapack import dtrtri
        from scipy.sparse import block_array, bsr_array, eye_array

        factors = self._factors(values, added)
        assert factors is not None
        (L_inverse, W, R), count = factors, len(self._local)
        A = bsr_array((L_inverse.swapaxes(1, 2), np.arange(count), np.arange(count + 1)))
        starts = self._owners.searchsorted(np.arange(count + 1))
        C = -A @ bsr_array((W, self._partners, starts), shape=(self._local.size, len(R)))
        places = self._scattered(np.arange(self._local.size), self._local.size + np.arange(len(R)))
        whole = block_array([[A, C], [None, eye_array(len(R))]], format="csr")[places]
        return BlockInverse(whole[:, : self._local.size], whole[:, self._local.size :], dtrtri(R)[0])

    def inverse_diagonal(self, values: Array, added: Array) -> Array:
        return self.inverse(values, added).diagonal()

    def _factors(self, values: Array, added: Array) -> tuple[Array, Array, Array] | None:
        """L⁻¹, W, and the upper triangle R with R'R = S."""
        from scipy.linalg.lapack import dpotrf

        V, E, U = self._parts(values)
        local, shared = self._gathered(values.take(self.diagonal) + added, padding=1.0)
        if (L_inverse := _inverse_cholesky(V, local)) is None:
            return None
        W = np.empty((len(E) + 1, *E.shape[1:]))
        np.matmul(L_inverse.take(self._owners, axis=0), E, out=W[:-1])
        W[-1] = 0
        S = U.copy()
        np.fill_diagonal(S, shared)
        S -= self._gram(W)
        R, failure = dpotrf(S.T, overwrite_a=1)
        return (
            None
            if failure or not (R.diagonal() ** 2 > LEAST_PIVOT * shared).all()
            else (L_inverse, W[:-1], R)
        )

    def _gram(self, W: Array) -> Array:
        (count, p), (partners, q) = self._local.shape, self._shared.shape
        if len(self._owners) <= DENSE_SHARE * count * partners:
            return self.symmetric(self._links_in_pairs.keys, self._links_in_pairs(W, W))
        dense = np.zeros((count, p, partners, q))
        dense[self._owners, :, self._partners] = W[:-1]
        return dense.reshape(count * p, -1).T @ dense.reshape(count * p, -1)

    @cached_property
    def _links_in_pairs(self) -> Products:
        first, second = pairs_within(self._owners)
        return Products(first, second, self._partners[first] * len(self._shared) + self._partners[second])

    def _times(self, E: Array, shared: Array) -> Array:
        by_link = self._spread.matrix(E.ravel()) @ shared
        sums = np.bincount(self._spread_rows, by_link, self._local.size)
        return np.asarray(sums, dtype=float).reshape(self._local.shape)

    def _transpose_times(self, E: Array, local: Array) -> Array:
        return np.asarray(self._spread.matrix(E.ravel()).T @ local.take(self._spread_rows))

    def _parts(self, values: Array) -> list[Array]:
        parts = np.split(values, self._ends[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True)]

    def _gathered(self, v: Any, padding: float = 0.0) -> tuple[Array, Array]:
        padded = np.append(v, padding)
        return padded.take(self._local), padded.take(self._shared.ravel())

    def _scattered(self, local: NDArray[_T], shared: NDArray[_T]) -> NDArray[_T]:
        v = np.empty(self.n + 1, dtype=local.dtype)
        v[self._local.ravel()], v[self._shared.ravel()] = local.ravel(), shared
        return v[:-1]


def _inverse_cholesky(V: Array, diagonals: Array) -> Array | None:
    """L⁻¹ for each V = LL' of a stack, with these diagonals in place of its own, row by row."""
    V, inverse = V.transpose(1, 2, 0), np.zeros((*V.shape[1:], len(V)))
    for j, diagonal in enumerate(diagonals.T):
        row = np.einsum("ikb,kb->ib", inverse[:j, :j], V[j, :j])
        pivot = diagonal - np.einsum("ib,ib->b", row, row)
        if not ((pivot > LEAST_PIVOT * diagonal) & (diagonal > 0)).all():
            return None
        inverse[j, j] = 1 / np.sqrt(pivot)
        inverse[j, :j] = np.einsum("ib,ikb->kb", row, inverse[:j, :j]) * -inverse[j, j]
    return np.ascontiguousarray(inverse.transpose(2, 0, 1))
