"""Methods that keep B on the pattern of J'J. [LMV19] sections 11, 12 and 14."""

from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from engine.arrays import is_finite
from engine.options import Choice, option
from engine.solver.curvature.newton import NewtonSwitchOptions, hessian_option
from engine.solver.curvature.shared import s1_option, teaches, theta_option
from engine.solver.formulas.sparse_updates import SPARSE_UPDATES, sparse_change
from engine.solver.hessian import sparse_hessian
from engine.solver.models.sparse import SparseModel
from engine.solver.parts import Curvature
from engine.solver.point import Point, Step
from engine.solver.sparse_point import SparsePoint
from engine.sparse.matrix import SparseMatrix


def sparse(point: Point) -> SparsePoint:
    """The catalogue runs these methods on sparse points alone."""
    return cast(SparsePoint, point)


def _factor_option() -> Any:
    return option(
        "cholesky",
        Choice("cholesky", "augmented", aliases={"GM1": "cholesky"}),
        "Factor the whole matrix, or keep the few dense rows of J that would fill it in an augmented system.",
    )


@dataclass(frozen=True)
class SparseGaussNewtonOptions:
    factor: str = _factor_option()


class SparseGaussNewton(Curvature[SparseGaussNewtonOptions]):
    Options = SparseGaussNewtonOptions

    def start(self, point: Point) -> None:
        self.model = SparseModel.gauss_newton(sparse(point), self.options.factor == "augmented")

    def accept(self, step: Step) -> None:
        self.start(step.new)


@dataclass(frozen=True)
class SparseNewtonOptions:
    hessian: str = hessian_option("grouped")


def _newton_model(point: Point, how: str, is_adapted: bool = False) -> SparseModel:
    matrix = sparse_hessian(sparse(point), how, is_adapted)
    if is_finite(matrix.values):
        return SparseModel.at("newton", sparse(point), matrix)
    return SparseModel.gauss_newton(sparse(point), is_adapted)


class SparseNewton(Curvature[SparseNewtonOptions]):
    Options = SparseNewtonOptions

    def start(self, point: Point) -> None:
        self.model = _newton_model(point, self.options.hessian)

    def accept(self, step: Step) -> None:
        self.start(step.new)


@dataclass(frozen=True)
class SparseNewtonHybridOptions(NewtonSwitchOptions):
    hessian: str = hessian_option("grouped")
    factor: str = _factor_option()


class SparseNewtonHybrid(Curvature[SparseNewtonHybridOptions]):
    """Description 5."""

    Options = SparseNewtonHybridOptions

    def start(self, point: Point) -> None:
        self.model = SparseModel.gauss_newton(sparse(point), self.options.factor == "augmented")

    def accept(self, step: Step) -> None:
        if self.options.calls_for_newton(step):
            self.model = _newton_model(step.new, self.options.hessian, self.options.factor == "augmented")
        else:
            self.start(step.new)


@dataclass(frozen=True)
class SparseUpdateOptions:
    update: str = option("marwil", Choice(*SPARSE_UPDATES), "The update that keeps the pattern.")
    s1: int = s1_option()


_Options = TypeVar("_Options", bound=SparseUpdateOptions)


class SparseVariableMetric(Curvature[_Options]):
    """B = I at first, and updated with every step."""

    Options = SparseUpdateOptions
    model: SparseModel

    def start(self, point: Point) -> None:
        pattern = sparse(point).evaluator.elements.symmetric
        identity = SparseMatrix(pattern, (pattern.rows == pattern.columns).astype(np.float64))
        self.model = SparseModel.at("identity", sparse(point), identity)

    def accept(self, step: Step) -> None:
        self._update(step, step.new)

    def reject(self, step: Step) -> None:
        if teaches(step, self.options.s1):
            self._update(step, step.old)

    def _update(self, step: Step, at: Point) -> None:
        B, name = self.model.matrix, self.options.update
        self.model = SparseModel.at(
            name,
            sparse(at),
            B.plus(sparse_change(name, sparse(at).evaluator.elements.symmetric, step.s, step.y - B @ step.s)),
        )


@dataclass(frozen=True)
class SparseHybridOptions(SparseUpdateOptions):
    theta: float = theta_option()


class SparseHybrid(SparseVariableMetric[SparseHybridOptions]):
    """Description 6: J'J at first and after a fast step, the update after a slow one."""

    Options = SparseHybridOptions

    def start(self, point: Point) -> None:
        self.model = SparseModel.gauss_newton(sparse(point))

    def accept(self, step: Step) -> None:
        if step.is_slow(self.options.theta):
            super().accept(step)
        else:
            self.start(step.new)
