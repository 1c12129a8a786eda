"""Methods that update the whole model matrix. [LMV19] sections 3 and 6."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from engine.errors import InputError
from engine.options import Choice, When, option
from engine.solver.curvature.shared import (
    MATRIX_FACTORS,
    factor_option,
    s1_option,
    symmetric_gauss_newton_model,
    teaches,
    theta_option,
)
from engine.solver.formulas.updates import SCALINGS, UPDATES
from engine.solver.models.symmetric import MatrixModel, SymmetricModel, TriangularModel
from engine.solver.parts import Curvature
from engine.solver.point import Point, Step

_MAY_BE_INDEFINITE = When("update", "r1", "psb")


def _update_option(default: str) -> Any:
    return option(default, Choice(*UPDATES), "The secant update; dw is Dennis-Wolkowicz, r1 is rank one.")


def _scaling_option(default: str) -> Any:
    help = "What B is divided by before an update, if within [0.7, 6]; a = y'B⁻¹y, b = y's, c = s'Bs."
    return option(default, Choice(*SCALINGS), help, instead=[(_MAY_BE_INDEFINITE, "none")])


@dataclass(frozen=True)
class VariableMetricOptions:
    update: str = _update_option("hoshino")
    scaling: str = _scaling_option("sqrt(c/a)")
    factor: str = factor_option(
        "updated-cholesky", *MATRIX_FACTORS, instead=[(_MAY_BE_INDEFINITE, "cholesky")]
    )
    s1: int = s1_option()

    def __post_init__(self) -> None:
        if self.update in _MAY_BE_INDEFINITE.values and self.factor not in MATRIX_FACTORS:
            raise InputError(
                f"update = {self.update} can make the matrix indefinite, which factor = {self.factor} "
                "cannot hold; use factor = cholesky, or update = r1-safe"
            )
        if (self.update, self.scaling) == ("r1", "c/b"):
            raise InputError("scaling = c/b makes the denominator of update = r1 zero; use another scaling")


_Options = TypeVar("_Options", bound=VariableMetricOptions)


class VariableMetric(Curvature[_Options]):
    """B = I at first, and updated with every step."""

    Options = VariableMetricOptions
    model: SymmetricModel

    def start(self, point: Point) -> None:
        identity, factor = np.eye(len(point.x)), self.options.factor
        if factor in MATRIX_FACTORS:
            self.model = MatrixModel("identity", point, identity, factor == "gill-murray")
        else:
            self.model = TriangularModel("identity", point, identity)

    def accept(self, step: Step) -> None:
        self._update(step, step.new)

    def reject(self, step: Step) -> None:
        if teaches(step, self.options.s1):
            self._update(step, step.old)

    def _update(self, step: Step, at: Point) -> None:
        name = self.options.update
        self.model = self.model.updated(
            name, step.s, step.y, UPDATES[name], SCALINGS[self.options.scaling], at
        )


@dataclass(frozen=True)
class HybridOptions(VariableMetricOptions):
    update: str = _update_option("dw")
    scaling: str = _scaling_option("b/a")
    factor: str = factor_option(
        "qr", "updated-cholesky", *MATRIX_FACTORS, instead=[(_MAY_BE_INDEFINITE, "cholesky")]
    )
    theta: float = theta_option()


class Hybrid(VariableMetric[HybridOptions]):
    """B = J'J at first and after a fast step; after a slow one, the update of the B just used."""

    Options = HybridOptions

    def start(self, point: Point) -> None:
        self.model = symmetric_gauss_newton_model(point, self.options.factor)

    def accept(self, step: Step) -> None:
        if step.is_slow(self.options.theta):
            super().accept(step)
        else:
            self.start(step.new)
