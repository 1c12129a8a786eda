"""What a user should know before trusting a fit."""

import math
from collections.abc import Iterator

import numpy as np

from engine.arrays import EPS, Array, norm
from engine.errors import counted, listing
from engine.evaluation import Block
from engine.fitting import Fit
from engine.inference import MOST_INPUTS, Statistics, Uncertainty, chi_square_score, serial_correlation
from engine.methods import Status
from engine.model import POISSON, Regression, Term
from nlsq_cli.compiler.blocks import CompiledBlock
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.notice import Notice

IMPLAUSIBLE_SCORE = 3.7
"""An honest chi-square lies beyond this, on a given side, about once in 10,000 fits."""
_ENOUGH_COUNTS = 5
"""With fewer expected in a row, Pearson's statistic does not follow chi-square."""
_MOST_SETS = 5


def diagnose(
    problem: CompiledProblem, fit: Fit, figures: Statistics, uncertainty: Uncertainty | None
) -> Iterator[Notice]:
    regression, solution = fit
    if solution.recovered:
        yield Notice("recovered", f"{solution.recovered}; this result comes from a search for other starts")
    if solution.status is Status.DIVERGING:
        yield Notice("runs-away", f"{solution.message}: the data may have no finite optimum in this model")
    if not solution.converged:
        return
    if solution.unverified:
        yield Notice(
            "unverified", f"the paper's stopping rule holds, but nlsq's own does not: {solution.unverified}"
        )
    if uncertainty:
        yield from _undetermined(regression, uncertainty)
    if figures.dof == 0:
        consequence = "" if figures.errors == "absolute" else ", or to estimate errors from"
        yield Notice("no-degrees-of-freedom", f"no rows are left over to test the model with{consequence}")
    elif figures.dof and regression.absolute:
        yield from _chi_square(regression, solution.x, figures.rss, figures.dof)
    for term in regression.terms:
        if term.loss == POISSON and _cancels_to_zero(term, solution.x):
            message = (
                "the best model touches zero counts, where the errors mean little; bound what takes it there"
            )
            yield Notice("model-at-zero", f"{message}, as in --bound background=0:")
    for block, term in zip(problem.blocks, regression.terms, strict=False):
        if block.source and figures.dof != 0:
            yield from _pattern(block, term, solution.x)


def _undetermined(regression: Regression, uncertainty: Uncertainty) -> Iterator[Notice]:
    def named(indices: list[int]) -> str:
        own = [index for index in indices if index < regression.n - regression.latent]
        return listing([*map(regression.name_of, own[:8]), *own[8:]])

    if idle := named(np.flatnonzero(uncertainty.has_no_effect).tolist()):
        yield Notice("no-effect", f"the fit does not depend on {idle} here; fix or remove what has no effect")
    if endless := named(uncertainty.unbounded):
        yield Notice(
            "runs-away", f"the fit is as good with {endless} infinite; fix it, or simplify the model"
        )
    for indices in uncertainty.entangled()[:_MOST_SETS]:
        if len(indices) == 1:
            yield Notice("undetermined", f"the data do not determine {named(indices)}; fix it, or remove it")
        elif names := named(indices):
            yield Notice(
                "undetermined", f"the data determine {names} only together; fix or remove some of them"
            )


def _chi_square(regression: Regression, x: Array, chi_square: float, dof: int) -> Iterator[Notice]:
    for term in regression.terms:
        if term.robust_loss:
            return  # outliers are expected
        if term.loss == POISSON:
            is_sparse = term.at(term.predicted, x) < _ENOUGH_COUNTS
            chi_square, dof = (
                chi_square - norm(term.standardized(x)[is_sparse]) ** 2,
                dof - int(is_sparse.sum()),
            )
    if dof < 1 or abs(score := chi_square_score(max(chi_square, 0), dof)) <= IMPLAUSIBLE_SCORE:
        return
    if any(term.loss == POISSON for term in regression.terms):
        cause = f"the counts scatter {'more' if score > 0 else 'less'} about the model than Poisson counts do"
    else:
        cause = "the model does not fit, or sigma is too small" if score > 0 else "sigma is too large"
    yield Notice(
        "chi-square",
        f"chi-square is {chi_square:.4g} on {counted(dof, 'degree')} of freedom: {cause}; "
        f"scale_errors = true would multiply the errors by {math.sqrt(max(chi_square, 0) / dof):.3g}",
    )


def _cancels_to_zero(term: Term, x: Array) -> bool:
    """In some row the model is a millionth of the terms that make it up."""
    model = Block(term.predicted, term.rows)
    return bool((model.values(x) < 1e-6 / EPS * model.rounding(x) * (model.rounding(x) > 1e-200)).any())


def _pattern(block: CompiledBlock, term: Term, x: Array) -> Iterator[Notice]:
    if term.observed is None:
        return
    sample = term.thinned()
    residuals = sample.minimized.values(x)
    # Observations with no noise at all leave only the pattern of their rounding.
    if norm(residuals) <= 1e4 * norm(sample.weighted.rounding(x)):
        return
    groups = [values for key, values in sample.rows.columns.items() if key in block.group_keys]
    for name in block.inputs[:MOST_INPUTS]:
        if correlation := serial_correlation(residuals, [sample.rows.columns[name], *groups], not term.loss):
            yield Notice(
                "residual-pattern",
                f"the residuals are not noise: along {name}, neighbours correlate by {correlation:.2f}. "
                "The model may lack a term, or there may be a better minimum (--search); "
                "the errors are then too small",
            )
            return
