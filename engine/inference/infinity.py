"""Unknowns that a run left at some large value, where any larger one would do as well."""

import numpy as np

from engine.arrays import norm
from engine.problem import Problem
from engine.solver.point import Point
from engine.solver.stopping.criteria import Evidence

_MOST_UNKNOWNS = 20_000
_MOST_PROBED = 20
_FACTORS = (10.0, 1e30)


def unbounded(point: Point, problem: Problem) -> list[int]:
    """The steepness of a perfect step, say. Only unknowns that hardly move the residuals are probed."""
    if len(point.x) > _MOST_UNKNOWNS:
        return []
    is_faint = Evidence(point.residual_norm, 0.0, point.rounding).faint(
        point.x, point.column_norms, problem.box
    )

    def size_at(index: int, factor: float) -> float:
        return norm(problem.residuals(np.where(np.arange(len(point.x)) == index, factor * point.x, point.x)))

    suspects = np.flatnonzero(is_faint)[:_MOST_PROBED].tolist()
    level = (1 + 1e-6) * norm(problem.residuals(point.x)) + 1e3 * point.rounding if suspects else 0.0
    return [index for index in suspects if all(size_at(index, factor) <= level for factor in _FACTORS)]
