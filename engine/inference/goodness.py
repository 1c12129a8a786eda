"""How well a model fits."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Array, dot, norm
from engine.model.losses import POISSON
from engine.model.regression import Regression
from engine.model.term import Term


class Statistics(NamedTuple):
    """NaN or None where a figure cannot be had."""

    cost: float
    rss: float
    rows: int
    rank: int | None
    dof: int | None
    residual_sd: float
    r2: float
    aic: float
    bic: float
    errors: str
    loss_scale: float | None
    """Of the first block with a robust loss."""


def statistics(regression: Regression, x: Array, cost: float, rank: int | None) -> Statistics:
    """Latent unknowns, and the residuals that hold them, cancel in `rank` and `rows`."""
    terms = [term for term in regression.terms if not term.is_latent]
    rows, passes = regression.rows - regression.latent, regression.passes
    total = passes.total_squares if passes else sum(_total_squares(term, x) for term in terms)
    rss = np.float64(2 * cost)
    if any(term.loss for term in terms):
        rss = np.float64(sum(norm(term.standardized(x)) ** 2 for term in regression.terms))
    rank = None if rank is None else rank - regression.latent
    dof = None if rank is None else rows - rank
    deviance = 2 * cost if regression.absolute else rows * np.log(rss / rows)
    fitted = np.nan if rank is None else rank
    return Statistics(
        cost=cost,
        rss=float(rss),
        rows=rows,
        rank=rank,
        dof=dof,
        residual_sd=float(np.sqrt(rss / dof)) if dof else np.nan,
        r2=float(1 - rss / total) if total > 0 else np.nan,
        aic=float(deviance + 2 * fitted),
        bic=float(deviance + np.log(rows) * fitted),
        errors="absolute" if regression.absolute else "scaled",
        loss_scale=next((term.loss_scale for term in terms if term.robust_loss), None),
    )


def _total_squares(term: Term, x: Array) -> float:
    """The weighted sum of squares that the best constant would leave."""
    if term.observed is None:
        return np.nan
    observed, scales = term.at(term.observed, x), term.at(term.scale, x)
    if term.loss == POISSON:
        return float(len(observed) * observed.var() / observed.mean())
    y, ones = (observed - observed[0]) * scales, scales / scales.max()
    if term.whitening is not None:
        y, ones = term.whitening @ y, term.whitening @ ones
    return norm(y - dot(y, ones) / dot(ones, ones) * ones) ** 2
