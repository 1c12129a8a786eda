"""The outer loop that every method runs in. It owns the limits, the restarts and the log."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import norm
from engine.solver.globalization.finish import Finish
from engine.solver.outcome import Halt, LogRow, Observer, Status, Verdict
from engine.solver.parts import GAUSS_NEWTON, Breakdown, Curvature, Globalization, StoppingRule
from engine.solver.point import Point, Step

_WORTH_A_RESTART = 1e-10
"""The share of the cost that must have gone since the last start."""


class Parts(NamedTuple):
    """Each makes its part at a point."""

    curvature: Callable[[Point], Curvature[Any]]
    globalization: Callable[[Point], Globalization[Any]]
    rule: Callable[[Point], StoppingRule[Any]]


class Run:
    """One solve. `point` is always the best so far."""

    def __init__(
        self, parts: Parts, start: Point, observer: Observer | None = None, most_iterations: int | None = None
    ) -> None:
        """`max_iterations` limits all runs of an evaluator together, and `most_iterations` this one."""
        self.point = start
        self._parts, self._observer = parts, observer
        self._evaluator, self._counts = start.evaluator, start.evaluator.counts
        limit = start.evaluator.options.max_iterations
        own = most_iterations or (2000 + 10 * len(start.x) if limit is None else limit)
        self._max_iterations = min(self._counts.iterations + own, np.inf if limit is None else limit)
        self._limit_message = f"reached max_iterations = {own if limit is None else limit}"
        if most_iterations and self._max_iterations != limit:
            self._limit_message = f"the best run of a search was still moving after {own} iterations"
        self._unlearnt: Step | None = None

    @property
    def may_iterate(self) -> bool:
        return bool(self._counts.iterations < self._max_iterations)

    def to_the_end(self) -> Verdict:
        try:
            return self._iterate()
        except Halt as halt:
            return halt.verdict
        except KeyboardInterrupt:
            return Verdict(Status.INTERRUPTED, "interrupted; this is the best point so far")

    def _iterate(self) -> Verdict:
        if not (np.isfinite(self.point.cost) and self.point.linearize()):
            return Verdict(Status.NON_FINITE, "the cost or its derivatives are not finite at the start")
        self._log(None)
        rule = self._parts.rule(self.point)
        verdict = rule.test(self.point, None)
        while verdict is None:
            cost_before = self.point.cost
            verdict = self._attempt(rule)
            if verdict is None:
                last_word = rule.at_standstill(self.point)
                may_help = rule.restarts and self.point.cost < (1 - _WORTH_A_RESTART) * cost_before
                verdict = None if last_word.status is Status.STALLED and may_help else last_word
        return verdict

    def _attempt(self, rule: StoppingRule[Any]) -> Verdict | None:
        """Run the method from a fresh start; None if it comes to a standstill."""
        self._unlearnt = None
        try:
            curvature = self._parts.curvature(self.point)
            globalization = self._parts.globalization(self.point)
            verdict = self._descend(curvature, globalization, rule, rule.is_standstill)
            if verdict is None and rule.finishes:
                verdict = self._descend(curvature, Finish(None, self.point), rule, lambda _: False)
        except Breakdown:
            return None
        return verdict

    def _descend(
        self,
        curvature: Curvature[Any],
        globalization: Globalization[Any],
        rule: StoppingRule[Any],
        is_standstill: Callable[[Step], bool],
    ) -> Verdict | None:
        while True:
            if not self.may_iterate:
                return Verdict(Status.LIMIT, self._limit_message)
            # Learning waits for the stopping test, so that no model is made at the last point.
            if self._unlearnt:
                curvature.accept(self._unlearnt)
                self._unlearnt = None
            step = None  # it would keep the point before this one, and its factors, in memory
            for step in globalization.trials(self.point, curvature):
                self._record(step)
                if step.accepted:
                    break
                curvature.reject(step)
                if is_standstill(step):
                    return None
            else:
                return None
            curvature.leave(step.old)
            if (verdict := rule.test(self.point, step)) or is_standstill(step):
                return verdict

    def _record(self, step: Step) -> None:
        if step.accepted:
            self.point, self._unlearnt = step.new, step
            self._counts.iterations += 1
            self._counts.gauss_newton_steps += step.model == GAUSS_NEWTON
            self._counts.full_steps += step.is_full
        self._log(step)

    def _log(self, step: Step | None) -> None:
        if self._observer is None:
            return
        row = LogRow(
            iteration=self._counts.iterations + (step is not None and not step.accepted),
            cost=float(step.new.cost if step else self.point.cost),
            gradient_norm=float(norm(self.point.face.gradient)) if self.point.is_linearized else None,
            step_norm=float(norm(step.s)) if step else None,
            accepted=step.accepted if step else True,
            model=step.model if step else None,
            radius=step.radius if step else None,
            step_length=step.length if step else None,
            ratio=float(step.ratio) if step else None,
            residual_evaluations=self._counts.residual_evaluations,
            jacobian_evaluations=self._counts.jacobian_evaluations,
            seconds=self._evaluator.seconds,
        )
        self._observer(row)
