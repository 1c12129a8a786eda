"""Fits under a robust loss, whose scale may have to be found too."""

from dataclasses import replace

import numpy as np

from engine.arrays import Array, is_finite
from engine.methods.setup import Setup
from engine.model.losses import robust_deviation
from engine.model.regression import Fit, Regression
from engine.model.term import Term
from engine.solver.evaluator import Account
from engine.solver.outcome import Observer, Status

_MOST_ROUNDS = 200
_SETTLED = 1e-7
_ROUGHLY_SETTLED = 0.02


def robust_fit(
    given: Regression,
    setup: Setup,
    starts: list[Array],
    observer: Observer | None,
    account: Account,
    is_drawn: bool,
) -> Fit:
    """A loss that is not convex has a minimum at every cluster of rows, so it is tried from two sides.

    Huber's fit leads there from a poor start. But many outliers on one side draw that fit away, and then the
    start itself may be the better guide.
    """

    def settled(regression: Regression, x: Array, tolerance: float = _SETTLED) -> Fit:
        return _settled(regression, setup.without_search(), x, tolerance, observer, account)

    convex = replace(given, terms=[_made_convex(term) for term in given.terms])
    first = setup.solve_from(_rescaled(convex, starts[0]).problem, starts, observer, account, is_drawn)
    if first.status not in (Status.CONVERGED, Status.STALLED):
        return Fit(_rescaled(given, first.x), first)
    last = settled(given, settled(convex, first.x, _ROUGHLY_SETTLED).solution.x)
    if (
        convex.terms != list(given.terms)
        and not first.recovered
        and last.solution.status is not Status.INTERRUPTED
    ):
        direct = settled(given, starts[0], _ROUGHLY_SETTLED)
        # At the narrower of their scales, the cost counts the rows that each fit leaves out.
        narrower = min(direct.regression, last.regression, key=lambda each: _scales(each).prod()).problem
        costs = [np.sum(np.square(narrower.residuals(each.solution.x))) for each in (direct, last)]
        if direct.solution.status is Status.INTERRUPTED:
            last = direct
        elif direct.solution.converged and costs[0] < 0.95 * costs[1]:
            last = settled(given, direct.solution.x)
    if setup.searching.search and last.solution.status is not Status.INTERRUPTED:
        wide = setup.solve_from(last.regression.problem, [last.solution.x], observer, account, False)
        first, last = first._replace(minima=wide.minima), settled(given, wide.x)
    kept = {key: getattr(first, key) for key in ("start", "recovered", "minima", "options")}
    return last._replace(solution=last.solution._replace(**kept))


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
