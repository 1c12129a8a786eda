"""Standard errors from the model linearized at the solution."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from engine.arrays import Array, Mask, PerFit, is_finite, scrambled
from engine.inference.covariance import Covariance, DenseCovariance, Errors, Factors
from engine.inference.distributions import NORMAL_95, coverage_95
from engine.linalg.batched import inverse_root
from engine.methods.local import exact_point
from engine.model.regression import Regression
from engine.solver.outcome import Solution

if TYPE_CHECKING:
    from engine.inference.sparse_covariance import BlockFactors, SparseCovariance
    from engine.solver.sparse_point import SparsePoint


class Uncertainty:
    """The covariance s²(J'J)⁺, of one fit or of each of a stack. Unknowns on a bound count as fixed.

    With absolute errors s = 1; otherwise s is `size` over the root of the degrees of freedom. Nothing is
    determined that depends on one of the `singular` unknowns, for which J is no guide.
    """

    def __init__(
        self,
        regression: Regression,
        covariance: Covariance,
        size: PerFit,
        is_held: Mask,
        singular: Sequence[int] = (),
    ) -> None:
        self.covariance, self._size, self.is_held = covariance, size, is_held
        self._rows, self._absolute, self._is_robust = (
            regression.rows,
            regression.absolute,
            regression.is_robust,
        )
        self._is_singular, self.has_no_effect = np.zeros((2, regression.n), dtype=bool)
        self._is_singular[list(singular)] = True
        self.unbounded: list[int] = []
        self._sparse: SparseCovariance | None = None

    @classmethod
    def at(cls, regression: Regression, solution: Solution, root: Array | None) -> "Uncertainty | None":
        """None where J is not finite. A stack comes with the `root` of (J'J)⁻¹ that verified it."""
        x = solution.x
        is_held = regression.box.touches(x) if regression.box else np.zeros(x.shape, dtype=bool)
        informative, size = _information(regression, x, (~is_held).sum(axis=-1) - regression.latent)
        if root is not None:
            squares = 2 * solution.cost
            if informative is not regression:
                G = informative.total("gram", x)
                root, squares = inverse_root(G[:-1, :-1], is_held.T).transpose(2, 0, 1).copy(), G[-1, -1]
            covariance = DenseCovariance.of_full_rank(root, is_held)
            return cls(regression, covariance, np.sqrt(squares) if size is None else size, is_held)

        point = exact_point(informative.problem, x)
        if not (is_finite(point.residuals) and point.linearize()):
            return None
        sparse = None
        try:
            if point.is_sparse:
                from engine.inference.sparse_covariance import covariances_at

                sparse, of_one = covariances_at(cast("SparsePoint", point), is_held)
            else:
                of_one = DenseCovariance.of_jacobian(
                    point.jacobian * ~is_held, point.evaluator.rank_tolerance
                )
        except np.linalg.LinAlgError:
            return None
        endless = list(solution.endless)
        size = point.residual_norm if size is None else size
        uncertainty = cls(regression, of_one, size, is_held, [*solution.singular, *endless])
        uncertainty.unbounded, uncertainty.has_no_effect = endless, (point.column_norms == 0) & ~is_held
        uncertainty._sparse = sparse
        return uncertainty

    @property
    def dof(self) -> PerFit:
        return self._rows - self.covariance.rank

    @cached_property
    def spread(self) -> PerFit:
        return 1.0 if self._absolute else self._size / np.sqrt(np.where(self.dof > 0, self.dof, np.nan))

    @cached_property
    def coverage_factor(self) -> PerFit:
        """Standard errors from a value to either end of its 95% interval."""
        if self._absolute:
            return NORMAL_95
        distinct, places = np.unique(self.dof, return_inverse=True)
        return np.array([coverage_95(dof, self._is_robust) for dof in distinct.tolist()])[
            places.reshape(np.shape(self.dof))
        ]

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
        return np.where(
            self.is_free, np.expand_dims(self.spread, -1) * self.covariance.diagonal().stderr, np.nan
        )

    def of(self, gradients: Any) -> Errors:
        """Of quantities whose gradients are the rows, dense or sparse."""
        gradients = gradients * ~self.is_held[..., None, :]
        stderr, is_determined = self.covariance.of(gradients)
        is_determined = is_determined & (abs(gradients) @ self._is_singular.astype(float) == 0)
        stderr = np.where(is_determined & (stderr > 0), np.expand_dims(self.spread, -1) * stderr, np.nan)
        return Errors(stderr, is_determined)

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

    @property
    def has_blocks(self) -> bool:
        """Then all the errors cost about as much as one step, however many the unknowns."""
        return bool(self._sparse and self._sparse.blocks)

    def block_factors(self, count: int) -> "BlockFactors":
        """As `factors`, where it `has_blocks`."""
        from engine.inference.sparse_covariance import BlockFactors

        assert self._sparse
        assert self._sparse.blocks
        moves, null_space = ~self.is_held[:count], self._sparse.null_vectors
        if self._is_singular.any():
            null_space = np.vstack([null_space, self._is_singular * (1 + scrambled(len(self.is_held)))])
        null_space = null_space[:, :count] * moves
        inverse = self._sparse.blocks.leading(self.spread * moves)
        return BlockFactors(inverse, null_space[null_space.any(axis=1)], moves / self._sparse.norms[:count])

    def entangled(self) -> list[list[int]]:
        """The undetermined unknowns that have an effect, in sets that are determined only together."""
        if (self.is_free | self.is_held).all():
            return []
        loose = np.setdiff1d(
            np.flatnonzero(~self.is_free & ~self.is_held & ~self.has_no_effect), self.unbounded
        )
        if not isinstance(self.covariance, DenseCovariance):
            return [loose.tolist()] if loose.size else []
        null = self.covariance.whole.null_space[:, loose]
        links = (np.abs(null.T @ null) > self.covariance.whole.tolerance) | np.eye(len(loose), dtype=bool)
        links |= np.outer(self._is_singular[loose], self._is_singular[loose])
        labels = np.arange(len(loose))
        while not np.array_equal(
            labels, least := np.where(links, labels, len(loose)).min(axis=1, initial=len(loose))
        ):
            labels = least
        return [loose[labels == label].tolist() for label in np.unique(labels)]


def _information(regression: Regression, x: Array, fitted: PerFit) -> tuple[Regression, PerFit]:
    """Plain least squares with the same errors; and the length of its residuals, unless that is their own.

    A robust loss has Huber's corrected estimate [H81], unless the errors are absolute.
    """
    terms, squares = [term.informative() for term in regression.terms], 0.0
    if regression.absolute or not regression.is_robust or regression.lacks_scale:
        return regression.with_terms(terms), None
    for index, parts in regression.parts("influence_sums", x, of=lambda term: term.robust_loss).items():
        term, count = regression.terms[index], regression.terms[index].count
        psi_squared, slope, slope_squared = np.sum(parts, axis=0) / count
        slope = np.where(slope > 0, slope, np.nan)
        correction = 1 + np.minimum(fitted, count) / count * (slope_squared / slope**2 - 1)
        terms[index] = term.informative(gain=np.sqrt(np.nan_to_num(slope)))
        squares += correction**2 * count * psi_squared / slope
    squares += regression.total("squares", x, of=lambda term: not term.robust_loss)
    return regression.with_terms(terms), np.sqrt(squares)
