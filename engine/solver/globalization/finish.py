"""The last steps, where the cost can no longer tell two points apart.

The cost is flat to second order at a minimum, so comparing costs finds half of the digits that doubles hold.
The part of the residuals that lies in the range of J vanishes to first order, and finds the rest.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.arrays import Array, dot, is_finite
from engine.solver.parts import GAUSS_NEWTON, Curvature, Globalization, Model
from engine.solver.point import Point, Step

_MUST_SHRINK_TO = 0.98
_HARMLESS_RISE = 1e-12
"""Of the cost, beside its rounding error."""


class Finish(Globalization[None]):
    """Full steps, by the method's model or else by Gauss-Newton, for as long as that part shrinks."""

    def trials(self, point: Point, curvature: Curvature[Any]) -> Iterator[Step]:
        ceiling = (1 + _HARMLESS_RISE) * point.cost + point.residual_norm * point.rounding
        projection = point.face.projector.projection
        for name, full in self._full_steps(point, curvature.model):
            if not is_finite(full) or point.is_unmoved_by(full):
                continue
            step = Step(point, point.moved(full), name, -dot(point.gradient, full) / 2, is_full=True)
            step.accepted = bool(
                np.isfinite(step.new.cost)
                and step.new.cost <= ceiling
                and step.new.linearize()
                and step.new.face.projector.projection < _MUST_SHRINK_TO * projection
            )
            if step.accepted:
                point.release()
            yield step
            if step.accepted:
                return

    @staticmethod
    def _full_steps(point: Point, own: Model) -> Iterator[tuple[str, Array]]:
        held = point.held
        if own.name != GAUSS_NEWTON:
            yield (
                own.name,
                (own.on_face(held, np.zeros_like(point.x)) if held.any() else own).newton_step() * ~held,
            )
        yield GAUSS_NEWTON, point.face.projector.least_squares_step() * ~held
