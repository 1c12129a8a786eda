"""What differential equations add to the story of a fit: starts, a way along valleys, and a tighter check."""

from collections.abc import Callable

import numpy as np

from engine.arrays import Array, Mask, nonzero, norm
from engine.box import Box
from engine.dynamics.observations import Observations
from engine.dynamics.operation import TIGHTEST
from engine.dynamics.search import starts
from engine.expression.graph import constant
from engine.inference.fit import Fit
from engine.methods.local import Local, exact_point
from engine.model.regression import Regression
from engine.model.term import Term
from engine.problem import Effort, Problem
from engine.solver.evaluator import CommonOptions
from engine.solver.outcome import Halt, Solution, Status

_TIGHTER = 100.0
_HARMLESS_MOVE = 0.01
"""In standard errors."""
# The rest are empirical.
_ITERATIONS = (40, 100, 60)
_LINEAR_BELOW = 1e-6
"""Of a parameter's magnitude."""
_MOST_UNKNOWNS = 100
"""Beyond, J may be sparse."""


class Frugal(Local):
    """Each step costs integrations, so `auto` cannot crawl for thousands of them.

    The valleys of rate constants are mostly products and quotients, which are straight in the logarithms.
    So a run that is slow goes on in those, before it ends in the parameters themselves.
    """

    def run(self, problem: Problem, start: Array, most_iterations: int | None = None) -> Solution:
        limits = self.setup.common
        if (
            not self.setup.searching.recover
            or limits.max_iterations is not None
            or len(start) > _MOST_UNKNOWNS
        ):
            return super().run(problem, start, most_iterations)
        first, in_logarithms, last = _ITERATIONS
        stop = self.evaluator(problem, start).counts.iterations + first
        end = super().run(problem, start, first)
        if end.status is not Status.LIMIT or end.counts.iterations < stop:
            return end
        units = _LINEAR_BELOW * nonzero(np.abs(end.x))
        u = super().run(_in_logarithms(problem, units), np.arcsinh(end.x / units), in_logarithms).x
        x = np.clip(units * np.sinh(u), *problem.box) if problem.box else units * np.sinh(u)
        stop = end.counts.iterations + last
        end = super().run(problem, x, last)._replace(start=start)
        message = f"still moving after {sum(_ITERATIONS)} iterations, which max_iterations can raise"
        return (
            end._replace(message=message)
            if end.status is Status.LIMIT and end.counts.iterations >= stop
            else end
        )


def _in_logarithms(problem: Problem, units: Array) -> Problem:
    """In u, where x = units sinh(u)."""
    box, jacobian, rounding, noise = problem.box, problem.jacobian, problem.rounding, problem.noise
    assert jacobian

    def x(u: Array) -> Array:
        return np.clip(units * np.sinh(u), *box) if box else units * np.sinh(u)

    return Problem(
        lambda u: problem.residuals(x(u)),
        lambda u: jacobian(x(u)) * (units * np.cosh(u)),
        rounding=rounding and (lambda u: rounding(x(u))),
        box=box and Box(*np.arcsinh(np.array(box) / units)),
        noise=noise and noise._replace(bounds=lambda u: noise.bounds(x(u))),
    )


def guesses(regression: Regression, x: Array, is_open: Mask, effort: Effort) -> list[Array]:
    assert regression.integrator
    is_open = is_open & (np.arange(regression.n) < regression.n - regression.latent)
    blocks = [_observations(term) for term in regression.terms if not term.is_latent]
    return starts(regression.integrator, blocks, regression.box or Box.unbounded(len(x)), x, is_open, effort)


def with_tolerance_checked(
    local: Local, given: Regression, found: Fit, descended: Callable[[Local, Regression, Array], Fit]
) -> Fit:
    """The fit at the first tolerance that a tighter one bears out. The integrator is left at that.

    A run that has stalled gets one more chance, since the integrator's error may be what stopped it.
    """
    integrator, first = given.integrator, found.solution
    assert integrator
    asked = integrator.tolerance
    while integrator.tolerance > TIGHTEST and (found.solution.converged or first is found.solution):
        if (solution := found.solution).status not in (Status.CONVERGED, Status.STALLED):
            break
        looser, integrator.tolerance = integrator.tolerance, max(integrator.tolerance / _TIGHTER, TIGHTEST)
        try:
            tighter = _if_it_differs(local, given, found, descended, looser)
        except Halt as halt:
            tighter = found.remarked(**halt.verdict._asdict())
        except KeyboardInterrupt:
            tighter = found.remarked(status=Status.INTERRUPTED, message="interrupted during the check")
        if tighter is None:
            integrator.tolerance = looser
            break
        if tighter.solution.status is Status.NON_FINITE:
            message = (
                f"the integration fails at a tighter tolerance than {looser:g}, so this may be its error"
            )
            integrator.tolerance, found = looser, found.remarked(status=Status.STALLED, message=message)
            break
        found = tighter.remarked(recovered=solution.recovered, minima=solution.minima)
    integrator.deadline = None
    if integrator.tolerance == asked:
        return found
    return found.remarked(
        message=f"{found.solution.message}; ode_tolerance went from {asked:g} to {integrator.tolerance:g}",
        options={**found.solution.options, "ode_tolerance": integrator.tolerance},
    )


def _if_it_differs(
    local: Local,
    given: Regression,
    found: Fit,
    descended: Callable[[Local, Regression, Array], Fit],
    looser: float,
) -> Fit | None:
    """No parameter moves by more standard errors than the residuals move by standard deviations."""
    regression, solution = found.regression, found.solution
    spare = max(1, len(solution.residuals) - regression.n)
    harmless = _HARMLESS_MOVE * (1.0 if regression.absolute else norm(solution.residuals) / np.sqrt(spare))
    # A loose tolerance also hides the smaller singular values of J.
    may_gain_rank = solution.lacks_rank and looser > CommonOptions.ode_tolerance
    if (
        solution.converged
        and not may_gain_rank
        and norm(regression.problem.residuals(solution.x) - solution.residuals) <= harmless
    ):
        return None
    tighter = descended(local, given, solution.x)
    if not solution.converged:
        return tighter if tighter.solution.status not in (Status.STALLED, Status.NON_FINITE) else None
    if not tighter.solution.converged:
        return tighter
    move = exact_point(regression.problem, tighter.solution.x).jacobian @ (tighter.solution.x - solution.x)
    return tighter if norm(move) > harmless or may_gain_rank else None


def _observations(term: Term) -> Observations:
    observed = term.observed or constant(0)
    return Observations(term.rows, term.predicted, observed, term.rough().scale, bool(term.robust_loss))
