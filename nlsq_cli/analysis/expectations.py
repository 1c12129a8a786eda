"""The `[expect]` table: conditions that must hold at the solution."""

from collections.abc import Mapping

import numpy as np

from engine.errors import located, suggestion
from engine.evaluation import Rows
from engine.expression import Expr, Lowering, Meaning, constant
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
    problem: CompiledProblem, estimates: Mapping[str, Estimate], figures: Mapping[str, float | None]
) -> dict[str, bool]:
    """One that cannot be told, because a figure that it reads is missing, fails."""
    if not problem.spec.expectations:
        return {}

    def stderr(argument: Expr) -> Meaning:
        if argument.kind not in ("name", "index") or argument.text not in estimates:
            remedy = suggestion(argument.text, estimates)
            raise argument.span.error(f"stderr takes a parameter or a derived value; {remedy}")
        return meaning_of(estimates[argument.text].stderr)

    def stat(argument: Expr) -> Meaning:
        if argument.args or argument.text not in _NUMERIC_STATISTICS:
            raise argument.span.error(f"unknown statistic; {suggestion(argument.text, _NUMERIC_STATISTICS)}")
        figure = figures.get(argument.text)
        return constant(np.nan if figure is None else figure)

    values = problem.constants | {name: each.value for name, each in estimates.items()}
    meanings = {name: meaning_of(value) for name, value in values.items()}
    lower = Lowering(meanings, queries={"stderr": stderr, "stat": stat})
    with located(problem.spec.label):
        return {
            name: bool(np.nan_to_num(evaluate(condition, lower, Rows())[0]))
            for name, condition in problem.spec.expectations.items()
        }
