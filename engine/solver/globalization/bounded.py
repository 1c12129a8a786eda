"""A trust-region step that respects bounds, by an active set."""

from collections.abc import Callable, Iterator

import numpy as np

from engine.arrays import Array, norm
from engine.box import Box
from engine.solver.globalization.subproblem import Proposal, StepSolver, steepest_descent
from engine.solver.parts import Model
from engine.solver.point import Point

_MOST_FACES = 6


class BoundedStep:
    """Solves the subproblem in the unknowns that no bound holds. Those that the step would carry across a
    bound are then put on it, and the rest are solved for again.

    Of the steps met on the way, the one that lowers the model most is proposed. Among them is steepest
    descent as far as the first bound, which is what guarantees convergence [CGT00, chapter 12].
    """

    def __init__(
        self, model: Model, scale: Array, point: Point, box: Box, solver: Callable[[Model, Array], StepSolver]
    ) -> None:
        self._model, self._scale, self._x, self._box, self._solver = model, scale, point.x, box, solver
        self._held = point.held
        self._face = model.on_face(self._held, np.zeros_like(self._x)) if self._held.any() else model
        self._on_first_face = solver(self._face, scale)

    def within(self, radius: float, guess: float = 0.0) -> Proposal:
        first = self._on_first_face.within(radius, guess)
        step = np.where(self._held, 0.0, first.step)
        if np.array_equal(self._box.cut(self._x, step), step):
            return first._replace(step=step)
        decreases = ((self._model.decrease(each), each) for each in self._alternatives(step, radius))
        predicted, best = max(decreases, key=lambda pair: np.nan_to_num(pair[0], nan=-np.inf))
        return Proposal(best, predicted, bool(norm(self._scale * best) > 0.9 * radius), first.damping)

    def _alternatives(self, step: Array, radius: float) -> Iterator[Array]:
        direction, distance = steepest_descent(self._face, self._scale, unmended=True)
        cauchy = min(distance, radius) * direction
        yield from (self._shortened(cauchy), self._box.cut(self._x, cauchy), self._shortened(step))
        held = self._held
        for _ in range(_MOST_FACES):
            cut = self._box.cut(self._x, step)
            yield cut
            held = held | (cut != step)
            moved = np.where(held, cut, 0.0)
            room = radius**2 - norm(self._scale * moved) ** 2
            if np.array_equal(cut, step) or held.all() or not room > 0:
                return
            rest = self._solver(self._model.on_face(held, moved), self._scale).within(np.sqrt(room))
            step = np.where(held, moved, np.nan_to_num(rest.step))

    def _shortened(self, step: Array) -> Array:
        """As far as the first bound, and exactly onto it."""
        cut = self._box.cut(self._x, step)
        shares = np.where(cut == step, 1.0, cut / step)
        return np.where(shares == shares.min(), cut, shares.min() * step)
