"""Profile intervals: how far a quantity can be pushed, the rest being fitted again, before the cost objects.

Source: [BW88]. For a model that is linear in its parameters they are the linear intervals.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, dot
from engine.box import Box
from engine.evaluation.block import Block
from engine.inference.uncertainty import Uncertainty
from engine.methods.setup import configure
from engine.model.regression import Regression
from engine.model.term import Term
from engine.problem import Problem
from engine.solver.outcome import Solution, Status

_ACCURACY = 1e-6
_MOST_TRIALS = 80
_GROWTH = 2.5
_FAR = 1e7
"""A side is open if the cost has not objected at this many standard errors."""
_STIFFNESS = 1e4
"""Of the residual that pins a derived value, in units of the data's own hold on it."""


class _Trial(NamedTuple):
    distance: float
    score: float
    """The root of the cost's rise, as a share of that at the interval's end; infinite if undefined."""
    x: Array


_Pinned = Callable[[float, list[Array]], tuple[float, Array]]
"""Given a value and starts to choose from, the least cost with the quantity at that value, and where."""


class Profiler:
    def __init__(self, regression: Regression, solution: Solution, uncertainty: Uncertainty) -> None:
        self._regression, self._x, self._cost = regression, solution.x, solution.cost
        self._spread, self._factor = uncertainty.spread, uncertainty.coverage_factor
        self._box = regression.box or Box.unbounded(regression.n)
        self._setup = configure("auto", {"recover": False, "max_iterations": 300, "tolerance": 1e-7})
        self.lowest_cost = solution.cost
        """Of all the fits so far. If it is clearly below the solution's, that was not the best minimum."""

    @property
    def has_found_lower(self) -> bool:
        return bool(self.lowest_cost < self._cost - 0.005 * self._spread**2)

    def of_unknown(self, index: int, stderr: float) -> tuple[float, float]:
        """An open side is infinite; one that meets a bound ends there."""

        def pinned(value: float, starts: list[Array]) -> tuple[float, Array]:
            box = Box(self._box.lower.copy(), self._box.upper.copy())
            box.lower[index] = box.upper[index] = value
            end = self._solved(self._regression.problem._replace(box=box), [np.clip(x, *box) for x in starts])
            return end.cost, end.x

        limits = self._box.lower[index], self._box.upper[index]
        return self._interval(pinned, self._x[index], stderr, limits)

    def of_derived(self, block: Block, row: int, stderr: float) -> tuple[float, float]:
        rows = block.rows.part(slice(row, row + 1))

        def pinned(value: float, starts: list[Array]) -> tuple[float, Array]:
            pin = Block((block.root - value) * (_STIFFNESS * self._spread / stderr), rows)
            end = self._solved(self._with_first(pin), [np.clip(x, *self._box) for x in starts])
            is_reached = abs(end.residuals[0]) < self._spread
            return dot(end.residuals[1:], end.residuals[1:]) / 2 if is_reached else np.inf, end.x

        return self._interval(pinned, block.values(self._x)[row], stderr, (-np.inf, np.inf))

    def _with_first(self, pin: Block) -> Problem:
        regression, problem = self._regression, self._regression.problem
        if not regression.passes:
            return replace(regression, terms=[Term(pin.rows, pin.root), *regression.terms]).problem
        triangle = regression.passes.triangle
        return problem._replace(
            residuals=lambda x: np.append(pin.values(x), triangle(x)[:, -1]),
            jacobian=lambda x: np.vstack([pin.jacobian(x), triangle(x)[:, :-1]]),
        )

    def _solved(self, problem: Problem, starts: list[Array]) -> Solution:
        costs = [np.sum(np.square(problem.residuals(x))) for x in starts]
        end = self._setup.solve(problem, starts[int(np.argmin(np.nan_to_num(costs, nan=np.inf)))])
        if end.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        return end

    def _interval(
        self, pinned: _Pinned, value: float, stderr: float, limits: tuple[float, float]
    ) -> tuple[float, float]:
        if not stderr * self._factor > 0:
            return value - stderr * self._factor, value + stderr * self._factor
        low, high = (
            float(np.clip(value + side * self._reach(pinned, value, side, stderr, limits), *limits))
            for side in (-1, 1)
        )
        return low, high

    def _reach(
        self, pinned: _Pinned, value: float, side: int, stderr: float, limits: tuple[float, float]
    ) -> float:
        room = abs(limits[side > 0] - value)
        before = inner = _Trial(0.0, 0.0, self._x)
        outer, distance = None, min(self._factor * stderr / 2, room)
        for count in range(_MOST_TRIALS):
            onward = (
                (inner.x - before.x)
                * (distance - inner.distance)
                / (inner.distance - before.distance or np.inf)
            )
            cost, x = pinned(float(np.clip(value + side * distance, *limits)), [inner.x + onward, inner.x])
            self.lowest_cost = min(self.lowest_cost, cost)
            score = np.sqrt(2 * np.maximum(cost - self._cost, 0)) / (self._spread * self._factor)
            trial = _Trial(distance, np.nan_to_num(score, nan=np.inf, posinf=np.inf), x)
            if abs(trial.score - 1) <= _ACCURACY:
                return distance
            before, inner, outer = (inner, trial, outer) if trial.score < 1 else (before, inner, trial)
            if outer is None and (distance >= room or distance > _FAR * stderr):
                return np.inf
            if outer and outer.distance - inner.distance <= _ACCURACY * outer.distance:
                break
            distance = min(_next_distance(before, inner, outer, bisects=count % 4 == 3), room)
        return inner.distance if outer else np.inf


def _next_distance(before: _Trial, inner: _Trial, outer: _Trial | None, bisects: bool) -> float:
    """By the secant, or else by growth or bisection."""
    other = outer or before
    slope = (inner.score - other.score) / (inner.distance - other.distance)
    by_secant = inner.distance + (1 - inner.score) / slope if slope > 0 else np.inf
    if outer is None:
        return min(by_secant, _GROWTH * inner.distance)
    is_usable = inner.distance < by_secant < outer.distance and not bisects
    return by_secant if is_usable else (inner.distance + outer.distance) / 2
