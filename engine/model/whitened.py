"""Residuals of observations whose errors are correlated."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.evaluation.block import Block
from engine.evaluation.rows import Rows
from engine.linalg.cholesky import cholesky


def whitening(covariance: Array) -> Array:
    """W with W C W' = I."""
    if (bad := np.flatnonzero(~(covariance.diagonal() > 0))).size:
        raise InputError(
            f"the variance in row {bad[0] + 1} is {covariance[bad[0], bad[0]]:g}, and must be positive"
        )
    deviations = np.sqrt(covariance.diagonal())
    correlations = covariance / deviations / deviations[:, None]
    if (asymmetric := np.argwhere(np.abs(correlations - correlations.T) > 1e-6)).size:
        row, other = asymmetric[0] + 1
        raise InputError(f"the matrix is not symmetric: entries ({row}, {other}) and ({other}, {row}) differ")
    R = cholesky((correlations + correlations.T) / 2)
    if R is None or R.diagonal().min() < 1e-7:
        raise InputError("the matrix is not positive definite; check it, or write it with more digits")
    return np.asarray(np.tril(np.linalg.inv(R.T)) / deviations)


class Whitened(NamedTuple):
    """W times a block's residuals."""

    block: Block
    W: Array

    @property
    def rows(self) -> Rows:
        return self.block.rows

    def values(self, x: Array) -> Array:
        return self.block.values(x) @ self.W.T

    def rounding(self, x: Array) -> Array:
        return self.block.rounding(x) @ np.abs(self.W.T)

    def noise(self, x: Array) -> Array:
        return self.block.noise(x) @ np.abs(self.W.T)

    def jacobian(self, x: Array) -> Array:
        return self.W @ self.block.jacobian(x)

    def second_order(self, x: Array, weights: Array) -> Array:
        return self.block.second_order(x, weights @ self.W)
