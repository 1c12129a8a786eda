"""B = A'A, where A is J after fast steps and a corrected J after slow ones. [LMV19] sections 8 and 9."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Array, dot, norm
from engine.options import Choice, When, option
from engine.solver.curvature.shared import (
    s1_option,
    s2_option,
    s3_option,
    teaches,
    theta_option,
)
from engine.solver.formulas.jacobian_updates import (
    adjoint,
    factorized_broyden,
    orthogonal_to,
    projected_secant,
    variational,
)
from engine.solver.formulas.updates import SCALINGS, Products, has_curvature
from engine.solver.models.least_squares import PivotedQRModel
from engine.solver.models.symmetric import MatrixModel
from engine.solver.parts import GAUSS_NEWTON, Curvature
from engine.solver.point import Point, Step


@dataclass(frozen=True)
class JacobianHybridOptions:
    update: str = option(
        "variational",
        Choice("variational", "adjoint"),
        "Both keep A'r = g; the variational update also meets the secant condition.",
    )
    scaling: str = option(
        "none",
        Choice("none", "c/b"),
        "What A'A is divided by before an update, if within [0.7, 6]; b = y's, c = s'A'As.",
        only=When("update", "variational"),
    )
    theta: float = theta_option()
    s1: int = s1_option()


class JacobianHybrid(Curvature[JacobianHybridOptions]):
    """A itself is updated. After a move the old A is never kept, since A'r = g would be lost."""

    Options = JacobianHybridOptions
    model: PivotedQRModel

    def start(self, point: Point) -> None:
        self.model = PivotedQRModel(GAUSS_NEWTON, point, point.jacobian)

    def accept(self, step: Step) -> None:
        if not (step.is_slow(self.options.theta) and self._update(step, step.new)):
            self.start(step.new)

    def reject(self, step: Step) -> None:
        if teaches(step, self.options.s1):
            self._update(step, step.old)

    def _update(self, step: Step, at: Point) -> bool:
        A, s = self.model.matrix, step.s
        if self.options.update == "adjoint":
            matrix = adjoint(A, s, step.new.residuals - step.old.residuals, at.residuals, at.gradient)
        else:
            gamma = SCALINGS[self.options.scaling].gamma(Products(np.nan, dot(s, step.y), norm(A @ s) ** 2))
            matrix = variational(A, s, step.y, at.residuals, at.gradient, gamma)
        if matrix is not None:
            self.model = PivotedQRModel(self.options.update, at, matrix)
        return matrix is not None


@dataclass(frozen=True)
class JacobianStructuredOptions:
    update: str = option(
        "projected", Choice("projected", "plain"), "The projected update keeps L'r = 0, so that A'r = g."
    )
    theta: float = theta_option()
    s1: int = s1_option()
    s2: int = s2_option()
    s3: int = s3_option()


class JacobianStructured(Curvature[JacobianStructuredOptions]):
    """A = J + L. The report gives no rule for switching; this one mirrors its section 7."""

    Options = JacobianStructuredOptions

    def start(self, point: Point) -> None:
        self._is_projected = self.options.update == "projected"
        self._correction = np.zeros_like(point.jacobian)
        self._use(GAUSS_NEWTON, point, point.jacobian)

    def accept(self, step: Step) -> None:
        point, is_slow = step.new, step.is_slow(self.options.theta)
        if is_slow or self.options.s2 == 2:
            self._learn(step)
        if self._is_projected:
            self._correction = orthogonal_to(point.residuals, self._correction)
        if is_slow:
            self._use("structured", point, point.jacobian + self._correction)
        else:
            self._use(GAUSS_NEWTON, point, point.jacobian)

    def reject(self, step: Step) -> None:
        if teaches(step, self.options.s1):
            self._learn(step)

    def _learn(self, step: Step) -> None:
        J, s, y = step.new.jacobian, step.s, step.z if self.options.s3 == 1 else step.y
        r = step.new.residuals if self._is_projected else None
        if has_curvature(s, y if r is None else projected_secant(J, s, y, r)):
            self._correction = factorized_broyden(J, self._correction, s, y, r)

    def _use(self, name: str, point: Point, A: Array) -> None:
        self.model = (
            PivotedQRModel(name, point, A) if self._is_projected else MatrixModel(name, point, A.T @ A)
        )
