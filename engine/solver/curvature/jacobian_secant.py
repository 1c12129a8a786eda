"""A secant approximation of the Jacobian, kept with its QR factors. [LMV19] Remark 26."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Array, dot
from engine.options import FRACTION, Choice, option
from engine.solver.curvature.shared import theta_option
from engine.solver.formulas.updates import is_oblique
from engine.solver.models.least_squares import UpdatedQRModel
from engine.solver.parts import GAUSS_NEWTON, Curvature
from engine.solver.point import Point, Step


@dataclass(frozen=True)
class JacobianSecantOptions:
    update: str = option(
        "broyden",
        Choice("broyden", "luksan-vlcek", aliases={"QB": "broyden", "QL": "luksan-vlcek"}),
        "Broyden's (QB) needs no derivatives between restarts; our reconstruction of QL uses the gradient.",
    )
    theta: float = theta_option()
    restart_below: float = option(
        0.1, FRACTION, "A slow step, or a ratio below this, brings back the true J."
    )


class JacobianSecant(Curvature[JacobianSecantOptions]):
    """A₊ = A + (r₊ - r - As)v'/v's. Broyden's update has v = s.

    QL is a reconstruction, as its paper was not available: v = g₊ - A'r₊ gives the rank-one update that
    also has A₊'r₊ = g₊ when the residuals are affine. The restarts are ours. Stopping rules see only the
    true Jacobian.
    """

    Options = JacobianSecantOptions
    model: UpdatedQRModel

    def start(self, point: Point) -> None:
        self.model = UpdatedQRModel(GAUSS_NEWTON, point, point.jacobian)

    def can_follow(self, step: Step) -> bool:
        return (self.options.update == "broyden" and not self._has_failed(step)) or step.new.linearize()

    def accept(self, step: Step) -> None:
        if self._has_failed(step):
            self.start(step.new)
            return
        A, s, point = self.model.matrix, step.s, step.new
        v = s if self.options.update == "broyden" else point.gradient - point.residuals @ A
        self._update(step, v if is_oblique(s, v) else s, point)
        self.model.is_provisional = True

    def reject(self, step: Step) -> None:
        if step.old.linearize():
            if self.model.is_provisional:
                self.start(step.old)
        elif np.isfinite(step.new.cost):  # with no true J to be had here, the trial is all there is to go by
            self._update(step, step.s, step.old)
        else:
            self.model.is_provisional = False

    def _update(self, step: Step, v: Array, at: Point) -> None:
        miss = step.new.residuals - step.old.residuals - self.model.matrix @ step.s
        self.model = self.model.plus_outer(self.options.update, miss, v / dot(v, step.s), at)

    def _has_failed(self, step: Step) -> bool:
        is_poor = step.ratio < self.options.restart_below or step.is_slow(self.options.theta)
        return self.model.is_provisional and bool(is_poor)
