"""B = J'J, with a learnt correction added after slow steps. [LMV19] section 7."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Array, dot
from engine.options import Choice, option
from engine.solver.curvature.shared import (
    MATRIX_FACTORS,
    factor_option,
    gauss_newton_model,
    residual_scaling,
    s1_option,
    s2_option,
    s3_option,
    teaches,
    theta_option,
)
from engine.solver.formulas.updates import UPDATES, updated
from engine.solver.models.symmetric import MatrixModel
from engine.solver.parts import Curvature
from engine.solver.point import Point, Step


@dataclass(frozen=True, repr=False, eq=False)
class StructuredHybridOptions:
    update: str = option(
        "r1", Choice("r1", "psb", "bfgs", "dfp", "hoshino"), "The update of the correction C."
    )
    way: int = option(
        2,
        Choice(1, 2, aliases={"first": 1, "second": 2}),
        "Update C alone (1), or J'J + C and take J'J off again (2). The two coincide for r1 and psb.",
    )
    scaling: str = option(
        "none", Choice("none", "residual"), "Residual: C is divided by r'r/r'r₊, if that is within [0.7, 6]."
    )
    factor: str = factor_option("svd", *MATRIX_FACTORS)
    theta: float = theta_option()
    switch: str = option(
        "slow",
        Choice("slow", "predictive"),
        "C follows every slow step, or only one whose curvature it foresaw better than J'J alone.",
    )
    s1: int = s1_option()
    s2: int = s2_option()
    s3: int = s3_option()
    s4: int = option(2, Choice(1, 2), "B = J'J + C (1), or J'J + |r| C, totally structured (2).")


class StructuredHybrid(Curvature[StructuredHybridOptions]):
    Options = StructuredHybridOptions

    def start(self, point: Point) -> None:
        self._correction: Array = np.zeros((len(point.x), len(point.x)))
        self.model = gauss_newton_model(point, self.options.factor)

    def accept(self, step: Step) -> None:
        options, point = self.options, step.new
        is_slow = step.is_slow(options.theta)
        is_trusted = is_slow and (options.switch == "slow" or self._foresaw(step))
        if is_slow or options.s2 == 2:
            self._learn(step)
        if is_trusted:
            matrix = point.gram + self._weight(point) * self._correction
            self.model = MatrixModel("structured", point, matrix, options.factor == "gill-murray")
        else:
            self.model = gauss_newton_model(point, options.factor)

    def reject(self, step: Step) -> None:
        if teaches(step, self.options.s1):
            self._learn(step)

    def _weight(self, point: Point) -> float:
        return point.residual_norm if self.options.s4 == 2 else 1.0

    def _secant(self, step: Step) -> Array:
        """What Cs should be: (76) or (75)."""
        return (step.v if self.options.s3 == 1 else step.y - step.Gs) / self._weight(step.new)

    def _foresaw(self, step: Step) -> bool:
        # Judged by gradients, which stay accurate after differences of the cost have become noise.
        seen = dot(step.s, self._secant(step))
        return step.is_curved and bool(abs(seen - dot(step.s, self._correction @ step.s)) < abs(seen))

    def _learn(self, step: Step) -> None:
        s, z, C = step.s, self._secant(step), self._correction
        update = UPDATES[self.options.update]
        gamma = residual_scaling(step) if self.options.scaling == "residual" else 1.0
        if self.options.way == 1 or update.beta is None:
            self._correction = updated(C, s, z, update, gamma)
            return
        Ks = step.Gs / self._weight(step.new)
        if dot(s, Ks + C @ s / gamma) <= 0:
            # Skipping the update, as (85) does, would keep a bad C for good.
            C = np.zeros_like(C)
        self._correction = updated(C, s, z + Ks, update, gamma, Ks=Ks)
