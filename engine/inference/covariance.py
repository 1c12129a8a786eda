"""(J'J)⁺, held so that what is asked of it costs no more than the factorization did.

Where J lacks rank, a quantity is still determined if it does not change along J's null space.
"""

from functools import cached_property
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from engine.arrays import EPS, Array, Mask, PerFit, column_norms, dot, nonzero
from engine.linalg.scaled_svd import RANK_TOLERANCE, ScaledSVD
from engine.sparse.matrix import SINGULAR_SHIFT, SparseMatrix, Split
from engine.sparse.schur import BlockInverse, SchurPattern

SPARSE_TOLERANCE = SINGULAR_SHIFT**0.5
"""The accuracy of a null vector that comes from J'J."""


class Errors(NamedTuple):
    stderr: Array
    is_determined: Mask


class Factors(NamedTuple):
    """A covariance in a form that can be written down, and from which errors follow without cancellation."""

    root: Array
    """R'R is the covariance."""
    null_space: Array
    """A quantity with the gradient g is determined if |null_space (g scales)| <= tolerance |g scales|."""
    scales: Array
    tolerance: float

    def of(self, gradients: Array) -> Errors:
        """Of quantities whose gradients are the rows, by the delta method. Leading axes hold a stack."""
        scaled = (gradients * self.scales).mT
        is_determined = column_norms(self.null_space @ scaled) <= self.tolerance * column_norms(scaled)
        return Errors(column_norms(self.root @ gradients.mT), is_determined)


class BlockFactors(NamedTuple):
    """As `Factors`, for a problem with block structure. Their size grows only as the number of blocks."""

    inverse: BlockInverse
    null_space: Array
    scales: Array

    def of(self, gradients: Any) -> Errors:
        """Of quantities whose gradients are the rows of a sparse matrix."""
        is_determined = _is_determined(gradients, self.null_space, self.scales)
        return Errors(np.sqrt(self.inverse.quadratic(gradients)), is_determined)


class Covariance(Protocol):
    @property
    def rank(self) -> PerFit: ...

    def diagonal(self) -> Errors: ...

    def is_determined(self) -> Mask: ...

    def of(self, gradients: Any) -> Errors:
        """Of quantities whose gradients are the rows."""

    def leading(self, count: int) -> Array:
        """The block of the first unknowns."""

    def factors(self, count: int) -> Factors:
        """Of that block."""


class DenseCovariance(NamedTuple):
    """Of one fit, or of each of a stack."""

    whole: Factors
    rank: PerFit

    @classmethod
    def of_jacobian(cls, jacobian: Array, tolerance: float = RANK_TOLERANCE) -> "DenseCovariance":
        """From the SVD of J with unit columns; J'J is never formed."""
        svd = ScaledSVD(jacobian, np.zeros(len(jacobian)), tolerance)
        # A singular subspace is uncertain by the size of what was dropped, over the gap to what was kept.
        dropped = max(np.append(svd.values, 0.0)[svd.rank], EPS)
        accuracy = float(np.clip(100 * dropped / svd.values[svd.rank - 1], 1e-10, 1e-2)) if svd.rank else 0.0
        return cls(Factors(svd.inverse_root(), svd.right[svd.rank :], 1 / svd.norms, accuracy), svd.rank)

    @classmethod
    def of_full_rank(cls, root: Array, is_held: Mask) -> "DenseCovariance":
        n = root.shape[-1]
        return cls(Factors(root, np.empty((0, n)), np.ones(n), 0.0), n - is_held.sum(axis=-1))

    def diagonal(self) -> Errors:
        return Errors(column_norms(self.whole.root), self.is_determined())

    def is_determined(self) -> Mask:
        return column_norms(self.whole.null_space) <= self.whole.tolerance

    def of(self, gradients: Any) -> Errors:
        return self.whole.of(gradients.toarray() if hasattr(gradients, "toarray") else gradients)

    def leading(self, count: int) -> Array:
        root = self.whole.root[..., :count]
        return root.mT @ root

    def factors(self, count: int) -> Factors:
        root, null_space, scales, tolerance = self.whole
        return Factors(
            np.asarray(np.linalg.qr(root[:, :count], mode="r")),
            null_space[:, :count],
            scales[:count],
            tolerance,
        )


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
