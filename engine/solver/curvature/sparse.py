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
from engine.solver.parts import GAUSS_NEWTON, Curvature
from engine.solver.point import Point, Step
from engine.solver.sparse_point import SparsePoint
from engine.sparse.elements import elements_of
from engine.sparse.matrix import SparseMatrix

_CHEAP_COLOURS = 8
"""A Hessian of up to this many passes is used whenever it is called for. Empirical, on examples/scalable."""


def sparse(point: Point) -> SparsePoint:
    """The catalogue runs these methods on sparse points alone."""
    return cast(SparsePoint, point)


def _factor_option() -> Any:
    return option(
        "cholesky",
        Choice("cholesky", "augmented", aliases={"GM1": "cholesky"}),
        "Factor the whole matrix, or adapt to the pattern: keep the few dense rows of J in an augmented "
        "system, and eliminate small independent blocks first.",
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
    """Description 5. Our own switch also weighs the Hessian's price, which is a pass for each colour.

    A dear Hessian waits until Gauss-Newton has spent about as much on steps that called for it. It then stays
    for as long as its steps are full, which is where it converges fast; otherwise the wait doubles.
    """

    Options = SparseNewtonHybridOptions

    def start(self, point: Point) -> None:
        self._is_adapted = sparse(point).evaluator.forms_gram = self.options.factor == "augmented"
        self._calls = self._disappointments = 0
        self.model = SparseModel.gauss_newton(sparse(point), self._is_adapted)

    def leave(self, point: Point) -> None:
        del self.model  # the old factors would add to the peak of memory
        point.release()

    def accept(self, step: Step) -> None:
        if step.model != GAUSS_NEWTON and not step.is_full:
            self._wait_longer()
        if self.options.calls_for_newton(step):
            self._calls, price = self._calls + 1, self._price(sparse(step.new))
            if self._calls > price << self._disappointments:
                self.model = _newton_model(step.new, self.options.hessian, self._is_adapted)
                self.model.is_provisional = price > 0 and self.model.name != GAUSS_NEWTON
                return
        self.model = SparseModel.gauss_newton(sparse(step.new), self._is_adapted)

    def reject(self, step: Step) -> None:
        if self.model.is_provisional:
            self._wait_longer()
            self.model = SparseModel.gauss_newton(sparse(step.old), self._is_adapted)

    def _wait_longer(self) -> None:
        self._calls, self._disappointments = 0, self._disappointments + 1

    def _price(self, point: SparsePoint) -> int:
        """Of a Hessian, in Gauss-Newton steps."""
        if self.options.switch == "slow":
            return 0
        colours = int(elements_of(point.evaluator.pattern, self._is_adapted).colours.max()) + 1
        return colours if colours > _CHEAP_COLOURS else 0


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
