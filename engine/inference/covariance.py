"""(J'J)⁺, held so that what is asked of it costs no more than the factorization did.

Where J lacks rank, a quantity is still determined if it does not change along J's null space.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from engine.arrays import EPS, Array, Mask, PerFit, column_norms
from engine.linalg.scaled_svd import RANK_TOLERANCE, ScaledSVD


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
