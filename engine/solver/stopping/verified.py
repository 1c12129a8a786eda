"""Our own stopping rule: go on while any digit can be gained, then say only what `verification.py` shows."""

import numpy as np

from engine.arrays import EPS
from engine.solver.outcome import Verdict
from engine.solver.parts import StoppingRule
from engine.solver.point import Point, Step
from engine.solver.stopping.criteria import OFFSET_TOLERANCE
from engine.solver.stopping.options import StoppingOptions
from engine.solver.stopping.verification import null_direction, verify

# Shares of the cost: changes below the first are always noise, and above the second are never taken for it.
_ALWAYS_NOISE = 1e-14
_NEVER_NOISE = 1e-10
_CRAWL = 0.05
_OF_NOISE = 0.01
"""Nothing is gained below this share of the bound on an integrator's error. Empirical."""
_MANY_UNKNOWNS = 20_000
"""From here on a step costs more than the last digits are worth. A choice."""
_OF_AN_ERROR = 1e-3
"""Steps then end once no unknown can move by this share of its standard error, the figure of [BW81]."""


class Verified(StoppingRule[StoppingOptions]):
    finishes = True

    def start(self, point: Point) -> None:
        self._start, self._tolerance = point.x, self.options.tolerance
        wants_all = point.evaluator.problem.needs_last_digits or self._tolerance < StoppingOptions.tolerance
        if len(point.x) >= _MANY_UNKNOWNS and not wants_all:
            enough = min(_OF_AN_ERROR / np.sqrt(len(point.residuals)), OFFSET_TOLERANCE)
            self._tolerance = max(self._tolerance, enough)

    def test(self, point: Point, step: Step | None) -> Verdict | None:
        return self.at_standstill(point) if self._is_done(point, step) else None

    def _is_done(self, point: Point, step: Step | None) -> bool:
        if point.residual_norm == 0:
            return True
        if not point.is_linearized:
            return False
        # The residuals' rounding level is a worst case, so the step after reaching it may still gain digits.
        if step and point.is_within_granularity(max(step.old.residual_norm, point.residual_norm)):
            return True
        if point.noise and point.face.projector.projection <= _OF_NOISE * point.noise:
            return True
        tolerance = self._tolerance
        return point.face.cosine <= tolerance and bool(
            point.face.projector.projection <= tolerance * point.residual_norm
        )

    def is_standstill(self, step: Step) -> bool:
        if step.accepted and not step.is_full and abs(step.ratio - 1) < 0.1:
            return False  # a small region, and growing
        point = step.old
        if point.is_linearized and step.is_slow(_CRAWL) and _is_near_singular_zero(point):
            return True
        if not step.accepted and step.predicted < _OF_NOISE * point.residual_norm * point.noise:
            return True
        if not np.maximum(step.predicted, abs(step.decrease)) <= _NEVER_NOISE * point.cost:
            return False
        rounding = point.residual_norm * point.granularity if point.is_linearized else 0.0
        return bool(step.predicted <= max(_ALWAYS_NOISE * point.cost, rounding))

    def at_standstill(self, point: Point) -> Verdict:
        return verify(point, self._start)


def _is_near_singular_zero(point: Point) -> bool:
    is_small = point.is_within_granularity(point.residual_norm * EPS / point.resolution)
    return bool(is_small and null_direction(point).any())
