"""Unknowns that a run left at some large value, where any larger one would do as well."""

import numpy as np

from engine.arrays import Array, Mask, norm
from engine.problem import Problem
from engine.solver.point import Point
from engine.solver.sparse_point import SparsePoint
from engine.solver.stopping.criteria import MEASURABLE, Evidence
from engine.sparse.block_elements import BlockElements
from engine.sparse.elements import elements_of

_MOST_UNKNOWNS = 20_000
_MOST_PROBED = 20
_FACTORS = (10.0, 1e30)
_NEAR_ZERO = 1e-14


def unbounded(point: Point, problem: Problem) -> list[int]:
    """The steepness of a perfect step, say. Only unknowns that hardly move the residuals are probed."""
    receding = _receding_blocks(point) if isinstance(point, SparsePoint) else []
    if receding or len(point.x) > _MOST_UNKNOWNS:
        return receding
    is_faint = Evidence(point.residual_norm, 0.0, point.rounding).faint(
        point.x, point.column_norms, problem.box
    )

    def size_at(index: int, factor: float) -> float:
        return norm(problem.residuals(np.where(np.arange(len(point.x)) == index, factor * point.x, point.x)))

    suspects = np.flatnonzero(is_faint)[:_MOST_PROBED].tolist()
    level = (1 + 1e-6) * norm(problem.residuals(point.x)) + 1e3 * point.rounding if suspects else 0.0
    return [index for index in suspects if all(size_at(index, factor) <= level for factor in _FACTORS)]


def _receding_blocks(point: SparsePoint) -> list[int]:
    """Blocks that do as well at ten times their values and worse near zero, as a point at infinity does.

    They share no residual, so one evaluation tries them all.
    """
    elements, box = elements_of(point.evaluator.pattern, is_adapted=True), point.evaluator.problem.box
    if not isinstance(elements, BlockElements):
        return []
    noise = MEASURABLE * point.cost + point.residual_norm * point.granularity

    def rises(chosen: Mask, factor: float) -> Array:
        return -point.decreases(point.moved((factor - 1) * point.x * chosen))

    is_tried = elements.is_local & (point.x != 0)
    if box:
        is_tried &= np.isinf(np.where(point.x > 0, box.upper, box.lower))
    is_level = is_tried & (np.abs(rises(is_tried, _FACTORS[0])) <= noise)
    return np.flatnonzero(is_level & (rises(is_level, _NEAR_ZERO) > noise)).tolist() if is_level.any() else []
