"""Standard errors from the model linearized at the solution."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import Array, Mask, is_finite, norm
from engine.inference.covariance import Covariance, DenseCovariance, Errors, Factors, SparseCovariance
from engine.inference.distributions import NORMAL_95, student_95
from engine.inference.infinity import unbounded
from engine.linalg.scaled_svd import ScaledSVD
from engine.methods.local import exact_point
from engine.model.regression import Regression
from engine.solver.sparse_point import SparsePoint
from engine.sparse.matrix import SparseMatrix

_SMALL_ENOUGH_FOR_DENSE = 3e9
"""Of m·n²: where the sparse factor cannot tell singular from ill-conditioned, the SVD is worth this much."""


class Uncertainty:
    """The covariance s²(J'J)⁺. Unknowns on a bound count as fixed.

    With absolute errors s = 1; otherwise s² is the sum of squares over the degrees of freedom. Nothing is
    determined that depends on one of the `singular` unknowns, for which J is no guide.
    """

    def __init__(
        self, covariance: Covariance, residuals: Array, absolute: bool, is_held: Mask, singular: Sequence[int]
    ) -> None:
        self.covariance, self._residuals, self._absolute = covariance, residuals, absolute
        self.is_held, self._is_singular = is_held, np.zeros_like(is_held)
        self._is_singular[list(singular)] = True
        self.has_no_effect = np.zeros_like(is_held)
        self.unbounded: list[int] = []
        self._rows = len(residuals)

    @classmethod
    def at(cls, regression: Regression, x: Array, singular: Sequence[int] = ()) -> "Uncertainty | None":
        """None where J is not finite."""
        point = exact_point(regression.plain_problem, x)
        if not (is_finite(point.residuals) and point.linearize()):
            return None
        is_held = regression.box.touches(x) if regression.box else np.zeros(len(x), dtype=bool)
        fitted = int((~is_held).sum()) - regression.latent
        residuals, scales = point.residuals, None
        if any(term.loss for term in regression.terms):
            parts = [term.information(x, fitted, regression.absolute) for term in regression.terms]
            residuals = np.concatenate([part.residuals for part in parts])
            scales = np.concatenate([np.ones(len(r)) if own is None else own for own, r in parts])
        try:
            if isinstance(point, SparsePoint):
                covariance = _of_sparse(point, scales, is_held)
            else:
                covariance = _of_dense(point.jacobian, scales, is_held)
        except np.linalg.LinAlgError:
            return None
        endless = unbounded(point)
        uncertainty = cls(covariance, residuals, regression.absolute, is_held, [*singular, *endless])
        uncertainty.unbounded, uncertainty._rows = endless, regression.rows
        uncertainty.has_no_effect = (point.column_norms == 0) & ~is_held
        return uncertainty

    @property
    def dof(self) -> int:
        return self._rows - self.covariance.rank

    @cached_property
    def spread(self) -> float:
        return 1.0 if self._absolute else norm(self._residuals) / np.sqrt(self.dof) if self.dof else np.nan

    @cached_property
    def coverage_factor(self) -> float:
        """Standard errors from a value to either end of its 95% interval."""
        return NORMAL_95 if self._absolute else student_95(self.dof) if self.dof else np.nan

    @cached_property
    def is_free(self) -> Mask:
        """The unknowns that are determined, and not held."""
        return self.covariance.is_determined() & ~self._is_singular & ~self.is_held

    @property
    def has_full_rank(self) -> bool:
        return bool((self.covariance.is_determined() | self.is_held).all())

    @cached_property
    def stderr(self) -> Array:
        """Of the unknowns; NaN where there is none."""
        return np.where(self.is_free, self.spread * self.covariance.diagonal().stderr, np.nan)

    def of(self, gradients: Any) -> Errors:
        """Of quantities whose gradients are the rows, dense or sparse."""
        gradients = gradients * ~self.is_held
        stderr, is_determined = self.covariance.of(gradients)
        is_determined = is_determined & (abs(gradients) @ self._is_singular.astype(float) == 0)
        return Errors(np.where(is_determined & (stderr > 0), self.spread * stderr, np.nan), is_determined)

    def matrix(self, count: int) -> Array:
        """Of the first unknowns; NaN in the rows and columns of those that are not free."""
        spreads = np.where(self.is_free[:count], self.spread, np.nan)
        return self.covariance.leading(count) * spreads * spreads[:, None]

    def factors(self, count: int) -> Factors:
        """All that `of` needs, for quantities that read only the first unknowns."""
        root, null_space, scales, tolerance = self.covariance.factors(count)
        moves = ~self.is_held[:count]
        null_space = np.vstack([null_space, np.eye(count)[self._is_singular[:count]]]) * moves
        return Factors(
            self.spread * root * moves, null_space[null_space.any(axis=1)], scales * moves, tolerance
        )

    def entangled(self) -> list[list[int]]:
        """The undetermined unknowns that have an effect, in sets that are determined only together."""
        if (self.is_free | self.is_held).all():
            return []
        loose = np.setdiff1d(
            np.flatnonzero(~self.is_free & ~self.is_held & ~self.has_no_effect), self.unbounded
        )
        if not isinstance(self.covariance, DenseCovariance):
            return [loose.tolist()] if loose.size else []
        null = self.covariance.null_space[:, loose]
        links = (np.abs(null.T @ null) > self.covariance.accuracy) | np.eye(len(loose), dtype=bool)
        links |= np.outer(self._is_singular[loose], self._is_singular[loose])
        labels = np.arange(len(loose))
        while not np.array_equal(
            labels, least := np.where(links, labels, len(loose)).min(axis=1, initial=len(loose))
        ):
            labels = least
        return [loose[labels == label].tolist() for label in np.unique(labels)]


def _of_dense(jacobian: Array, row_scales: Array | None, is_held: Mask) -> DenseCovariance:
    jacobian = jacobian * ~is_held if is_held.any() else jacobian
    jacobian = jacobian if row_scales is None else jacobian * row_scales[:, None]
    return DenseCovariance(ScaledSVD(jacobian, np.zeros(len(jacobian))))


def _of_sparse(point: SparsePoint, row_scales: Array | None, is_held: Mask) -> Covariance:
    pattern, (m, n) = point.evaluator.pattern, point.jacobian.shape
    values = point.values * ~is_held[pattern.columns]
    jacobian = pattern.matrix(values if row_scales is None else values * row_scales[pattern.rows])
    sparse = SparseCovariance(SparseMatrix.gram(point.evaluator.elements(True), jacobian))
    if sparse.is_singular and max(m, n) * n**2 <= _SMALL_ENOUGH_FOR_DENSE:
        return _of_dense(jacobian.toarray(), None, is_held)
    return sparse
