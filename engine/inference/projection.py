"""The covariance projected on the active constraints: C - CA'(ACA')⁻¹AC, where A is their Jacobian.

Adding A to the rows of J changes nothing in that, and makes C exist where only the constraints determine
the unknowns.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from engine.arrays import Array, Mask, column_norms, nonzero
from engine.inference.covariance import DenseCovariance, Errors
from engine.inference.sparse_covariance import SparseCovariance
from engine.inference.uncertainty import Uncertainty
from engine.linalg.scaled_svd import thin_svd
from engine.model.regression import Regression
from engine.solver.outcome import Solution
from engine.sparse.matrix import Split

_REDUNDANT = 1e-8
"""Derived: two forms of one constraint have gradients that agree about as well as they hold, to 1e-11."""
_PINNED = 1e-12
"""Derived: well above the rounding of a squared length of 1."""
_CANCELLED = {DenseCovariance: 1e-11, SparseCovariance: 1e-6}
"""Derived: the share of a standard error that rounding leaves, in a factor and in a variance."""


class Projected(Uncertainty):
    """An unknown that the constraints leave no freedom counts as held, like one on a bound."""

    @classmethod
    def of_solution(cls, regression: Regression, solution: Solution) -> Uncertainty | None:
        constraints, x = regression.constraints, solution.x
        assert constraints
        if not (is_active := constraints.is_active(solution)).any():
            return Uncertainty.at(regression, solution, None)
        weights = constraints.unit_weights_for(regression.problem, x)[0] * is_active
        # As a latent term does, each of these rows takes up one unknown.
        further = (
            replace(term, is_latent=True) for term in constraints.as_terms(weights, are_equalities=True)
        )
        if not (
            plain := Uncertainty.at(regression.with_terms([*regression.terms, *further]), solution, None)
        ):
            return None
        slopes = constraints.slopes(x)[np.flatnonzero(is_active)]
        slopes = slopes.toarray() if hasattr(slopes, "toarray") else slopes
        basis, is_pinned = _row_space(np.where(plain.is_held, 0, slopes * weights[is_active, None]))
        whole = plain.covariance
        assert isinstance(whole, DenseCovariance | SparseCovariance)
        covariance = _dense(whole, basis) if isinstance(whole, DenseCovariance) else _Sparse(whole, basis)
        singular = np.flatnonzero(plain._is_singular & ~is_pinned).tolist()
        found = cls(regression, covariance, plain._size, plain.is_held | is_pinned, singular)
        found.unbounded, found.has_no_effect = plain.unbounded, plain.has_no_effect
        return found

    def of(self, gradients: Any) -> Errors:
        """A quantity that the constraints fix has no error, and not the rounding of one."""
        stderr, is_determined = super().of(gradients)
        kind = DenseCovariance if isinstance(self.covariance, DenseCovariance) else SparseCovariance
        least = _CANCELLED[kind] * (abs(gradients) @ np.nan_to_num(self.stderr))
        return Errors(np.where(stderr > least, stderr, np.nan), is_determined)


def _row_space(slopes: Array) -> tuple[Array, Mask]:
    """Independent rows that say the same, and the unknowns that they alone fix."""
    lengths = column_norms(slopes)
    is_read, is_pinned = lengths > 0, np.zeros(len(lengths), dtype=bool)
    if not is_read.any():
        return slopes[:0], is_pinned
    balanced = slopes[:, is_read] / lengths[is_read]
    _, values, right = thin_svd(balanced / nonzero(column_norms(balanced.T))[:, None])
    right = right[values > _REDUNDANT * values[0]]
    basis = np.zeros((len(right), len(lengths)))
    basis[:, is_read], is_pinned[is_read] = (
        right * lengths[is_read],
        np.square(right).sum(axis=0) > 1 - _PINNED,
    )
    return basis, is_pinned


def _dense(plain: DenseCovariance, basis: Array) -> DenseCovariance:
    """With C = R'R, it is R less its part in the range of RA'."""
    root = plain.whole.root
    free = np.linalg.qr(root @ basis.T, mode="complete").Q[:, len(basis) :]
    return DenseCovariance(plain.whole._replace(root=free.T @ root), free.shape[1])


class _Sparse(SparseCovariance):
    """C less V'V, where V has a row for each constraint."""

    def __init__(self, plain: SparseCovariance, basis: Array) -> None:
        solved = np.array([plain._solve(Split(row)) for row in basis]).reshape(basis.shape)
        values, vectors = np.linalg.eigh(basis @ solved.T)
        V = (vectors / np.sqrt(values)).T @ solved
        self.norms, self.null_vectors, self.blocks = plain.norms, plain.null_vectors, None
        self.rank = plain.rank - len(basis)
        self._solve = lambda split: plain._solve(split) - V @ split.b @ V
        self._inverse_diagonal = np.maximum(plain._inverse_diagonal - np.square(V).sum(axis=0), 0)
