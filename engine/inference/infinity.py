"""Unknowns that a run left at some large value, where any larger one would do as well."""

import numpy as np

from engine.arrays import norm
from engine.solver.point import Point

_MOST_UNKNOWNS = 20_000
_MOST_PROBED = 20
_FACTORS = (10.0, 1e30)


def unbounded(point: Point) -> list[int]:
    """The steepness of a perfect step, say. Only unknowns that hardly move the residuals are probed."""
    if len(point.x) > _MOST_UNKNOWNS:
        return []
    noise, box = 1e3 * point.rounding, point.evaluator.problem.box
    effects = point.column_norms * np.abs(point.x)
    is_faint = (effects > 0) & (effects <= 1e-3 * point.residual_norm + noise)
    if box:
        is_faint &= np.isinf(np.where(point.x > 0, box.upper, box.lower))

    def fits_as_well(index: int, factor: float) -> bool:
        x = point.x.copy()
        x[index] *= factor
        return bool(norm(point.at(x).residuals) <= (1 + 1e-6) * point.residual_norm + noise)

    suspects = np.flatnonzero(is_faint)[:_MOST_PROBED].tolist()
    return [index for index in suspects if all(fits_as_well(index, factor) for factor in _FACTORS)]
