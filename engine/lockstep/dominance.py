"""Is a minimum so plainly the best that a search could not better it? The thresholds are empirical.

Any lower minimum draws a curve within 2|r| of this one. If each component explains far more than noise or
any one residual could, that curve has the same features. If the cost also rises as its quadratic model says,
no second minimum lies among such curves.
"""

import numpy as np

from engine.arrays import Indices, Mask
from engine.lockstep.algebra import diagonal, total
from engine.lockstep.descent import Ends
from engine.lockstep.examination import Findings, total_squares
from engine.lockstep.model import Data, Model

_OVER_NOISE = 64
_OVER_OUTLIER = 4
_OVER_PATTERN = 20
_MOST_INFLATION_APART = 10
_PROBE = 3.0
"""Standard errors."""
_RISES = 0.2, 20.0
"""Shares of the rise that the quadratic model predicts."""


def are_apart(ends: Ends, found: Findings) -> Mask:
    """Whether each unknown is determined almost as well as if the others were known."""
    inflations = diagonal(ends.G)[:-1] * total(found.inverse_root**2)
    return np.asarray((inflations <= _MOST_INFLATION_APART).all(axis=0))


def is_dominant(model: Model, data: Data, fits: Indices, found: Findings) -> Mask:
    is_linear = model.is_linear
    if is_linear.all():
        return found.is_clean
    variances, noise = total(found.inverse_root**2), found.rss / found.dof
    # What the sum of squares would rise by without each component, and without them all.
    shares = np.where(found.is_free, found.X**2 / variances, np.inf)[model.shape.amplitudes(is_linear)]
    explained = np.min([total_squares(model, data, fits) - found.rss, *shares], axis=0)
    is_sure = (
        found.is_clean
        & (explained > _OVER_NOISE * noise)
        & (explained > _OVER_OUTLIER * found.largest_square)
    )
    is_single = not model.has_several_components
    is_sure &= ~found.has_pattern | (is_single & (explained > _OVER_PATTERN * found.rss))
    # A minimum that a bound makes may be one of several, unless the bound is on a linear unknown.
    is_sure &= found.is_free[~is_linear].all(axis=0)
    for j in np.flatnonzero(~is_linear):
        own = np.flatnonzero(is_sure & (found.rss > 1e-18 * explained))
        root = found.inverse_root[..., own]
        move = total(root * root[:, j, None]) * _PROBE * np.sqrt(noise[own] / variances[j, own])
        for side in (move, -move):
            rise = (model.squares(data, fits[own], found.X[:, own] + side) - found.rss[own]) / (
                _PROBE**2 * noise[own]
            )
            is_sure[own] &= (rise > _RISES[0]) & (rise < _RISES[1])
    return np.asarray(is_sure)
