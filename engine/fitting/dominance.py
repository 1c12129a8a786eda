"""Is a minimum so plainly the best that a search could not better it? The thresholds are empirical.

Any lower minimum draws a curve within 2|r| of this one. If each component explains far more than noise or
any one residual could, that curve has the same features. If the cost also rises as its quadratic model says,
no second minimum lies among such curves.
"""

import numpy as np

from engine.arrays import Mask
from engine.inference.fit import Fit
from engine.starts.shape import Shape

_OVER_NOISE = 64
_OVER_OUTLIER = 4
_OVER_MISFIT = 20
_PROBE = 3.0
"""Standard errors."""
_RISES = 0.2, 20.0
"""Shares of the rise that the quadratic model predicts."""


def is_dominant(stack: Fit, shape: Shape, is_linear: Mask, among: Mask) -> Mask:
    """Which of the verified minima `among` a stack are so."""
    X, squares, uncertainty = stack.solution.x, 2 * stack.solution.cost, stack.uncertainty
    if is_linear.all() or not among.any():
        return among
    assert uncertainty
    covariance, noise = uncertainty.covariance.leading(X.shape[1]), squares / uncertainty.dof
    variances, is_free = covariance.diagonal(axis1=1, axis2=2), uncertainty.is_free
    # What the sum of squares would rise by without each component, and without them all.
    shares = np.where(is_free, X**2 / variances, np.inf)[:, shape.amplitudes(is_linear)]
    explained = np.fmin(stack.total_squares - stack.rss, shares.min(axis=1, initial=np.inf))
    largest = np.abs(stack.solution.residuals).max(axis=1) ** 2
    is_sure = (
        among
        & (explained > _OVER_NOISE * noise)
        & (explained > _OVER_OUTLIER * largest)
        & (explained < np.inf)
    )
    is_sure &= ~stack.is_poor | (
        (explained > _OVER_MISFIT * squares) & (not shape.has_several_components(is_linear))
    )
    # A minimum that a bound makes may be one of several, unless the bound is on a linear unknown.
    is_sure &= is_free[:, ~is_linear].all(axis=1)
    for j in np.flatnonzero(~is_linear):
        own = np.flatnonzero(is_sure & (squares > 1e-18 * explained))
        move = covariance[own, j] * _PROBE * np.sqrt(noise[own] / variances[own, j])[:, None]
        for side in (move, -move) if own.size else ():
            rise = stack.regression.of_fits(own).total("loss_sum", X[own] + side) - squares[own]
            share = rise / (_PROBE**2 * noise[own])
            is_sure[own] &= (share > _RISES[0]) & (share < _RISES[1])
    return np.asarray(is_sure)
