"""Profile intervals: how far a quantity can be pushed, the rest being fitted again, before the cost objects.

Source: [BW88]. For a model that is linear in its parameters they are the linear intervals.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from engine.arrays import Array, dot
from engine.box import Box
from engine.evaluation.block import Block
from engine.inference.refits import Refits
from engine.inference.uncertainty import Uncertainty
from engine.model.regression import Regression
from engine.model.term import Term
from engine.problem import Problem
from engine.solver.outcome import Solution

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


_Walk: TypeAlias = Generator[tuple[float, list[Array]], tuple[float, Array], float]
"""Towards one end of an interval. It asks for a value with starts to choose from, and is told the least cost
with the quantity at that value, and where that is. It returns the end."""
_Pinned: TypeAlias = Callable[[list[int], Array, list[list[Array]]], Iterator[tuple[float, Array]]]
"""Answers what the walks of these quantities ask."""


class Profiler:
    def __init__(self, regression: Regression, solution: Solution, uncertainty: Uncertainty) -> None:
        self._regression, self._x, self._cost = regression, solution.x, solution.cost
        self._spread, self._factor = uncertainty.spread, uncertainty.coverage_factor
        self._box, self._refits = regression.box or Box.unbounded(regression.n), Refits(regression, 1e-7)
        self.lowest_cost = solution.cost
        """Of all the fits so far. If it is clearly below the solution's, that was not the best minimum."""

    @property
    def has_found_lower(self) -> bool:
        return bool(self.lowest_cost < self._cost - 0.005 * self._spread**2)

    def of_unknowns(self, indices: Sequence[int], stderr: Array) -> Array:
        """Their intervals, side by side. An open side is infinite; one that meets a bound ends there."""
        problem = self._regression.problem

        def pinned(own: list[int], values: Array, starts: list[list[Array]]) -> Iterator[tuple[float, Array]]:
            is_pinned = np.arange(len(self._x)) == np.take(indices, own)[:, None]
            lower, upper = (np.where(is_pinned, values[:, None], side) for side in self._box)
            X = np.array([_lowest(problem, *each) for each in zip(starts, lower, upper, strict=True)])
            ends, costs, _ = self._refits.together(
                self._refits.stackable,
                X,
                Box(lower, upper),
                lambda fit: problem._replace(box=Box(lower[fit], upper[fit])),
            )
            return zip(costs, ends, strict=True)

        return self._intervals(
            pinned, [(self._x[j], stderr[j], (self._box.lower[j], self._box.upper[j])) for j in indices]
        )

    def of_derived(self, block: Block, row: int, stderr: float) -> Array:
        rows = block.rows.part(slice(row, row + 1))

        def pinned(_: list[int], values: Array, starts: list[list[Array]]) -> Iterator[tuple[float, Array]]:
            for value, own in zip(values, starts, strict=True):
                problem = self._with_first(
                    Block((block.root - value) * (_STIFFNESS * self._spread / stderr), rows)
                )
                end = self._refits.alone(problem, _lowest(problem, own, *self._box))
                is_reached = abs(end.residuals[0]) < self._spread
                yield dot(end.residuals[1:], end.residuals[1:]) / 2 if is_reached else np.inf, end.x

        return np.ravel(self._intervals(pinned, [(block.values(self._x)[row], stderr, (-np.inf, np.inf))]))

    def _with_first(self, pin: Block) -> Problem:
        regression, problem = self._regression, self._regression.problem
        if not regression.passes:
            return regression.with_terms([Term(pin.rows, pin.root), *regression.terms]).problem
        jacobian = problem.jacobian
        assert jacobian
        return problem._replace(
            residuals=lambda x: np.append(pin.values(x), problem.residuals(x)),
            jacobian=lambda x: np.vstack([pin.jacobian(x), jacobian(x)]),
        )

    def _intervals(
        self, pinned: _Pinned, quantities: Sequence[tuple[float, float, tuple[float, float]]]
    ) -> Array:
        walks = {
            (j, side): self._walk(*each, 2 * side - 1) for j, each in enumerate(quantities) for side in (0, 1)
        }
        ends, answers = np.empty((len(quantities), 2)), dict.fromkeys(walks)
        while True:
            asked = {}
            for key, answer in answers.items():
                try:
                    asked[key] = walks[key].send(answer)  # type: ignore[arg-type]
                except StopIteration as finished:
                    ends[key] = np.clip(finished.value, *quantities[key[0]][2])
            if not asked:
                return ends
            values, starts = zip(*asked.values(), strict=True)
            answers = dict(
                zip(asked, pinned([j for j, _ in asked], np.array(values), list(starts)), strict=True)
            )

    def _walk(self, value: float, stderr: float, limits: tuple[float, float], side: int) -> _Walk:
        if not stderr * self._factor > 0:
            return float(value + side * stderr * self._factor)
        room = abs(limits[side > 0] - value)
        before = inner = _Trial(0.0, 0.0, self._x)
        outer, distance = None, min(self._factor * stderr / 2, room)
        for count in range(_MOST_TRIALS):
            onward = (
                (inner.x - before.x)
                * (distance - inner.distance)
                / (inner.distance - before.distance or np.inf)
            )
            cost, x = yield float(np.clip(value + side * distance, *limits)), [inner.x + onward, inner.x]
            self.lowest_cost = min(self.lowest_cost, cost)
            score = np.sqrt(2 * np.maximum(cost - self._cost, 0)) / (self._spread * self._factor)
            trial = _Trial(distance, np.nan_to_num(score, nan=np.inf, posinf=np.inf), x)
            if abs(trial.score - 1) <= _ACCURACY:
                return value + side * distance
            before, inner, outer = (inner, trial, outer) if trial.score < 1 else (before, inner, trial)
            if outer is None and (distance >= room or distance > _FAR * stderr):
                break
            if outer and outer.distance - inner.distance <= _ACCURACY * outer.distance:
                break
            distance = min(_next_distance(before, inner, outer, bisects=count % 4 == 3), room)
        return value + side * (inner.distance if outer else np.inf)


def _lowest(problem: Problem, starts: list[Array], lower: Array, upper: Array) -> Array:
    inside = [np.clip(x, lower, upper) for x in starts]
    return min(inside, key=lambda x: np.nan_to_num(np.sum(np.square(problem.residuals(x))), nan=np.inf))


def _next_distance(before: _Trial, inner: _Trial, outer: _Trial | None, bisects: bool) -> float:
    """By the secant, or else by growth or bisection."""
    other = outer or before
    slope = (inner.score - other.score) / (inner.distance - other.distance)
    by_secant = inner.distance + (1 - inner.score) / slope if slope > 0 else np.inf
    if outer is None:
        return min(by_secant, _GROWTH * inner.distance)
    is_usable = inner.distance < by_secant < outer.distance and not bisects
    return by_secant if is_usable else (inner.distance + outer.distance) / 2
