"""A method, ready to descend from any start."""

from functools import cache

import numpy as np

from engine.arrays import Array
from engine.methods.setup import Setup, configure
from engine.problem import Problem
from engine.solver.evaluator import Account, CommonOptions, Evaluator
from engine.solver.loop import Parts, Run
from engine.solver.outcome import Halt, Observer, Solution, Status, Verdict
from engine.solver.point import Point
from engine.solver.stopping.verification import verify

_MOST_UNKNOWNS = 120


class Local:
    """All its runs, on whatever forms of one problem, share one set of counts and limits."""

    def __init__(self, setup: Setup, storage: str, observer: Observer | None = None) -> None:
        self.setup, self._storage, self._observer, self._account = setup, storage, observer, Account()
        self._parts = setup.forms[storage]()
        self._evaluator: Evaluator | None = None
        self._options = {**setup.options, "storage": storage} if "storage" in setup.options else setup.options
        self.interruption: Verdict | None = None
        """Once there has been one, every further run ends at its start."""
        self.counts, self.is_spent = self._account.counts, False
        """Whether one of the user's limits has been reached."""

    def evaluator(self, problem: Problem, start: Array) -> Evaluator:
        """The same while the problem is, since a sparse one keeps what it has learnt of the pattern."""
        if self._evaluator is None or self._evaluator.problem is not problem:
            kind = _kinds(self._storage != "dense")[0]
            self._evaluator = kind(problem, start, self.setup.common, self._account)
        return self._evaluator

    def run(self, problem: Problem, start: Array, most_iterations: int | None = None) -> Solution:
        return self._run(self._parts, self.evaluator(problem, start), start, self._observer, most_iterations)

    def probe(self, problem: Problem, start: Array, most_iterations: int, is_plain: bool = False) -> Solution:
        """A run that serves a verdict. It is `auto`'s, whatever the method, and is not logged.

        One that `is_plain` is Moré's Levenberg-Marquardt, with no floor under its scaling.
        """
        evaluator = self._for_probes(problem, start)
        parts = _parts_of_probes(evaluator.storage, is_plain)
        return self._run(parts, evaluator, start, None, most_iterations)

    def point(self, problem: Problem, x: Array) -> Point:
        return _revisited(x, self._for_probes(problem, x)).exactly()

    def _for_probes(self, problem: Problem, x: Array) -> Evaluator:
        kind = _kinds(self._storage != "dense" and bool(problem.sparsity))[0]
        return kind(problem, x, self.setup.common, self._account)

    @np.errstate(all="ignore")  # overflow at a trial point is an ordinary event, which the parts test for
    def _run(
        self, parts: Parts, evaluator: Evaluator, start: Array, observer: Observer | None, most: int | None
    ) -> Solution:
        if self.interruption:
            return self.stopped_at(evaluator.problem, start, self.interruption)
        try:
            # No name for the first point, which would keep its Jacobian and factors for the whole run.
            run = Run(parts, point_at(start, evaluator), observer, most)
        except Halt as halt:  # earlier runs have left nothing of the limits
            self.is_spent = True
            return self.stopped_at(evaluator.problem, start, halt.verdict)
        if (verdict := run.to_the_end()).status is Status.INTERRUPTED:
            self.interruption = verdict
        if verdict.status is Status.LIMIT:
            self.is_spent |= run.may_iterate or self.counts.iterations == self.setup.common.max_iterations
        if verdict.status is Status.CONVERGED:
            run.point.keep()
        return self._solution(start, run.point.x, run.point.residuals, verdict)

    def stopped_at(self, problem: Problem, x: Array, verdict: Verdict) -> Solution:
        return self._solution(x, x, np.asarray(problem.residuals(x), dtype=float), verdict)

    def doubt(self, problem: Problem, x: Array) -> str | None:
        """Our own test, after a paper's. It is no part of the experiment, and so is not counted."""
        options = CommonOptions(derivatives=self.setup.common.derivatives)
        try:
            verdict = verify(point_at(x, type(self.evaluator(problem, x))(problem, x, options)))
        except Halt as halt:
            verdict = halt.verdict
        return None if verdict.status is Status.CONVERGED else verdict.message

    def _solution(self, start: Array, x: Array, residuals: Array, verdict: Verdict) -> Solution:
        cost, counts = float(residuals @ residuals / 2), self._account.counts
        return Solution(
            x, residuals, cost, *verdict[:2], counts, self.setup.name, self._options, start
        ).judged(verdict)


@cache
def _parts_of_probes(storage: str, is_plain: bool) -> Parts:
    return (configure("lm", {"relative_weight": 0}) if is_plain else configure("auto")).forms[storage]()


def is_small(problem: Problem, x: Array) -> bool:
    """Whether a dense Jacobian, and some hundred further iterations, are affordable."""
    return len(x) <= _MOST_UNKNOWNS and not (problem.sparsity and problem.sparsity.pays(len(x)))


def point_at(x: Array, evaluator: Evaluator) -> Point:
    return _kinds(evaluator.storage != "dense")[1](x, evaluator)


def exact_point(problem: Problem, x: Array) -> Point:
    """For checks and statistics: with the problem's own Jacobian, in the storage that suits it."""
    kind = _kinds(bool(problem.sparsity and problem.sparsity.pays(len(x))))[0]
    return _revisited(x, kind(problem, x, CommonOptions()))


def _revisited(x: Array, evaluator: Evaluator) -> Point:
    return _kinds(evaluator.storage != "dense")[1].recalled(x, evaluator)


def _kinds(is_sparse: bool) -> tuple[type[Evaluator], type[Point]]:
    """A dense fit loads nothing of the sparse algebra."""
    if not is_sparse:
        return Evaluator, Point
    from engine.solver.sparse_point import SparseEvaluator, SparsePoint

    return SparseEvaluator, SparsePoint
