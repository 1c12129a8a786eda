"""Solving a regression: a start where none is given, and the scale of a robust loss where none is given."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Mask, is_finite
from engine.methods.setup import Setup
from engine.regression.losses import robust_deviation
from engine.regression.regression import Regression
from engine.regression.term import Term
from engine.solver.evaluator import Account
from engine.solver.outcome import Observer, Solution, Status

_MOST_ROUNDS = 200
_SETTLED = 1e-7
_ROUGHLY_SETTLED = 0.02


class Fit(NamedTuple):
    regression: Regression
    """With the scales that its losses ended at."""
    solution: Solution


@np.errstate(all="ignore")
def fit(
    regression: Regression, setup: Setup, start: Array, is_missing: Mask, observer: Observer | None = None
) -> Fit:
    account, starts = Account(), [start]
    if is_missing.any():
        try:
            starts = setup.guesses(
                (regression.sampled() if regression.passes else regression).problem,
                start,
                is_missing,
                account,
            )
        except KeyboardInterrupt:
            stopped = setup.stopped_at(
                regression.problem, start, account, "interrupted during the search for starts"
            )
            return Fit(regression, stopped)
    is_drawn = bool(is_missing[: regression.n - regression.latent].all()) and starts[0] is not start
    if regression.passes and setup.common.max_iterations is None:
        return Fit(regression, _sample_first(regression, setup, starts, observer, account, is_drawn))
    if not any(term.robust_loss for term in regression.terms):
        return Fit(regression, setup.solve_from(regression.problem, starts, observer, account, is_drawn))

    def settled(given: Regression, x: Array, tolerance: float) -> Fit:
        return _settled(given, setup.without_search(), x, tolerance, observer, account)

    # A loss that is not convex has a minimum at every cluster of rows, so Huber's leads the way.
    convex = replace(regression, terms=[_made_convex(term) for term in regression.terms])
    first = setup.solve_from(_rescaled(convex, starts[0]).problem, starts, observer, account, is_drawn)
    if not first.converged and first.status is not Status.STALLED:
        return Fit(_rescaled(regression, first.x), first)
    last = settled(regression, settled(convex, first.x, _ROUGHLY_SETTLED).solution.x, _SETTLED)
    if setup.searching.search:
        first = setup.solve_from(
            last.regression.problem, [last.solution.x], observer, account, False
        )._replace(start=first.start)
        last = settled(regression, first.x, _SETTLED)
    solution = last.solution._replace(start=first.start, recovered=first.recovered, minima=first.minima)
    return last._replace(solution=solution._replace(options=first.options))


def _sample_first(
    regression: Regression,
    setup: Setup,
    starts: list[Array],
    observer: Observer | None,
    account: Account,
    is_drawn: bool,
) -> Solution:
    """From the sample's minimum, four passes over all the rows are usually enough."""
    narrow = setup._replace(searching=replace(setup.searching, search=False))
    rough = narrow.solve_from(regression.sampled().problem, starts, observer, account, is_drawn)
    if rough.status is Status.INTERRUPTED:
        return rough
    if rough.converged and np.isfinite(regression.problem.residuals(rough.x)).all():
        starts = [rough.x, *starts[1:]]
    solution = setup.solve_from(regression.problem, starts, observer, account, is_drawn)
    recovered = solution.recovered or (rough.recovered if rough.converged else None)
    return solution._replace(start=rough.start, recovered=recovered)


def _settled(
    given: Regression, setup: Setup, x: Array, tolerance: float, observer: Observer | None, account: Account
) -> Fit:
    """Fit, and estimate the scales again, until they stay."""
    regression, last_change = _rescaled(given, x), np.zeros(len(given.terms))
    stride = np.ones(len(given.terms))
    for _ in range(_MOST_ROUNDS):
        solution = setup.solve_from(regression.problem, [x], observer, account, False)
        x, scales = solution.x, _scales(regression)
        change = np.log(_scales(_rescaled(given, x)) / scales)
        if (
            solution.status not in (Status.CONVERGED, Status.STALLED)
            or np.abs(stride * change).max() <= tolerance
        ):
            return Fit(regression, solution)
        # A median can jump to and fro for ever; shorter strides then close in on the jump.
        stride[change * last_change < -0.5 * last_change**2] /= 2
        pairs = zip(regression.terms, scales * np.exp(stride * change), strict=True)
        terms = [
            replace(term, loss_scale=float(scale)) if term.robust_loss else term for term, scale in pairs
        ]
        regression, last_change = replace(regression, terms=terms), change
    message = f"the scale of the loss still moves by {np.abs(change).max():.2g} of itself; give loss_scale"
    return Fit(regression, solution._replace(status=Status.STALLED, message=message))


def _scales(regression: Regression) -> Array:
    return np.array([term.loss_scale or 1.0 for term in regression.terms])


def _rescaled(given: Regression, x: Array) -> Regression:
    """With an estimate at x for each scale that is not given."""

    def rescaled(term: Term) -> Term:
        if term.loss_scale or not term.robust_loss or not is_finite(residuals := term.weighted.values(x)):
            return term
        deviation = robust_deviation(residuals, given.n - given.latent)
        # Where most rows fit exactly, the scale stops well above their rounding errors.
        floor = 1e6 * float(np.median(term.weighted.rounding(x))) + 1e-12 * float(np.abs(residuals).max())
        return replace(term, loss_scale=term.robust_loss.tuning * max(deviation, floor) or 1.0)

    return replace(given, terms=[rescaled(term) for term in given.terms])


def _made_convex(term: Term) -> Term:
    return replace(term, loss="huber") if term.robust_loss and not term.robust_loss.is_convex else term
