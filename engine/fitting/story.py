"""The story of a fit: plan, starts, descend, verify, recover, infer."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from engine.arrays import Array, Mask
from engine.fitting.recovery import first_guesses, is_suspicious, recovered
from engine.fitting.robust import robust_descent
from engine.inference.fit import Fit
from engine.methods.descent import descent
from engine.methods.local import Local
from engine.methods.setup import Setup
from engine.model.regression import Regression
from engine.plan import storage_for
from engine.solver.outcome import Observer, Status, Verdict

if TYPE_CHECKING:
    from engine.fitting.stacked import Stacked

_FIRST_PASSES = 3
"""Empirical: from a sample's minimum, enough for the scale of a loss to six digits."""


@np.errstate(all="ignore")
def fit(
    regression: Regression, setup: Setup, start: Array, is_missing: Mask, observer: Observer | None = None
) -> Fit:
    """Every run ends with its verdict. The `Fit` infers errors and warnings when they are asked for."""
    local, sample = Local(setup, storage_for(regression, setup), observer), regression.sampled()
    if regression.integrator:
        from engine.fitting.integrated import Frugal

        local = Frugal(setup, storage_for(regression, setup), observer)
        regression.integrator.begin(setup.common)

    # Starts, where some are missing.
    try:
        starts = first_guesses(local, sample, start, is_missing) if is_missing.any() else [start]
    except KeyboardInterrupt:
        verdict = Verdict(Status.INTERRUPTED, "interrupted during the search for starts")
        return Fit(regression, local.stopped_at(regression.problem, start, verdict))
    is_drawn = bool(is_missing[: regression.n - regression.latent].all()) and starts[0] is not start

    # A tall table is fitted on its sample first, which leaves only a few passes over all the rows.
    rough = None
    if sample is not regression and setup.common.max_iterations is None:
        rough = _descended(local, sample, starts[0])
        if is_suspicious(rough, setup, is_drawn):
            rough = recovered(local, sample, rough, starts[1:], is_drawn, _descended)

    # Descend, and verify.
    is_near = rough is not None and (rough.solution.converged or local.interruption is not None)
    found = _descended(local, regression, rough.solution.x if rough and is_near else starts[0], is_near)
    if is_near and found.solution.status is Status.NON_FINITE:  # in a row that the sample lacks
        found = _descended(local, regression, starts[0])

    # Recover.
    if setup.searching.search or is_suspicious(found, setup, has_searched=is_drawn or rough is not None):
        found = recovered(local, regression, found, starts[1:], is_drawn, _descended, setup.searching.search)
    if regression.follows_fit:
        from engine.fitting.reweighting import from_equal_weights, may_have_been_misled

        if may_have_been_misled(found, setup):
            found = from_equal_weights(local, regression, found, start, is_missing, _descended)

    # Differential equations are integrated again, more tightly.
    if regression.integrator:
        from engine.fitting.integrated import with_tolerance_checked

        found = with_tolerance_checked(local, regression, found, _descended)

    solution, needs_check = found.solution, found.solution.converged and not setup.verifies
    return found.remarked(
        start=starts[0],
        cost=float(solution.residuals @ solution.residuals / 2),  # finite, even if a constraint is broken
        recovered=solution.recovered or (rough.solution.recovered if rough and is_near else None),
        unverified=local.doubt(found.regression.problem, solution.x) if needs_check else None,
    )


def fit_stacks(regression: Regression, setup: Setup, start: Array, is_missing: Mask) -> "Stacked":
    """The same story for stacks of data sets like this one. Only a batch needs to load it."""
    from engine.fitting.stacked import Stacked

    return Stacked(regression, setup, start, is_missing)


def _descended(local: Local, regression: Regression, x: Array, is_near: bool = False) -> Fit:
    """To a verdict. Noise that follows the fit takes as many descents as its weights need."""
    if not regression.follows_fit:
        return _at_these_weights(local, regression, x, is_near)
    from engine.fitting.reweighting import reweighted_fit

    return reweighted_fit(regression, x, is_near, partial(_at_these_weights, local))


def _at_these_weights(local: Local, regression: Regression, x: Array, is_near: bool) -> Fit:
    """One run of the method; under a robust loss, as many as its scale needs."""
    if not regression.is_robust:
        return Fit(regression, regression.descended(local, descent, x))
    runs: list[Fit] = []

    def run(scaled: Regression, X: Array, *_: object) -> tuple[Array, Mask]:
        if scaled.passes and is_near and not (runs or scaled.constraints) and regression.lacks_scale:
            # The first scale will change anyway, and each further digit would cost a pass.
            runs[:] = [Fit(scaled, solution := local.run(scaled.problem, X[0], _FIRST_PASSES))]
            return solution.x[None], np.isfinite([solution.cost])
        runs[:] = [Fit(scaled, solution := scaled.descended(local, descent, X[0]))]
        return solution.x[None], np.array([solution.status in (Status.CONVERGED, Status.STALLED)])

    unsettled = robust_descent(regression, x[None], run, is_near).unsettled[0]
    if unsettled and runs[0].solution.converged:
        message = f"the scale of the loss still moves by {unsettled:.2g} of itself; give loss_scale"
        return runs[0].remarked(status=Status.STALLED, message=message)
    return runs[0]
