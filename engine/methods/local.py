"""A method, ready to run from any start of one problem."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.errors import InputError, listing
from engine.problem import Problem
from engine.solver.evaluator import CommonOptions, Evaluator
from engine.solver.loop import Parts, Run
from engine.solver.outcome import End, Halt, Observer, Status
from engine.solver.point import Point
from engine.solver.sparse_point import SparseEvaluator, SparsePoint
from engine.solver.stopping.verification import verify

MAX_DENSE_ENTRIES = 250_000_000
"""Of one matrix; a step holds several."""


def chosen_storage(problem: Problem, n: int) -> str:
    """What `storage = "auto"` stands for."""
    return "sparse" if problem.sparsity and problem.sparsity.pays(n) else "dense"


class Local(NamedTuple):
    """All its runs share one evaluator, and so one set of counts and limits."""

    parts: Parts
    evaluator: Evaluator
    observer: Observer | None

    def run(self, start: Array, most_iterations: int | None = None) -> End:
        try:
            run = Run(self.parts, point_at(start, self.evaluator), self.observer, most_iterations)
        except Halt as halt:  # earlier runs have left nothing of the limits
            residuals = np.asarray(self.evaluator.problem.residuals(start), dtype=float)
            return End(start, start, residuals, float(residuals @ residuals / 2), halt.verdict)
        verdict = run.to_the_end()
        return End(start, run.point.x, run.point.residuals, float(run.point.cost), verdict)

    def on(self, problem: Problem, start: Array) -> "Local":
        """For a variant of the problem, on the same account but outside the log."""
        own = self.evaluator
        return Local(self.parts, type(own)(problem, start, own.options, own.account), None)

    def doubt(self, end: End) -> str | None:
        """Our own test, after a paper's. It is no part of the experiment, and so is not counted."""
        options = CommonOptions(derivatives=self.evaluator.options.derivatives)
        aside = type(self.evaluator)(self.evaluator.problem, end.x, options)
        try:
            verdict = verify(point_at(end.x, aside), end.x)
        except Halt as halt:
            verdict = halt.verdict
        return None if verdict.status is Status.CONVERGED else verdict.message


def point_at(x: Array, evaluator: Evaluator) -> Point:
    return SparsePoint(x, evaluator) if isinstance(evaluator, SparseEvaluator) else Point(x, evaluator)


def exact_point(problem: Problem, x: Array) -> Point:
    """For checks and statistics: with the problem's own Jacobian, in the storage that suits it."""
    kind = Evaluator if chosen_storage(problem, len(x)) == "dense" else SparseEvaluator
    return point_at(x, kind(problem, x, CommonOptions()))


def refuse_if_too_large(problem: Problem, n: int, storages: list[str]) -> None:
    """Before anything of that size exists. `storages` are those that the method has."""
    m = problem.sparsity.rows if problem.sparsity else n
    if (entries := n * max(m, n)) <= MAX_DENSE_ENTRIES:
        return
    others = [f"storage={each}" for each in storages if each != "dense"]
    remedy = f"set -O {listing(others, last='or')}" if others else "it has no sparse form, so use -m auto"
    if chosen_storage(problem, n) == "dense":
        remedy = "fit fewer rows or unknowns"
    raise InputError(
        f"{m:,} residuals of {n:,} unknowns need dense matrices of {entries * 8e-9:,.1f} GB each, "
        f"and the limit is {MAX_DENSE_ENTRIES * 8e-9:.0f} GB; {remedy}"
    )
