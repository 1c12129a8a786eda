"""How well a model fits."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Array, norm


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


def total_squares(observed: Array, scales: Array) -> float:
    """The weighted sum of squares about the weighted mean. `scales` are what residuals are multiplied by."""
    weights = (scales / scales.max()) ** 2
    return norm(scales * (observed - np.average(observed, weights=weights))) ** 2


def statistics(residuals: Array, rank: int | None, absolute: bool, total: float = np.nan) -> Statistics:
    """`residuals` are weighted, and `total` is the `total_squares` of the observations."""
    rows, rss = len(residuals), residuals @ residuals
    dof = None if rank is None else rows - rank
    with np.errstate(divide="ignore"):
        deviance = rss if absolute else rows * np.log(rss / rows)
    fitted = np.nan if rank is None else rank
    return Statistics(
        cost=float(rss / 2),
        rss=float(rss),
        rows=rows,
        rank=rank,
        dof=dof,
        residual_sd=float(np.sqrt(rss / dof)) if dof else np.nan,
        r2=float(1 - rss / total) if total > 0 else np.nan,
        aic=float(deviance + 2 * fitted),
        bic=float(deviance + np.log(rows) * fitted),
        errors="absolute" if absolute else "scaled",
    )
