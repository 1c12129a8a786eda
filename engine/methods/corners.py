"""Minima at which the cost has no gradient: on a kink, or between two jumps.

Along a kink the cost is smooth, so the fit is finished there, and then the cost must rise to either side.
A threshold that only makes the model jump has no slope at all, and moves from one gap in the data to another.
"""

import numpy as np

from engine.arrays import Array, Indices, nonzero, norm
from engine.box import Box
from engine.errors import listing
from engine.methods.local import Local, is_small
from engine.problem import Kinks, Problem
from engine.solver.outcome import Solution, Status
from engine.solver.point import Point
from engine.solver.stopping.criteria import MEASURABLE, OFFSET_TOLERANCE
from engine.solver.stopping.verification import null_direction, takes_part

# These are all empirical, on benchmarks/verdicts.py.
_NEAR = 1e-3
"""A kink is in reach if the way there changes r by less than this share of its length."""
_MOST_ROUNDS, _MOST_ITERATIONS = 30, 100
_MOST_KINKS, _MOST_THRESHOLDS = 300, 50
_SHARP, _LINEAR = 3.0, 100.0
"""Times the rise of the cost, and the change of r, that J predicts."""
_HOPS = np.array([1, 2, 3, *(4**power for power in range(1, 10))])
"""How many gaps away a threshold is tried."""


def at_corners(local: Local, problem: Problem, end: Solution) -> Solution:
    """For a run that has found no smooth minimum. It is left as it is if no kink is at hand."""
    for _ in range(_MOST_ROUNDS):
        point = local.point(problem, end.x)
        if not (problem.kinks and point.linearize() and (kinks := problem.kinks(point.x))):
            break
        thresholds, point, has_hopped = _in_the_best_gaps(point, kinks)
        pivots, normals, step = _within_reach(point, problem.kinks(point.x) if thresholds else kinks)
        if not (thresholds or pivots) or not (placed := _onto(point, step)):
            break
        held = _along(local, problem, placed.x, thresholds, pivots, normals)
        if held.converged and not has_hopped:
            if not (onward := _way_off(local.point(problem, held.x), pivots)):
                return _verified(problem, held, thresholds, pivots)
            if (held := local.probe(problem, onward.x, _MOST_ITERATIONS)).converged:
                return held
        is_lower = held.cost < (1 - MEASURABLE) * end.cost
        if not (is_lower or has_hopped):
            break
        end = held.judged(end.verdict)
        if held.status is Status.LIMIT:  # it crawls along the kink too, so the kink is not what held it back
            break
    return end


def _in_the_best_gaps(point: Point, kinks: list[Kinks]) -> tuple[list[int], Point, bool]:
    """The thresholds; the point with each amid the best gap tried; and whether any has left its own."""
    thresholds, has_hopped = [], False
    for index in np.flatnonzero((point.column_norms == 0) & ~point.held)[:_MOST_THRESHOLDS].tolist():
        slopes = [(each.slopes * (each.unknowns == index)).sum(axis=1) for each in kinks]
        edges = -np.concatenate([each.values for each in kinks]) / np.concatenate(slopes)
        edges = np.unique(edges[np.isfinite(edges)])
        if not (len(edges) > 1 and edges[0] <= 0 <= edges[-1]):
            continue
        moves, own = (edges[1:] + edges[:-1]) / 2, min(int(np.sum(edges <= 0)), len(edges) - 1) - 1
        gaps = own + np.concatenate([[0], _HOPS, -_HOPS])
        direction = np.eye(1, len(point.x), index)[0]
        best, least = point, np.inf
        for gap in gaps[(gaps >= 0) & (gaps < len(moves))]:
            if (cost := _refitted_cost(tried := point.moved(moves[gap] * direction))) < (
                1 - MEASURABLE
            ) * least:
                best, least, has_hopped = tried, cost, has_hopped or gap != own
        if best.column_norms[index] == 0:
            thresholds.append(index)
        point = best
    return thresholds, point, has_hopped


def _refitted_cost(point: Point) -> float:
    """As a Gauss-Newton step predicts it."""
    is_usable = np.isfinite(point.cost) and point.linearize()
    return point.cost - point.face.projector.projection**2 / 2 if is_usable else np.inf


def _within_reach(point: Point, kinks: list[Kinks]) -> tuple[list[int], Array, Array]:
    """The nearest independent kinks, by Gauss-Jordan elimination: an unknown to solve each for, their normals
    with 1 for that unknown and 0 for the others', and the step to where they meet."""
    n, reach = len(point.x), _NEAR * point.residual_norm
    weights = np.where(point.held | (point.column_norms == 0), 0.0, 1 / nonzero(point.column_norms))
    near = []
    for values, slopes, unknowns in kinks:
        distances = np.abs(values) / np.abs(slopes * weights[unknowns]).max(axis=1, initial=0.0)
        for each in _nearest(distances, reach):
            near.append(
                (distances[each], np.append(np.bincount(unknowns[each], slopes[each], n), values[each]))
            )
    pivots: list[int] = []
    rows = np.empty((0, n + 1))
    for _, given in sorted(near, key=lambda each: each[0]):
        row = given - given[pivots] @ rows
        sizes = np.abs(row[:n]) * weights
        if sizes.max() > max(abs(row[n]) / reach, 1e-8 * np.max(np.abs(given[:n]) * weights)):
            pivots.append(pivot := int(sizes.argmax()))
            row /= row[pivot]
            rows = np.vstack([rows - np.outer(rows[:, pivot], row), row])
    return pivots, rows[:, :n], np.bincount(np.array(pivots, dtype=np.intp), -rows[:, n], n).astype(float)


def _nearest(distances: Array, reach: float) -> Indices:
    chosen = np.flatnonzero(distances < reach)
    return chosen[np.argsort(distances[chosen])[:_MOST_KINKS]]


def _onto(point: Point, step: Array) -> Point | None:
    """Or just short of it, if the cost jumps there."""
    tries = (point.moved(share * step) for share in (1.0, 1 - 1e-3, 0.0))
    return next((each for each in tries if each.cost <= (1 + _NEAR**2) * point.cost), None)


def _along(
    local: Local, problem: Problem, x: Array, thresholds: list[int], pivots: list[int], normals: Array
) -> Solution:
    """A run that keeps the thresholds, and stays on the kinks' tangent planes."""
    box = problem.box or Box.unbounded(len(x))
    is_held = np.isin(np.arange(len(x)), [*thresholds, *pivots])
    held = problem._replace(box=Box(np.where(is_held, x, box.lower), np.where(is_held, x, box.upper)))
    if not (normals * ~is_held).any() or not (problem.jacobian and is_small(problem, x)):
        return local.probe(held, x, _MOST_ITERATIONS)
    T, jacobian = np.eye(len(x)), problem.jacobian
    T[pivots] -= normals

    def whole(z: Array) -> Array:
        return np.clip(x + T @ (z - x), *box)

    oblique = Problem(
        lambda z: problem.residuals(whole(z)), lambda z: jacobian(whole(z)) @ T, name_of=problem.name_of
    )
    end = local.probe(oblique._replace(box=held.box, stands_for=problem.stands_for), x, _MOST_ITERATIONS)
    return end._replace(x=whole(end.x))


def _way_off(point: Point, pivots: list[int]) -> Point | None:
    """None if the cost rises to both sides of each kink, and more sharply than a smooth one could.

    Each pivot leaves its own kink alone, and so far that a slope at the offset's tolerance would show.
    """
    if not point.linearize() or takes_part(null_direction(point) * point.column_norms)[pivots].any():
        return point  # the others can make up for a pivot, so that it shows nothing to move it alone
    for pivot in pivots:
        size = nonzero(point.column_norms)[pivot]
        length = max(OFFSET_TOLERANCE / 10 * point.residual_norm / size, 4 * np.spacing(abs(point.x[pivot])))
        length = max(length, 100 * point.noise / size)
        move = np.eye(1, len(point.x), pivot)[0] * length
        lower, higher = sorted((point.moved(move), point.moved(-move)), key=lambda each: each.cost)
        noise, rise = 2 * point.residual_norm * point.rounding, lower.cost + higher.cost - 2 * point.cost
        is_small = (
            min(norm(each.residuals - point.residuals) for each in (lower, higher)) < _LINEAR * size * length
        )
        if not (
            is_small and lower.cost >= point.cost - noise and rise > _SHARP * (size * length) ** 2 + noise
        ):
            return lower
    return None


def _verified(problem: Problem, end: Solution, thresholds: list[int], pivots: list[int]) -> Solution:
    def named(indices: list[int]) -> str:
        return listing([problem.name_of(index) for index in sorted(indices)])

    reasons = [f"on a kink, with a higher cost to either side of {named(pivots)}"] * bool(pivots)
    reasons += [f"with {named(thresholds)} anywhere between the same two rows"] * bool(thresholds)
    message = f"a minimum {', and '.join(reasons)}; otherwise {end.message}"
    return end._replace(message=message, corners=(*thresholds, *pivots))
