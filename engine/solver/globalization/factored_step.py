"""The exact step for a sparse model, which has no spectrum to consult: each λ tried costs a factorization."""

from collections.abc import Callable

import numpy as np

from engine.arrays import Array, dot, norm
from engine.solver.globalization.subproblem import Proposal
from engine.solver.models.sparse import SparseModel
from engine.solver.parts import Breakdown
from engine.sparse.matrix import Split

_SHORTEST, _LONGEST = 0.9, 1.25
"""A step between these shares of the radius is near enough."""
_HARMLESS_LOSS = 0.1
"""A shorter one will do if it is proved to miss at most this share of the best decrease in the region."""
_ENOUGH = 0.85
"""A longer one will do if, cut short, it is proved to gain this share of that decrease."""
_NEGLIGIBLE = 1e-3
_MOST_FACTORIZATIONS = 60


class FactoredStep:
    """(B + λ scale²) s = -g, by Newton's method on 1/|s(λ)| within a bracket. B may be indefinite. [MS83].

    No step in the region lowers the model by more than λ(radius² - |s|²)/2 beyond what s(λ) does. So a
    small λ is as good as the right one, and spares long excursions in directions that gain next to nothing.
    """

    def __init__(self, model: SparseModel, scale: Array) -> None:
        self._model, self._scale, self._weights = model, scale, scale**2

    def within(self, radius: float, guess: float = 0.0) -> Proposal:
        damping, low, high = guess, -np.inf, np.inf
        is_indefinite, best, misses = False, None, {}
        for _ in range(_MOST_FACTORIZATIONS):
            solved = self._model.damped(damping * self._weights if damping else None)
            if solved is None:
                low, is_indefinite = damping, True
                damping = self._between(low, high, radius)
                continue
            step, solve = solved
            length = norm(self._scale * step)
            if not np.isfinite(length):
                break
            if length <= radius and not damping:
                return self._inside(step, length, radius)
            best = self._cut(step, length, damping, radius)
            loss = damping * (radius - length) * (radius + length) / 2
            bound = (damping * radius**2 - dot(self._model.gradient, step)) / 2
            is_near = _SHORTEST * radius <= length <= _LONGEST * radius
            if is_near or (length > radius and best.predicted >= _ENOUGH * bound):
                return best
            if 0 < loss <= _HARMLESS_LOSS * best.predicted:
                matters = damping * length**2 > _NEGLIGIBLE * best.predicted
                return best._replace(on_boundary=False, damping=damping * length / radius * matters)
            if is_indefinite and length < radius:
                turned = self._to_boundary(step, length, solve, radius)._replace(damping=damping)
                if turned.predicted >= (1 - 2 * _HARMLESS_LOSS) * bound:
                    return turned
            low, high = (damping, high) if length > radius else (low, damping)
            misses[damping] = np.log(length / radius)
            if low > 0 and low in misses and high in misses:
                # |s| is often near a power of λ over many decades, up which Newton's method would creep.
                damping = low * (high / low) ** np.clip(misses[low] / (misses[low] - misses[high]), 0.1, 0.9)
                continue
            unit = self._weights * step / length
            newton = damping + (length / radius - 1) / dot(unit, solve(Split(unit)))
            damping = max(newton, _HARMLESS_LOSS * best.predicted / radius / radius)
            if not low < damping < high:
                damping = self._between(low, high, radius)
        if best is None:
            raise Breakdown
        return best

    def _between(self, low: float, high: float, radius: float) -> float:
        """The λ to try where Newton's method offers none."""
        if np.isfinite(high):
            return max(np.sqrt(max(low, 0.0)) * np.sqrt(high), high / 100)
        most_negative = -np.min(self._model.matrix.diagonal / self._weights)
        return max(10 * low, 2 * most_negative, norm(self._model.gradient / self._scale) / radius, 1e-12)

    def _cut(self, step: Array, length: float, damping: float, radius: float) -> Proposal:
        """The damped step, shortened to the radius if need be. Its equation gives s'Bs without a product."""
        share, gain = min(1.0, radius / length), -dot(self._model.gradient, step)
        return Proposal(
            share * step, share * gain - share**2 * (gain - damping * length**2) / 2, True, damping
        )

    def _to_boundary(
        self, step: Array, length: float, solve: Callable[[Split], Array], radius: float
    ) -> Proposal:
        """The hard case: on along the direction of least curvature, the shorter way."""
        direction = self._model.matrix.least_direction(solve, self._weights, rounds=4)
        along, room = dot(step, self._weights * direction), radius**2 - length**2
        step = step + room / (along + np.copysign(np.sqrt(along**2 + room), along)) * direction
        return Proposal(step, self._model.decrease(step), True)

    def _inside(self, step: Array, length: float, radius: float) -> Proposal:
        point, factored = self._model.linearization, self._model.semidefinite
        if point is None or not (factored and factored[0].any()):
            return Proposal(step, -dot(self._model.gradient, step) / 2, False)
        # What mended a singular J'J has damped the step too. It goes on towards the undamped one.
        leg = point.projector.least_squares_step() - step
        share = min(1.0, (radius - length) / (norm(self._scale * leg) or 1e-300))
        step = step + share * leg
        change = point.jacobian @ step
        return Proposal(step, -dot(point.residuals + change / 2, change), bool(share < 1))
