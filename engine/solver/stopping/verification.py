"""Is this point a minimum? The test is free of units, and trusts nothing that a method believes.

A point has converged if its residuals are at rounding level, or nearly orthogonal to the range of J: the
relative offset of [BW81]. Orthogonality says nothing along directions in which J is singular, so those are
probed by evaluating the cost.
"""

from collections.abc import Iterator

import numpy as np

from engine.arrays import EPS, Array, Mask, nonzero, norm
from engine.errors import listing
from engine.solver.outcome import Status, Verdict
from engine.solver.point import Point

OFFSET_TOLERANCE = 1e-5
"""At this offset, no parameter is further from the minimum than 1e-5 √(degrees of freedom) standard errors."""

# The rest are empirical.
_NEARLY_SINGULAR = 1e-5
"""A minimum where J is singular is reached only to about √eps, where its singular values are not yet zero."""
_PROBES = (0.5, 0.05, 5e-3, 1e-4)
"""Relative moves along a singular direction."""
_WIDE_PROBES = (1e-3, 1.0, 1e3, 1e6)
"""Relative moves of an unknown whose column is zero."""
_REAL_DECREASE = 1e-9
_RUNAWAY = 100.0


def verify(point: Point, settled_at: Array) -> Verdict:
    """`settled_at` is where the cost last fell noticeably."""
    if point.residual_norm == 0:
        return Verdict(Status.CONVERGED, "the residuals are zero")
    point = point.exactly()
    size = point.residual_norm
    rounding = point.rounding if _is_resolved(point) else 0.0
    if size <= rounding:
        message = f"the residuals are at rounding level (norm {size:.2g}, rounding {rounding:.2g})"
        return Verdict(Status.CONVERGED, message)

    svd = point.svd
    tolerance = OFFSET_TOLERANCE + rounding / size
    offsets = np.hypot.accumulate(np.append(0.0, svd.coordinates[: svd.rank])) / size
    rank = int(np.count_nonzero(offsets[1:] <= tolerance))
    if rank < len(point.x) and (runaway := _runaway(point, settled_at, rank)).any():
        return Verdict(Status.DIVERGING, f"{_named(point, runaway)} kept growing while the cost stood still")
    if (flat := _on_a_plateau(point)).any():
        return Verdict(Status.STALLED, f"at a plateau or saddle, where {_named(point, flat)} had no effect")
    if rank < svd.rank and svd.values[rank] > _NEARLY_SINGULAR * svd.values[0]:
        message = f"no step lowers the cost, yet the relative offset is {offsets[-1]:.2g} (tolerance {tolerance:.2g})"
        return Verdict(Status.STALLED, message)
    if rank < len(point.x) and _has_lower_neighbour(point, rank, rounding):
        return Verdict(
            Status.STALLED, "at a saddle or in a valley: J is singular, and the cost is lower nearby"
        )
    message = (
        f"the residuals are orthogonal to J (relative offset {offsets[rank]:.2g}, tolerance {tolerance:.2g})"
    )
    return Verdict(Status.CONVERGED, message, rank if rank < svd.rank else None)


def _is_resolved(point: Point) -> bool:
    """Whether rounding is small against the model's own features, and so can excuse anything.

    It is not for sin(w*x) with w flung to 1e16, where every residual is "at rounding level".
    """
    if point.granularity <= 1e-6 * point.residual_norm:
        return True
    nudge = 1e3 * EPS * point.x * _random(point, len(point.x))
    miss = point.moved(nudge).residuals - point.residuals - point.jacobian @ nudge
    return bool(norm(miss) <= 100 * point.rounding)


def _runaway(point: Point, settled_at: Array, rank: int) -> Mask:
    """The unknowns that orthogonality does not pin down, and that have grown manyfold to no avail."""
    is_loose = np.abs(point.svd.right[rank:]).max(axis=0) > 0.01
    return is_loose & (np.abs(point.x) > _RUNAWAY * np.abs(settled_at)) & (settled_at != 0)


def _on_a_plateau(point: Point) -> Mask:
    """The unknowns that have no effect here, if they do have one elsewhere."""
    is_flat = point.column_norms == 0
    if is_flat.any():
        sizes = np.where(is_flat, nonzero(np.abs(point.x)), 0.0)
        moves = [sign * share * sizes for share in _WIDE_PROBES for sign in (1, -1)]
        if any(not np.array_equal(point.moved(move).residuals, point.residuals) for move in moves):
            return is_flat
    return np.zeros_like(is_flat)


def _has_lower_neighbour(point: Point, rank: int, rounding: float) -> bool:
    lower = (1 - _REAL_DECREASE) * point.cost - 2 * point.residual_norm * rounding
    for direction in _singular_directions(point, rank):
        unit = direction / np.max(np.abs(direction) / nonzero(np.abs(point.x)))
        if any(point.moved(sign * share * unit).cost < lower for share in _PROBES for sign in (1, -1)):
            return True
    return False


def _singular_directions(point: Point, rank: int) -> Iterator[Array]:
    """The Gauss-Newton step within them, if there is one, and a random mixture."""
    svd = point.svd
    if rank < svd.rank:
        yield svd.coordinates[rank : svd.rank] @ svd.inverse_root()[rank:]
    if rank + 1 < len(point.x) or rank == svd.rank:
        yield _random(point, len(point.x) - rank) @ svd.right[rank:] / svd.norms


def _random(point: Point, count: int) -> Array:
    rng = np.random.default_rng(point.evaluator.options.seed)
    return rng.uniform(0.5, 1, count) * rng.choice([-1, 1], count)


def _named(point: Point, chosen: Mask) -> str:
    return listing([point.evaluator.problem.name_of(int(index)) for index in np.flatnonzero(chosen)])
