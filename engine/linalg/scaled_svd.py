"""The rank-revealing factorization behind steps, the convergence test and standard errors."""

from functools import cached_property

import numpy as np

from engine.arrays import Array, column_norms, nonzero, norm

RANK_TOLERANCE = 1e-13
"""Singular values below this share of the largest are rounding error."""


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        # The fast driver can fail on many equal singular values, where the slow one does not.
        from scipy.linalg import svd

        return tuple(svd(matrix, full_matrices=False, lapack_driver="gesvd"))


class ScaledSVD:
    """A = U diag(values) V' diag(norms), with the coordinates U'r of one right-hand side r.

    Columns are scaled to unit length, so that the rank does not depend on the unknowns' units. The rows are
    first reduced by a QR factorization of [A r]: U is never formed, and all that is kept is n by n.
    """

    def __init__(self, matrix: Array, rhs: Array, tolerance: float = RANK_TOLERANCE) -> None:
        m, n = matrix.shape
        self.norms = nonzero(column_norms(matrix))
        stacked = np.empty((m, n + 1), order="F")
        np.divide(matrix, self.norms, out=stacked[:, :n])
        stacked[:, n] = rhs
        reduced = np.zeros((n, n + 1))
        reduced[:m] = np.linalg.qr(stacked, mode="r")[:n]
        self._triangle, self._reduced_rhs = reduced[:, :n], reduced[:, n]
        left, self.values, self.right = thin_svd(self._triangle)
        self.coordinates: Array = left.T @ self._reduced_rhs
        self.rank = int(np.count_nonzero(self.values > tolerance * self.values[0]))

    @cached_property
    def projection(self) -> float:
        """The length of the part of r that lies in the range of A."""
        return norm(self.coordinates[: self.rank])

    def inverse_root(self) -> Array:
        """G, with `rank` rows, such that G'G is the pseudo-inverse of A'A."""
        return self.right[: self.rank] / self.values[: self.rank, None] / self.norms

    def null_direction(self, mixture: Array) -> Array:
        """The part of a vector of scaled unknowns in the null space of A; zero if A has full rank."""
        null_space = self.right[self.rank :]
        return null_space @ mixture @ null_space / self.norms

    def least_squares_step(self) -> Array:
        """The d that minimizes |Ad + r|; of several, the shortest in scaled unknowns."""
        return -(self.coordinates[: self.rank] @ self.inverse_root())

    def reduced(self) -> tuple[Array, Array]:
        """A square R and a vector q with R'R = A'A and R'q = A'r."""
        return self._triangle * self.norms, self._reduced_rhs
