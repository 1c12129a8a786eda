"""What a user should know before trusting a fit. Every warning about a solution comes from here."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import EPS, Array, PerFit
from engine.errors import listing
from engine.evaluation.block import Block
from engine.inference.cancellation import lost_digits, overflows
from engine.inference.distributions import chi_square_score
from engine.inference.fit import Fit
from engine.inference.misfit import Finding, finding
from engine.inference.uncertainty import Uncertainty
from engine.model.losses import POISSON
from engine.model.regression import Regression
from engine.model.term import Term
from engine.solver.outcome import Status

_IMPLAUSIBLE_SCORE = 3.7
"""Derived: an honest chi-square lies beyond this, on a given side, about once in 10,000 fits."""
_ENOUGH_COUNTS = 5
"""With fewer expected in a row, Pearson's statistic does not follow chi-square."""
_MOST_SETS = 5


def diagnose(fit: Fit, dof: PerFit) -> Iterator[Finding]:
    regression, solution = fit.regression, fit.solution
    if solution.recovered:
        yield Finding("recovered", f"{solution.recovered}; this result comes from a search for other starts")
    if solution.status is Status.DIVERGING:
        yield Finding("runs-away", f"{solution.message}: the data may have no finite optimum in this model")
    # Any of these may be why a run has stalled.
    for term in regression.terms if solution.status in (Status.CONVERGED, Status.STALLED) else ():
        yield from lost_digits(term, solution.x) if solution.x.ndim == 1 else ()
        yield from () if solution.converged else overflows(term, solution.x)
        yield from finding(
            "model-at-zero",
            _is_counted(term) and _cancels_to_zero(term, solution.x),
            "the best model touches zero counts, where the errors mean little; "
            "bound what takes it there, as in --bound background=0:",
        )
    if not solution.converged:
        return
    if solution.unverified:
        yield Finding(
            "unverified", f"the paper's stopping rule holds, but nlsq's own does not: {solution.unverified}"
        )
    if fit.uncertainty:
        yield from _undetermined(regression, fit.uncertainty, solution.corners)
    if dof is not None:
        consequence = "" if regression.absolute else ", or to estimate errors from"
        yield from finding(
            "no-degrees-of-freedom", dof == 0, f"no rows are left over to test the model with{consequence}"
        )
    if dof is not None and regression.absolute and not regression.is_robust:  # which expects outliers
        yield from _chi_square(regression, solution.x, fit.rss, dof)
    yield from fit.misfits


def _undetermined(
    regression: Regression, uncertainty: Uncertainty, corners: tuple[int, ...]
) -> Iterator[Finding]:
    def named(indices: list[int]) -> str:
        count = regression.n - regression.latent
        own = [index for index in indices if index < count]
        return listing([*map(regression.name_of, own[:8]), *own[8:]])

    flat = np.flatnonzero(uncertainty.has_no_effect).tolist()
    if between := named([index for index in flat if index in corners]):
        yield Finding("undetermined", f"the data place {between} only between two rows; the value is midway")
    if idle := named([index for index in flat if index not in (*corners, *uncertainty.unbounded)]):
        yield Finding(
            "no-effect", f"the fit does not depend on {idle} here; fix or remove what has no effect"
        )
    if endless := named(uncertainty.unbounded):
        yield Finding(
            "runs-away", f"the fit is as good with {endless} infinite; fix it, or simplify the model"
        )
    for indices in uncertainty.entangled()[:_MOST_SETS]:
        if len(indices) == 1:
            yield Finding("undetermined", f"the data do not determine {named(indices)}; fix it, or remove it")
        elif names := named(indices):
            yield Finding(
                "undetermined", f"the data determine {names} only together; fix or remove some of them"
            )


def _chi_square(regression: Regression, x: Array, chi_square: PerFit, dof: PerFit) -> Iterator[Finding]:
    causes: tuple[str, ...] = "the model does not fit, or sigma is too small", "sigma is too large"
    if any(map(_is_counted, regression.terms)):
        of_few, few = regression.total("pearson", x, _ENOUGH_COUNTS, of=_is_counted)
        chi_square, dof = np.maximum(chi_square - of_few, 0), dof - few
        causes = tuple(
            f"the counts scatter {how} about the model than Poisson counts do" for how in ("more", "less")
        )
    score = chi_square_score(chi_square, np.where(dof >= 1, dof, np.nan))
    yield from finding(
        "chi-square",
        np.abs(score) > _IMPLAUSIBLE_SCORE,
        "chi-square is {:.4g} on {:,.0f} degree{} of freedom: {}; "
        "scale_errors = true would multiply the errors by {:.3g}",
        *(
            chi_square,
            dof,
            np.where(dof == 1, "", "s"),
            np.where(score > 0, *causes),
            np.sqrt(chi_square / dof),
        ),
    )


def _is_counted(term: Term) -> bool:
    return term.loss == POISSON


def _cancels_to_zero(term: Term, x: Array) -> PerFit:
    """In some row the model is a millionth of the terms that make it up."""
    model = Block(term.predicted, term.rows)
    rounding = model.rounding(x)
    return (model.values(x) < 1e-6 / EPS * rounding * (rounding > 1e-200)).any(axis=-1)
