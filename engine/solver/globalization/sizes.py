"""How large each unknown is, for the floor under the trust region's scaling.

A start of 0 says nothing of that, and nor does one of 1e-13 for a value of 0.1.
"""

import numpy as np

from engine.arrays import Array, Mask, nonzero
from engine.solver.point import Point

# All three are empirical, on the far starts of `benchmarks.starts`.
_FAR_BEYOND = 10.0
"""A start is in doubt if its unknown, fitted alone, would move by more than this many times its size."""
_RATIO_TOLERANCE = 0.5
"""The cost falls as predicted if the actual decrease over the predicted one is this near 1."""
_DOMINANT_SHARE = 0.9
"""While an unknown that is not in doubt can remove this much of the cost, the others' wishes mean nothing."""


class Sizes:
    """The largest |x| so far; infinite for an unknown that started at zero, or as good as that."""

    def __init__(self, start: Array) -> None:
        self._sizes = np.where(start == 0, np.inf, np.abs(start))
        self._has_probed = False

    def at(self, point: Point) -> Array:
        self._sizes = np.maximum(self._sizes, np.abs(point.x))
        if not self._has_probed:
            steps, decreases = _coordinate_steps(point)
            is_doubtful = np.abs(steps) > _FAR_BEYOND * self._sizes
            self._has_probed = not (decreases[~is_doubtful] > _DOMINANT_SHARE * point.cost).any()
            if self._has_probed:
                self._probe(point, is_doubtful, steps, decreases)
        return self._sizes

    def _probe(self, point: Point, is_doubtful: Mask, steps: Array, predicted: Array) -> None:
        """A tiny start looks like an unknown of little effect as yet, such as the rate of a decay that is
        long over: each asks for a step of many times its size. Only the first keeps its promise.
        """
        for chosen in point.independent_sets(is_doubtful):
            ratios = point.decreases(point.moved(np.where(chosen, steps, 0.0))) / predicted
            self._sizes[chosen & (np.abs(ratios - 1) < _RATIO_TOLERANCE)] = np.inf


def _coordinate_steps(point: Point) -> tuple[Array, Array]:
    """The Gauss-Newton step of each unknown alone, and the decrease of the cost that it predicts."""
    norms, box = nonzero(point.column_norms), point.evaluator.problem.box
    steps: Array = -point.gradient / norms / norms
    steps = box.cut(point.x, steps) if box else steps
    return steps, -steps * point.gradient - (steps * norms) ** 2 / 2
