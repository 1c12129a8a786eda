"""Solving a regression, with a start found where none is given."""

from dataclasses import replace

import numpy as np

from engine.arrays import Array, Mask
from engine.fitting.robust import robust_fit
from engine.methods.setup import Setup
from engine.model.regression import Fit, Regression
from engine.solver.evaluator import Account
from engine.solver.outcome import Observer, Solution, Status

__all__ = ["Fit", "fit"]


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
    if any(term.robust_loss for term in regression.terms):
        return robust_fit(regression, setup, starts, observer, account, is_drawn)
    return Fit(regression, setup.solve_from(regression.problem, starts, observer, account, is_drawn))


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
