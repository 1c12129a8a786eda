"""Starts that meet the constraints."""

from collections.abc import Callable
from functools import partial

import numpy as np

from engine.arrays import Array, norm
from engine.methods.local import Local
from engine.model.regression import Regression
from engine.model.scales import noise_levels
from engine.solver.outcome import Solution, Status

# These are all empirical.
_TRIED = 3
_MOST_ITERATIONS = 200
_STIFFNESS = 10.0


def feasible_guesses(
    local: Local, given: Regression, search: Callable[[Regression], list[Array]]
) -> list[Array]:
    """Constrained minima, best first, from those of a search that ignores the constraints.

    If meeting them costs anything, the best may lie elsewhere altogether. So a second search has them as
    further residuals.
    """
    points, constraints = search(given), given.constraints
    assert constraints
    if not points or constraints.as_bounds.slopes.all():  # the search has kept those
        return points
    scaled = _with_rough_scales(given, points[0])

    def end_from(x: Array) -> Solution:
        return scaled.descended(local, partial(Local.probe, most_iterations=_MOST_ITERATIONS), x)

    ends, unconstrained = [end_from(points[0])], norm(scaled.problem.residuals(points[0])) ** 2 / 2
    is_hopeless = constraints.are_linear and ends[0].status is Status.STALLED and ends[0].cost == np.inf
    if not (ends[0].cost * (1 - 1 / given.rows) <= unconstrained or is_hopeless):
        penalties = constraints.as_terms(
            _STIFFNESS * constraints.unit_weights_for(scaled.problem, ends[0].x)[0]
        )
        further = search(given.with_terms([*given.terms, *penalties]))
        ends += map(end_from, [*further[:_TRIED], *points[1:_TRIED]])
    ends.sort(key=lambda end: (float(f"{np.nan_to_num(end.cost, nan=np.inf):.6g}"), not end.converged))
    found = [end.x for end in ends if np.isfinite(end.cost)] or points[:1]
    return found[:1] if given.lacks_scale else found


def _with_rough_scales(given: Regression, x: Array) -> Regression:
    """Without one, a robust loss would be the sum of squares."""
    levels = {index: deviation for index, (deviation, _) in noise_levels(given, x).items() if deviation > 0}
    return given.with_terms(
        term.with_loss_scale(float(term.robust_loss.tuning * levels[index]))
        if index in levels and term.robust_loss
        else term
        for index, term in enumerate(given.terms)
    )
