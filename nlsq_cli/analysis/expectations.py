"""The `[expect]` table: conditions that must hold at the solution."""

from collections.abc import Mapping

import numpy as np

from engine.arrays import Array, PerFit
from engine.errors import located, suggestion
from engine.evaluation import Rows
from engine.expression import Expr, Lowering, Meaning, column
from engine.inference import Statistics
from nlsq_cli.analysis.result import Estimate
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.compiler.values import evaluate, meaning_of

_NUMERIC_STATISTICS = [key for key in Statistics._fields if key != "errors"]


def refuse_malformed(problem: CompiledProblem) -> None:
    """Judge the expectations on blanks, so that a slip in one is found before the fit and not after."""
    starts = {each.name: each.start for each in problem.layout.parameters}
    blanks = starts | {name: np.full(each.shape, np.nan) for name, each in problem.derived.items()}
    judge(problem, {name: Estimate(blank, blank, blank) for name, blank in blanks.items()}, {})


def judge(
    problem: CompiledProblem, estimates: Mapping[str, Estimate], figures: Mapping[str, PerFit], fits: int = 0
) -> dict[str, PerFit]:
    """One that cannot be told, because a figure that it reads is missing, fails.

    The `fits` of a stack are judged as the rows of a table.
    """
    if not problem.spec.expectations:
        return {}
    columns: dict[int, Array] = {}

    def figure(values: Array) -> Meaning:
        if not fits:
            return meaning_of(values)
        columns[len(columns)] = np.broadcast_to(values, fits)
        return column(len(columns) - 1)

    def stderr(argument: Expr) -> Meaning:
        if argument.kind not in ("name", "index") or argument.text not in estimates:
            remedy = suggestion(argument.text, estimates)
            raise argument.span.error(f"stderr takes a parameter or a derived value; {remedy}")
        return figure(estimates[argument.text].stderr)

    def stat(argument: Expr) -> Meaning:
        if argument.args or argument.text not in _NUMERIC_STATISTICS:
            raise argument.span.error(f"unknown statistic; {suggestion(argument.text, _NUMERIC_STATISTICS)}")
        return figure(np.array(figures.get(argument.text), dtype=float))

    meanings = {name: meaning_of(value) for name, value in problem.constants.items()}
    meanings |= {name: figure(each.value) for name, each in estimates.items()}
    lower = Lowering(meanings, queries={"stderr": stderr, "stat": stat})
    with located(problem.spec.label):
        truths = {
            name: np.nan_to_num(evaluate(condition, lower, Rows(fits or 1, columns))) != 0
            for name, condition in problem.spec.expectations.items()
        }
    return truths if fits else {name: bool(each[0]) for name, each in truths.items()}
