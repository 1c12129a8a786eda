"""The fit repeated many times near its solution: as one stack where that can be, and else one by one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from engine.arrays import Array, Mask
from engine.box import Box
from engine.methods.descent import descent
from engine.methods.local import Local
from engine.methods.setup import configure
from engine.model.regression import Regression
from engine.plan import storage_for, why_not_stacked
from engine.problem import Problem
from engine.solver.outcome import Solution

_MOST_TRIALS = 40


class Refits:
    def __init__(self, regression: Regression, tolerance: float) -> None:
        """Each ends at a relative offset of `tolerance`."""
        from engine.starts.scalar_form import in_stackable_form

        setup, self._tolerance = configure("auto", {"tolerance": tolerance}), tolerance
        self._regression, self._local = regression, Local(setup, storage_for(regression, setup))
        self.stackable = None if why_not_stacked(regression) else in_stackable_form(regression)
        """The regression in a form that can be stacked, if it has one."""

    def alone(self, problem: Problem, start: Array) -> Solution:
        end = self._regression.descended(self._local, partial(descent, is_trial=True), start, problem)
        if self._local.interruption:
            raise KeyboardInterrupt
        return end

    def together(
        self, stack: Regression | None, X: Array, box: Box | None, problem_of: Callable[[int], Problem]
    ) -> tuple[Array, Array, Mask]:
        """The ends, their costs, and which are minima. A fit that the stack leaves in doubt is made alone."""
        from engine.solver.batched import descend
        from engine.solver.stopping.batched import verified

        ends, costs, is_minimum = X.copy(), np.empty_like(X[:, 0]), np.zeros_like(X[:, 0], dtype=bool)
        if stack and stack.constraints:
            from engine.model.lagrangian import stack_descent

            problem = stack.stacked._replace(box=box)
            ends, costs, is_minimum = stack_descent(
                stack.constraints, problem, X, _MOST_TRIALS, self._tolerance / 2
            )
        elif stack:
            problem = stack.stacked._replace(box=box)
            found = descend(problem.gram, X, box, _MOST_TRIALS, self._tolerance / 2)
            ends, costs, is_minimum = found.X, found.G[-1, -1] / 2, verified(problem, found, None).is_minimum
        for fit in np.flatnonzero(~is_minimum).tolist():
            end = self.alone(problem_of(fit), X[fit])
            ends[fit], costs[fit], is_minimum[fit] = end.x, end.cost, end.converged
        return ends, costs, is_minimum
