"""(J'J)⁺ from a sparse factor of J'J, or from its Schur complement where J has block structure."""

from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from engine.arrays import Array, Mask, column_norms, dot, nonzero
from engine.inference.covariance import Covariance, DenseCovariance, Errors, Factors
from engine.solver.sparse_point import SparsePoint
from engine.sparse.matrix import SINGULAR_SHIFT, SparseMatrix, Split
from engine.sparse.schur import BlockInverse, SchurPattern

__all__ = ["SPARSE_TOLERANCE", "BlockFactors", "BlockInverse", "SparseCovariance", "covariances_at"]

SPARSE_TOLERANCE = SINGULAR_SHIFT**0.5
"""The accuracy of a null vector that comes from J'J."""
_SMALL_ENOUGH_FOR_DENSE = 3e9
"""Of m·n²: where the sparse factor cannot tell singular from ill-conditioned, the SVD is worth this much."""


class BlockFactors(NamedTuple):
    """As `Factors`, for a problem with block structure. Their size grows only as the number of blocks."""

    inverse: BlockInverse
    null_space: Array
    scales: Array

    def of(self, gradients: Any) -> Errors:
        """Of quantities whose gradients are the rows of a sparse matrix."""
        is_determined = _is_determined(gradients, self.null_space, self.scales)
        return Errors(np.sqrt(self.inverse.quadratic(gradients)), is_determined)


class SparseCovariance:
    """From a sparse factor of J'J, to which singular values below 1e-6 of the largest are zero."""

    def __init__(self, gram: SparseMatrix) -> None:
        self._gram, self._is_empty = gram, gram.diagonal == 0
        self.norms = nonzero(np.sqrt(gram.diagonal))
        shift = SINGULAR_SHIFT * gram.diagonal
        self.is_singular = gram.factor(self._is_empty - shift) is None
        self._added = self._is_empty + shift * self.is_singular
        solve = gram.factor(self._added)
        if solve is None:
            raise np.linalg.LinAlgError
        self._solve = solve

    @cached_property
    def rank(self) -> int:
        # The shift times the inverse has the eigenvalue 1 for each null direction, and 0 otherwise.
        nullity = (
            round(dot(self._added, self._inverse_diagonal)) if self.is_singular else self._is_empty.sum()
        )
        return len(self.norms) - int(nullity)

    def diagonal(self) -> Errors:
        return Errors(np.sqrt(self._inverse_diagonal), self.is_determined())

    def is_determined(self) -> Mask:
        return np.asarray(column_norms(self.null_vectors) <= SPARSE_TOLERANCE)

    def of(self, gradients: Any) -> Errors:
        from scipy.sparse import csr_array

        rows = csr_array(gradients)
        if self.blocks:
            variances = self.blocks.quadratic(rows)
        else:
            variances = np.empty(rows.shape[0])
            for index in range(len(variances)):
                own, g = slice(*rows.indptr[index : index + 2]), np.zeros(len(self.norms))
                g[rows.indices[own]] = rows.data[own]
                variances[index] = dot(g, self._solve(Split(g)))
        return Errors(np.sqrt(variances), _is_determined(rows, self.null_vectors, 1 / self.norms))

    def leading(self, count: int) -> Array:
        block = np.array([self._solve(Split(np.eye(1, len(self.norms), j)[0]))[:count] for j in range(count)])
        return np.asarray((block + block.T) / 2)

    def factors(self, count: int) -> Factors:
        norms = self.norms[:count]
        values, vectors = np.linalg.eigh(self.leading(count) * norms * norms[:, None])
        root = (vectors * np.sqrt(np.maximum(values, 0))).T / norms
        return Factors(root, self.null_vectors[:, :count], 1 / norms, SPARSE_TOLERANCE)

    @cached_property
    def blocks(self) -> BlockInverse | None:
        """The inverse in a form that costs about as much as a factorization, where there is one."""
        pattern = self._gram.pattern
        has_blocks = isinstance(pattern, SchurPattern) and not len(self._gram.long_rows)
        return cast(SchurPattern, pattern).inverse(self._gram.values, self._added) if has_blocks else None

    @cached_property
    def null_vectors(self) -> Array:
        """Random ones, in scaled unknowns. Among very many entries, one vector alone has zeros by chance."""
        mixtures = np.random.default_rng(0).normal(size=(2, len(self.norms)))
        if not self.is_singular:
            return np.asarray(mixtures * self._is_empty)[: 2 * self._is_empty.any()]
        return np.array([self._gram.null_part(self._solve, mixture) for mixture in mixtures])

    @cached_property
    def _inverse_diagonal(self) -> Array:
        return self.blocks.diagonal() if self.blocks else self._gram.inverse_diagonal(self._added)


def _is_determined(gradients: Any, null_vectors: Array, scales: Array) -> Mask:
    along = column_norms((gradients @ (null_vectors * scales).T).T)
    return np.asarray(along <= SPARSE_TOLERANCE * (abs(gradients) @ scales))


def covariances_at(point: SparsePoint, is_held: Mask) -> tuple[SparseCovariance, Covariance]:
    """The sparse one, and the one to go by."""
    (m, n), gram = point.jacobian.shape, point.sparse_gram(is_adapted=True).without(is_held)
    gram = SparseMatrix(gram.pattern, gram.values, gram.long_rows)  # the solver's factors may go
    point.release()
    sparse = SparseCovariance(gram)
    if sparse.is_singular and max(m, n) * n**2 <= _SMALL_ENOUGH_FOR_DENSE:
        jacobian = point.jacobian.toarray() * ~is_held
        return sparse, DenseCovariance.of_jacobian(jacobian, point.evaluator.rank_tolerance)
    return sparse, sparse
