"""Is this point a minimum? The tests are free of units, and trust nothing that a method believes.

Most points are decided by `criteria.py`. Two cases need more. Orthogonality says nothing along directions in
which J is singular, so those are probed. And at a minimum where J loses rank, as that of a + b²x at b = 0,
the residuals never become orthogonal to its range; there the offset is measured by the Hessian instead.
"""

import numpy as np

from engine.arrays import EPS, Array, Mask, dot, nonzero, norm, scrambled
from engine.errors import listing
from engine.solver.outcome import Status, Verdict
from engine.solver.point import Point
from engine.solver.stopping.criteria import MEASURABLE, Evidence

# These are all empirical.
_PROBES = (0.5, 0.05, 5e-3, 1e-4)
"""Moves along a doubtful direction: shares of the unknowns, and of what changes r by its own length."""
_WIDE_PROBES = (1e-3, 1.0, 1e3, 1e6)
"""Relative moves of an unknown whose column is zero."""
_BLUR = 1e-6
"""Rounding above this share of |r| can hide the least change of the cost that a runaway's test counts."""
_SINGULAR_SHARE = 1e-4
"""J is singular along a direction in which J'J gives less than this share of the curvature."""

_SADDLE = Verdict(Status.STALLED, "at a saddle or maximum: the gradient is zero but the cost is lower nearby")


def verify(point: Point, start: Array | None = None) -> Verdict:
    """`start` is where the run began."""
    point = point.exactly()
    verdict = _verdict(point, start)
    is_suspect = point.linearize() and (faint(point).any() or _may_cancel(point, verdict))
    return verdict._replace(may_be_endless=bool(is_suspect))


def is_blurred(point: Point) -> bool:
    """Whether rounding could hide a change of the cost that counts."""
    return 0 < _BLUR * point.residual_norm < point.rounding - point.noise


def _may_cancel(point: Point, verdict: Verdict) -> bool:
    """Terms that cancel can grow until their rounding hides any residual.

    Then J is singular, or the formula has lost half the digits that the unknowns have.
    """
    has_lost_digits = point.rounding * np.sqrt(EPS) > point.granularity
    return is_blurred(point) and bool(has_lost_digits or (verdict.is_exact and null_direction(point).any()))


def faint(point: Point) -> Mask:
    evidence = Evidence(point.residual_norm, point.face.projector.projection, point.rounding)
    return evidence.faint(point.x, point.column_norms, point.evaluator.problem.box) & ~point.held


def _verdict(point: Point, start: Array | None) -> Verdict:
    if point.residual_norm == 0:
        return Verdict(Status.CONVERGED, Evidence(0.0, 0.0, 0.0).message, is_exact=True)
    size, projector = point.residual_norm, point.face.projector
    null = null_direction(point)
    has_full_rank = not null.any()
    evidence = Evidence(size, projector.projection, point.rounding if _is_resolved(point) else 0.0)
    # Near a zero at which J is singular, steps end where J's rank does, a little above rounding.
    level = max(0.0, evidence.rounding - point.noise) * point.resolution / EPS + point.noise
    coarse = evidence if has_full_rank else evidence._replace(rounding=level)
    if coarse.is_exact:
        return Verdict(Status.CONVERGED, coarse.message, is_exact=True)

    tolerance, least_change = evidence.tolerance, MEASURABLE * point.cost + 2 * size * evidence.rounding
    if evidence.is_stationary:
        verdict = Verdict(Status.CONVERGED, evidence.message)
    else:
        stalled = Verdict(
            Status.STALLED, f"no step lowers the cost, but this is no minimum ({evidence.measures})"
        )
        verdict = _by_curvature(point, projector.least_squares_step(), tolerance, least_change) or stalled
    if verdict.status is Status.CONVERGED and has_full_rank:
        is_doubtful = start is not None and evidence.may_be_saddle(
            point.x - start, point.column_norms, point.held
        )
        return _SADDLE if is_doubtful and _curves_down(point, least_change) else verdict
    return _without_rank(point, null, verdict, tolerance, least_change)


def _without_rank(
    point: Point, null: Array, verdict: Verdict, tolerance: float, least_change: float
) -> Verdict:
    """A more exact account of a point that has stalled, or a reason to doubt one where J lacks rank."""
    if (flat := _on_a_plateau(point)).any():
        curved = _by_curvature(point, flat * _random(point), tolerance, least_change)
        is_pinned = curved and np.isin(np.flatnonzero(flat), curved.singular).all()
        if not (curved and is_pinned and verdict.status is Status.CONVERGED):
            names = _named(point, flat)
            return Verdict(Status.STALLED, f"at a plateau or saddle, where {names} had no effect")
        verdict = curved._replace(singular=tuple(sorted({*curved.singular, *verdict.singular})))
    from engine.solver.hessian import is_gauge

    if verdict.status is Status.CONVERGED and (
        _is_lower_along(point, null, least_change)
        or (not is_gauge(point, null) and _curves_down(point, least_change))
    ):
        return Verdict(
            Status.STALLED, "at a saddle or in a valley: J is singular, and the cost is lower nearby"
        )
    return verdict._replace(lacks_rank=True)


def _curves_down(point: Point, least_change: float) -> bool:
    from engine.solver.hessian import negative_curvature

    direction = negative_curvature(point, point.held)
    return direction is not None and _is_lower_along(point, direction, least_change)


def _by_curvature(point: Point, direction: Array, tolerance: float, least_change: float) -> Verdict | None:
    """Converged, if Newton's method has nothing left to gain and the cost really rises as the Hessian says.

    The second condition, tried along `direction`, tells a minimum from a slope that flattens out for ever.
    """
    from engine.solver.hessian import positive_hessian

    H = positive_hessian(point, point.held)
    if H is None:
        return None
    scale, gradient = np.sqrt(np.abs(H.diagonal)), point.face.gradient
    offset = np.sqrt(dot(gradient, H.solve(gradient))) / point.residual_norm
    direction = direction * ~point.held  # a trace left there by rounding would run into the bound
    direction /= norm(scale * direction)
    curvature, rise = dot(direction, H.times(direction)), 10 * least_change
    if not (offset <= tolerance and curvature > 0):
        return None
    move = np.sqrt(2 * rise / curvature) * direction
    moves = [each for each in (move, -move) if not point.is_stopped_short_of(each)]
    if not (moves and all(0.3 * rise < point.moved(each).cost - point.cost < 3 * rise for each in moves)):
        return None
    singular = point.column_norms**2 < _SINGULAR_SHARE * H.diagonal
    if norm(point.jacobian @ direction) ** 2 < _SINGULAR_SHARE * curvature:
        singular |= takes_part(scale * direction)
    message = f"a minimum by the Hessian (relative offset {offset:.2g}, tolerance {tolerance:.2g})"
    return Verdict(Status.CONVERGED, message, tuple(np.flatnonzero(singular).tolist()))


def _is_resolved(point: Point) -> bool:
    """Whether rounding is small against the model's own features, and so can excuse anything.

    It is not for sin(w*x) with w flung to 1e16, where every residual is "at rounding level".
    """
    if point.granularity <= 1e-6 * point.residual_norm:
        return True
    near = point.moved(1e3 * EPS * point.x * _random(point))
    miss = near.residuals - point.residuals - point.jacobian @ (near.x - point.x)
    return bool(norm(miss) <= 100 * point.rounding)


def _on_a_plateau(point: Point) -> Mask:
    """The unknowns that have no effect here, if they do have one elsewhere."""
    is_flat: Mask = (point.column_norms == 0) & ~point.held
    if is_flat.any():
        sizes = np.where(is_flat, nonzero(np.abs(point.x)), 0.0)
        moves = [side * share * sizes for share in _WIDE_PROBES for side in (1, -1)]
        if any(not np.array_equal(point.moved(move).residuals, point.residuals) for move in moves):
            return is_flat
    return np.zeros_like(is_flat)


def _is_lower_along(point: Point, direction: Array, least_change: float) -> bool:
    sizes = (
        np.max(np.abs(direction) / nonzero(np.abs(point.x))),
        norm(direction * point.column_norms) / point.residual_norm,
    )
    moves = [
        side * share * direction / size for size in sizes if size > 0 for share in _PROBES for side in (1, -1)
    ]
    return any(point.moved(move).cost < point.cost - least_change for move in moves)


def null_direction(point: Point) -> Array:
    """Zero if J has full rank in the unknowns that are not held."""
    is_free = ~point.held
    direction = point.face.projector.null_direction(_random(point) * is_free) * is_free
    return direction * (norm(direction * nonzero(point.column_norms)) > 1e-8)


def takes_part(direction: Array) -> Mask:
    return np.asarray(np.abs(direction) > 0.01 * np.abs(direction).max())


def _random(point: Point) -> Array:
    numbers = scrambled(len(point.x), point.evaluator.options.seed)
    return np.where(numbers < 0.5, numbers - 1, numbers)


def _named(point: Point, chosen: Mask) -> str:
    return listing([point.evaluator.problem.name_of(int(index)) for index in np.flatnonzero(chosen)])
