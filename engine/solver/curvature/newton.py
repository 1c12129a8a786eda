"""Methods without memory: the model depends on the present point alone. [LMV19] sections 4 and 5."""

from dataclasses import dataclass
from typing import Any, TypeVar

from engine.arrays import is_finite
from engine.options import Choice, When, option
from engine.solver.curvature.shared import MATRIX_FACTORS, factor_option, gauss_newton_model, theta_option
from engine.solver.hessian import dense_hessian
from engine.solver.models.symmetric import MatrixModel
from engine.solver.parts import Curvature
from engine.solver.point import Point, Step


@dataclass(frozen=True)
class GaussNewtonOptions:
    factor: str = factor_option("svd", *MATRIX_FACTORS, "qr", "pivoted-qr")


class GaussNewton(Curvature[GaussNewtonOptions]):
    """B = J'J."""

    Options = GaussNewtonOptions

    def start(self, point: Point) -> None:
        self.model = gauss_newton_model(point, self.options.factor)

    def accept(self, step: Step) -> None:
        self.start(step.new)


def hessian_option(*further: str) -> Any:
    help = "Second derivatives of the expressions, or forward differences of first derivatives."
    return option(
        "exact",
        Choice("exact", "differences", *further),
        help + " Those are each element's, or the whole gradient's in grouped columns." * bool(further),
        instead=[(When("derivatives", "forward", "central"), "differences")],
    )


@dataclass(frozen=True)
class NewtonOptions:
    factor: str = factor_option(*MATRIX_FACTORS)
    hessian: str = hessian_option()


_Options = TypeVar("_Options", bound=NewtonOptions)


class Newton(Curvature[_Options]):
    """B = J'J + Σ r_k ∇²r_k."""

    Options = NewtonOptions

    def start(self, point: Point) -> None:
        self._use_hessian(point)

    def accept(self, step: Step) -> None:
        self._use_hessian(step.new)

    def _use_hessian(self, point: Point) -> None:
        matrix = dense_hessian(point, self.options.hessian)
        if is_finite(matrix):
            self.model = MatrixModel("newton", point, matrix, self.options.factor == "gill-murray")
        else:  # as for x^1.5 at 0, where J'J still gives a step
            self.model = gauss_newton_model(point, self.options.factor)


@dataclass(frozen=True)
class NewtonSwitchOptions:
    theta: float = theta_option()
    switch: str = option(
        "slow",
        Choice("slow", "predictive"),
        "Newton follows every slow step, or only one along which J'J missed a tenth of the curvature.",
    )

    def calls_for_newton(self, step: Step) -> bool:
        return step.is_slow(self.theta) and (self.switch == "slow" or step.is_curved)


@dataclass(frozen=True)
class NewtonHybridOptions(NewtonSwitchOptions, NewtonOptions):
    factor: str = factor_option("svd", *MATRIX_FACTORS)


class NewtonHybrid(Newton[NewtonHybridOptions]):
    """Description 5: Gauss-Newton at first and after a fast step, Newton after a slow one."""

    Options = NewtonHybridOptions

    def start(self, point: Point) -> None:
        self.model = gauss_newton_model(point, self.options.factor)

    def accept(self, step: Step) -> None:
        if self.options.calls_for_newton(step):
            super().accept(step)
        else:
            self.start(step.new)
