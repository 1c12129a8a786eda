"""Values, errors and statistics at a solution. Those of a stack have the fits on a further, last axis."""

import numpy as np

from engine.arrays import Array, Mask
from engine.inference import Fit, diagnose, statistics
from nlsq_cli.analysis.accuracy import inexact_integrals
from nlsq_cli.analysis.expectations import judge
from nlsq_cli.analysis.intervals import Figures, Tracker, measured, untracked
from nlsq_cli.analysis.result import STATES, Estimate, Hold, Minimum, Result
from nlsq_cli.compiler.parameters import Parameter
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.notice import Notice

MAX_COVARIANCE = 200
"""Unknowns, beyond which the matrix is not reported."""
MAX_WITH_ERRORS = 20_000
"""Unknowns, beyond which errors are found only if `intervals` asks for them or blocks make them cheap."""


@np.errstate(all="ignore")
def analyse(problem: CompiledProblem, fit: Fit, track: Tracker = untracked) -> Result:
    """Errors describe a minimum, so a run that has not converged gets none."""
    regression, solution, layout = fit.regression, fit.solution, problem.layout
    at_end, fits = fit.uncertainty, solution.x.shape[:-1]
    kind = problem.spec.intervals or (
        "linear" if layout.size <= MAX_WITH_ERRORS or (at_end and at_end.has_blocks) else "none"
    )
    at_minimum = at_end if solution.converged else None
    reported = None if kind == "none" else at_minimum
    of_unknowns, of_derived, doubts = measured(problem, fit, reported, kind, track)

    is_free = at_minimum.is_free.T if at_minimum else np.ones(regression.n, dtype=bool)
    is_held = at_minimum.is_held.T if at_minimum else ~is_free
    start = np.where(problem.is_missing, solution.start, problem.start).T
    parameters = {
        each.name: _parameter(each, of_unknowns, start, is_free, is_held) for each in layout.parameters
    }
    derived = {
        name: Estimate(*of_derived[name].shaped(each.shape + fits), labels=each.labels)
        for name, each in problem.derived.items()
    }
    is_rank_cheap = at_end and (reported or layout.size <= MAX_WITH_ERRORS or at_end.has_full_rank)
    figures = statistics(fit, at_end.covariance.rank if at_end and is_rank_cheap else None)
    is_small, findings = layout.size <= MAX_COVARIANCE and not fits, list(diagnose(fit, figures.dof))
    return Result(
        solution=solution,
        regression=regression,
        parameters=parameters,
        derived=derived,
        statistics=figures,
        intervals=kind,
        unknowns=list(layout.names()) if is_small else [],
        covariance=reported.matrix(layout.size) if reported and is_small else None,
        minima=[
            Minimum(end.cost, {each.name: each.part_of(end.x) for each in layout.free})
            for end in solution.minima
        ],
        warnings=[
            *problem.warnings,
            *(Notice(*each[:2]) for each in findings),
            *doubts,
            *inexact_integrals(problem, fit),
        ],
        expectations=judge(problem, parameters | derived, figures._asdict(), *fits),
        uncertainty=reported,
        findings=findings,
        constraints=_holds(fit),
    )


def _holds(fit: Fit) -> dict[str, Hold]:
    if not (constraints := fit.regression.constraints):
        return {}
    solution, is_active = fit.solution, constraints.is_active(fit.solution)
    multipliers = solution.multipliers if solution.converged else np.full(len(is_active), np.nan)
    holds = {}
    for each, *own in zip(
        constraints.listed, constraints.split(is_active), constraints.split(multipliers), strict=True
    ):
        active, multiplier = (part.reshape(-1 if each.block.rows.columns else ()) for part in own)
        holds[each.name] = Hold(active, multiplier, each.labels)
    return holds


def _parameter(
    parameter: Parameter, figures: Figures, start: Array, is_free: Mask, is_held: Mask
) -> Estimate:
    fits = start.shape[1:]
    given, lower, upper = (
        np.expand_dims(each, -1) if fits else each
        for each in (parameter.start, parameter.lower, parameter.upper)
    )
    if parameter.offset is None:
        own = Figures.without_errors(np.broadcast_to(given, parameter.start.shape + fits))
        return Estimate(
            *own, own.value, np.full(own.value.shape, STATES.index("fixed"), np.int8), parameter.labels
        )
    own = Figures(*map(parameter.part_of, figures))
    conditions = {
        "fixed": (lower == upper) | (parameter.part_of(is_held) & (lower < own.value) & (own.value < upper)),
        "at-min": own.value <= lower,
        "at-max": own.value >= upper,
        "undetermined": ~parameter.part_of(is_free),
    }
    state = np.select(
        list(conditions.values()), [STATES.index(name) for name in conditions], STATES.index("free")
    )
    return Estimate(*own, parameter.part_of(start), state.astype(np.int8), parameter.labels)
