"""Values, errors and statistics at a solution."""

import numpy as np

from engine.arrays import Array, is_finite
from engine.expression.block import Block
from engine.inference.goodness import statistics, total_squares
from engine.inference.uncertainty import Errors, Uncertainty
from engine.solver.outcome import Solution
from nlsq_cli.analysis.diagnosis import diagnose
from nlsq_cli.analysis.expectations import judge
from nlsq_cli.analysis.result import Estimate, Result
from nlsq_cli.compiler.parameters import Parameter
from nlsq_cli.compiler.problem import CompiledProblem

MAX_COVARIANCE = 200
"""Unknowns, beyond which the matrix is not reported."""


@np.errstate(all="ignore")
def analyse(problem: CompiledProblem, solution: Solution) -> Result:
    """Errors describe a minimum, so a run that has not converged gets none."""
    x, n = solution.x, len(solution.x)
    jacobian = np.asarray(problem.for_engine().jacobian(x))  # type: ignore[misc]
    absolute = problem.has_absolute_errors
    at_end = (
        Uncertainty(jacobian, solution.residuals, absolute, solution.singular)
        if is_finite(jacobian)
        else None
    )
    at_minimum = at_end if solution.converged else None
    errors = at_minimum.of(np.eye(n)) if at_minimum else Errors(np.full(n, np.nan), np.ones(n, dtype=bool))
    reported = at_minimum if problem.spec.intervals == "linear" else None
    if reported is None:
        errors = errors._replace(stderr=np.full(n, np.nan))
    factor = reported.coverage_factor if reported else np.nan

    parameters = {each.name: _parameter(each, x, errors, factor) for each in problem.layout.parameters}
    derived = {name: _derived(block, x, reported) for name, block in problem.derived.items()}
    figures = statistics(
        solution.residuals, at_end.rank if at_end else None, absolute, _total_squares(problem, x)
    )
    names = problem.layout.unknown_names()
    undetermined = [
        name for name, is_determined in zip(names, errors.is_determined, strict=True) if not is_determined
    ]
    return Result(
        solution=solution,
        parameters=parameters,
        derived=derived,
        statistics=figures,
        unknowns=names,
        covariance=reported.covariance() if reported and n <= MAX_COVARIANCE else None,
        warnings=[*problem.warnings, *diagnose(solution, figures, undetermined)],
        expectations=judge(problem, parameters | derived, figures._asdict()),
    )


def _parameter(parameter: Parameter, x: Array, errors: Errors, factor: float) -> Estimate:
    start = parameter.start
    if parameter.offset is None:
        nothing = np.full_like(start, np.nan)
        return Estimate(start, nothing, nothing, start, np.full(start.shape, "fixed"))
    stderr = parameter.part_of(errors.stderr)
    state = np.where(parameter.part_of(errors.is_determined), "free", "undetermined")
    return Estimate(parameter.part_of(x), stderr, factor * stderr, start, state)


def _derived(block: Block, x: Array, uncertainty: Uncertainty | None) -> Estimate:
    value, stderr, factor = block.values(x).reshape(()), np.array(np.nan), np.nan
    if uncertainty and not block.root.is_static and is_finite(value):
        stderr, factor = uncertainty.of(block.jacobian(x)).stderr.reshape(()), uncertainty.coverage_factor
    return Estimate(value, stderr, factor * stderr)


def _total_squares(problem: CompiledProblem, x: Array) -> float:
    """Each block's observations count about their own mean."""
    return sum(
        np.nan if each.observed is None else total_squares(each.at(each.observed, x), each.at(each.scale, x))
        for each in problem.blocks
    )
