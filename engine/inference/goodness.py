"""How well a model fits."""

from typing import NamedTuple

import numpy as np

from engine.arrays import PerFit
from engine.inference.fit import Fit


class Statistics(NamedTuple):
    """NaN or None where a figure cannot be had."""

    cost: PerFit
    rss: PerFit
    rows: PerFit
    rank: PerFit
    dof: PerFit
    residual_sd: PerFit
    r2: PerFit
    aic: PerFit
    bic: PerFit
    errors: str
    loss_scale: PerFit
    """Of the first block with a robust loss."""


def statistics(fit: Fit, rank: PerFit) -> Statistics:
    """Latent unknowns, and the residuals that hold them, cancel in `rank` and `rows`."""
    regression, cost, rss, total = fit.regression, fit.solution.cost, fit.rss, fit.total_squares
    rows, fitted = regression.rows - regression.latent, np.nan if rank is None else rank - regression.latent
    deviance = 2 * cost if regression.absolute else rows * np.log(rss / rows)
    figures = Statistics(
        cost=cost,
        rss=rss,
        rows=rows,
        rank=None if rank is None else fitted,
        dof=None if rank is None else rows - fitted,
        residual_sd=np.sqrt(rss / np.where(rows > fitted, rows - fitted, np.nan)),
        r2=1 - rss / np.where(total > 0, total, np.nan),
        aic=deviance + 2 * fitted,
        bic=deviance + np.log(rows) * fitted,
        errors="absolute" if regression.absolute else "scaled",
        loss_scale=next((term.loss_scale for term in regression.terms if term.robust_loss), None),
    )
    return Statistics(*(each.item() if isinstance(each, np.generic) else each for each in figures))
