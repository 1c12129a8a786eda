"""Standard errors from the model linearized at the solution."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import EPS, Array, Mask, column_norms, norm
from engine.inference.distributions import NORMAL_95, student_95
from engine.linalg.scaled_svd import ScaledSVD


class Errors(NamedTuple):
    stderr: Array
    """NaN where there is none."""
    is_determined: Mask


class Uncertainty:
    """The covariance s²(J'J)⁺, from the SVD of J with unit columns; J'J is never formed.

    With `absolute` errors s = 1; otherwise s² is the sum of squares over the degrees of freedom. Where J lacks
    rank, a quantity is still determined if it does not change along J's null space, and then keeps its error.
    Nothing is determined that depends on one of the `singular` unknowns, for which J is no guide.
    """

    def __init__(
        self, jacobian: Array, residuals: Array, absolute: bool, singular: Sequence[int] = ()
    ) -> None:
        self._svd, self._singular = ScaledSVD(jacobian, residuals), list(singular)
        self.rank = self._svd.rank
        self.dof = len(residuals) - self.rank
        spread = 1.0 if absolute else norm(residuals) / np.sqrt(self.dof) if self.dof else np.nan
        self._root = spread * self._svd.inverse_root()
        self.coverage_factor = NORMAL_95 if absolute else student_95(self.dof) if self.dof else np.nan
        """Standard errors from a value to either end of its 95% interval."""

    def of(self, gradients: Array) -> Errors:
        """The errors of quantities whose gradients are the rows; the identity gives the parameters' own."""
        scaled = (gradients / self._svd.norms).T
        along_null_space = column_norms(self._svd.right[self.rank :] @ scaled)
        is_determined = along_null_space <= self._null_space_accuracy() * column_norms(scaled)
        is_determined &= ~gradients[:, self._singular].any(axis=1)
        return Errors(np.where(is_determined, column_norms(self._root @ gradients.T), np.nan), is_determined)

    def covariance(self) -> Array:
        """NaN in the rows and columns of undetermined parameters."""
        root = np.where(self.of(np.eye(len(self._svd.norms))).is_determined, self._root, np.nan)
        return root.T @ root if self.rank else np.full((root.shape[1],) * 2, np.nan)

    def _null_space_accuracy(self) -> float:
        """A singular subspace is uncertain by the size of what was dropped, over the gap to what was kept."""
        values = np.append(self._svd.values, 0.0)
        if self.rank == 0:
            return 0.0
        return float(np.clip(100 * max(values[self.rank], EPS) / values[self.rank - 1], 1e-10, 1e-2))
