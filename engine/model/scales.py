"""The size of the noise, from the median size of the residuals: of one data set, a stack or a tall table."""

import math

import numpy as np

from engine.arrays import Array, Indices, PerFit
from engine.model.regression import Regression
from engine.model.term import Term

_MAD_OF_A_NORMAL = 0.6744897501960817
_MOST_HELD = 2**20
"""Of a tall term's residuals, while their median is selected."""


def noise_levels(regression: Regression, x: Array) -> dict[int, tuple[PerFit, PerFit]]:
    """The noise's standard deviation and the largest residual, of each term whose loss needs a scale."""
    levels, fitted = {}, regression.n - regression.latent
    fitted -= int(regression.constraints.is_equality.sum()) if regression.constraints else 0
    for index, term in enumerate(regression.terms):
        if term.robust_loss and term.loss_scale is None:
            sizes = np.abs(term.standardized(x))
            if term.census:
                deviation = _selected(regression, term, x, sizes, np.array(_median_ranks(term.count, fitted)))
            else:
                deviation = robust_deviation(sizes, fitted, term.count)
            levels[index] = deviation, sizes.max(axis=-1)
    return levels


def robust_deviation(residuals: Array, fitted: int, count: PerFit = None) -> PerFit:
    """The noise's standard deviation. All but `count` of the residuals are padding, and zero."""
    sizes = np.sort(np.abs(residuals))
    count = np.broadcast_to(sizes.shape[-1] if count is None else count, sizes.shape[:-1])[..., None]
    ranks = np.concatenate(_median_ranks(count, fitted), axis=-1) + sizes.shape[-1] - count
    return np.take_along_axis(sizes, ranks, -1).mean(axis=-1) / _MAD_OF_A_NORMAL


def _median_ranks(count: PerFit, fitted: int) -> tuple[PerFit, PerFit]:
    """The one or two places, among the residuals sorted by size, that give their median.

    The smallest are left out, as in [SCR88]: `fitted` parameters can bring as many to zero.
    """
    ignored = np.minimum(max(fitted - 1, 0), count // 2)
    return (ignored + count - 1) // 2, (ignored + count) // 2


def _selected(regression: Regression, term: Term, x: Array, pool: Array, ranks: Indices) -> float:
    """The same for a tall term. A sample brackets the median, and a pass keeps only what lies within."""
    below, inside, ends = 0, term.count, [0.0, np.inf]
    while 0 < len(pool) < inside and ends[0] < ends[1]:
        # Six standard deviations of a sample's quantile.
        place, margin = (ranks[0] - below) / inside * len(pool), 3 * math.sqrt(len(pool)) + 1
        pool = np.concatenate([ends[:1], np.sort(pool), ends[1:]])
        ends = pool.take([int(place - margin), int(place + margin)], mode="clip").tolist()
        stride = math.ceil(inside * 2 * margin / len(pool) / _MOST_HELD)
        (parts,) = regression.parts("sizes_within", x, *ends, stride, of=lambda each: each is term).values()
        belows, insides, pools = zip(*parts, strict=True)
        below, inside, pool = sum(belows), sum(insides), np.concatenate(pools)
    return (
        float(np.sort(pool).take(ranks - below, mode="clip").mean()) / _MAD_OF_A_NORMAL
        if len(pool)
        else np.nan
    )
