"""The last steps, where the cost can no longer tell two points apart.

The cost is flat to second order at a minimum, so comparing costs finds half of the digits that doubles hold.
The part of the residuals that lies in the range of J vanishes to first order, and finds the rest.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.arrays import is_finite
from engine.solver.globalization.subproblem import proposal
from engine.solver.models.least_squares import SVDModel
from engine.solver.parts import GAUSS_NEWTON, Curvature, Globalization, Model
from engine.solver.point import Point, Step

_MUST_SHRINK_TO = 0.98
_HARMLESS_RISE = 1e-12
"""Of the cost, beside its rounding error."""


class Finish(Globalization[None]):
    """Full steps, by the method's model or else by Gauss-Newton, for as long as that part shrinks."""

    def trials(self, point: Point, curvature: Curvature[Any]) -> Iterator[Step]:
        ceiling = (1 + _HARMLESS_RISE) * point.cost + point.residual_norm * point.rounding
        for model in self._models(point, curvature.model):
            full = proposal(model, model.newton_step(), on_boundary=False)
            if not is_finite(full.step) or point.is_unmoved_by(full.step):
                continue
            step = Step(point, point.moved(full.step), model.name, full.predicted, is_full=True)
            step.accepted = bool(
                np.isfinite(step.new.cost)
                and step.new.cost <= ceiling
                and step.new.linearize()
                and step.new.svd.projection < _MUST_SHRINK_TO * point.svd.projection
            )
            yield step
            if step.accepted:
                return

    @staticmethod
    def _models(point: Point, own: Model) -> Iterator[Model]:
        yield own
        if not (own.name == GAUSS_NEWTON and isinstance(own, SVDModel)):
            yield SVDModel.gauss_newton(point)
