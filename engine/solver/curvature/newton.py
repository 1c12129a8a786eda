"""Methods without memory: the model depends on the present point alone. [LMV19] sections 4 and 5."""

from dataclasses import dataclass

from engine.arrays import is_finite
from engine.options import Choice, When, option
from engine.solver.curvature.shared import MATRIX_FACTORS, StorageOptions, factor_option, gauss_newton_model
from engine.solver.hessian import hessian
from engine.solver.models.symmetric import MatrixModel
from engine.solver.parts import Curvature
from engine.solver.point import Point, Step


@dataclass(frozen=True)
class GaussNewtonOptions(StorageOptions):
    factor: str = factor_option("svd", *MATRIX_FACTORS, "qr", "pivoted-qr")


class GaussNewton(Curvature[GaussNewtonOptions]):
    """B = J'J."""

    Options = GaussNewtonOptions

    def start(self, point: Point) -> None:
        self.model = gauss_newton_model(point, self.options.factor)

    def accept(self, step: Step) -> None:
        self.start(step.new)


@dataclass(frozen=True)
class NewtonOptions(StorageOptions):
    factor: str = factor_option(*MATRIX_FACTORS)
    hessian: str = option(
        "exact",
        Choice("exact", "differences"),
        "Second derivatives of the expressions, or forward differences of the gradient (n Jacobians).",
        instead=[(When("derivatives", "forward", "central"), "differences")],
    )


class Newton(Curvature[NewtonOptions]):
    """B = J'J + Σ r_k ∇²r_k. A problem with no second derivatives of its own has them differenced."""

    Options = NewtonOptions

    def start(self, point: Point) -> None:
        matrix = hessian(point, by_differences=self.options.hessian == "differences")
        if not is_finite(matrix):  # as for x^1.5 at 0, where J'J still gives a step
            self.model = gauss_newton_model(point, self.options.factor)
        else:
            self.model = MatrixModel("newton", point, matrix, self.options.factor == "gill-murray")

    def accept(self, step: Step) -> None:
        self.start(step.new)
