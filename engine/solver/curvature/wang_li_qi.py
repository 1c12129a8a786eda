"""The three line-search methods of [WLQ10]. Each keeps a positive definite B."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from engine.arrays import Array, dot, is_finite, norm
from engine.linalg.cholesky import cholesky
from engine.linalg.scaled_svd import ScaledSVD
from engine.options import NON_NEGATIVE, POSITIVE, Choice, Real, When, option
from engine.solver.formulas.updates import broyden_change, dennis_change
from engine.solver.models.least_squares import SVDModel
from engine.solver.models.symmetric import TriangularModel
from engine.solver.parts import GAUSS_NEWTON, Breakdown, Curvature
from engine.solver.point import Point, Step


@dataclass(frozen=True)
class DampedOptions:
    damping: float = option(
        0.1, POSITIVE, "A nearly singular J'J has this times (√cost)^gamma added to its diagonal."
    )
    gamma: float = option(1.0, Real("[1, 2]"), "The power of √cost in that damping.")
    singularity: str = option(
        "relative",
        Choice("relative", "absolute"),
        "Whether Cholesky pivots are measured against the diagonal. Absolute depends on the units.",
    )
    singular_below: float = option(
        1e-8,
        NON_NEGATIVE,
        "A pivot up to this makes J'J nearly singular.",
        instead=[(When("singularity", "absolute"), 1e-6)],
    )


_Damped = TypeVar("_Damped", bound=DampedOptions)


class _PositiveDefinite(Curvature[_Damped]):
    matrix: Array

    def _use(self, name: str, point: Point, B: Array) -> None:
        """Step by B; or, if rounding has cost B its definiteness, by the damped J'J."""
        if (R := self._factor(point, B)) is None:
            self._use_damped(point)
        else:
            self.matrix, self.model = B, TriangularModel(name, point, R)

    def _use_gauss_newton(self, point: Point) -> None:
        G = point.gram
        R = self._factor(point, G)
        scale = G.diagonal() if self.options.singularity == "relative" else 1.0
        if R is None or (R.diagonal() ** 2 <= self.options.singular_below * scale).any():
            self._use_damped(point)
        else:
            self.matrix, self.model = G, TriangularModel(GAUSS_NEWTON, point, R)

    def _use_damped(self, point: Point) -> None:
        """J'J + mu I. [WLQ10] section 4, with the power from the remark on Algorithm 1.

        The step is that of least squares with J stacked on √mu I. The paper factors the sum, in which mu is
        lost to rounding near a zero where J is singular; steps then crawl.
        """
        mu, identity = self.options.damping * np.sqrt(point.cost) ** self.options.gamma, np.eye(len(point.x))
        if not np.isfinite(mu):
            raise Breakdown
        rows = np.vstack([point.jacobian, np.sqrt(mu) * identity])
        rhs = np.concatenate([point.residuals, np.zeros_like(point.x)])
        self.matrix = point.gram + mu * identity
        self.model = SVDModel(GAUSS_NEWTON, point, rows, ScaledSVD(rows, rhs), rhs)

    @staticmethod
    def _factor(point: Point, B: Array) -> Array | None:
        point.evaluator.counts.factorizations += 1
        return cholesky(B)


@dataclass(frozen=True)
class SwitchOptions(DampedOptions):
    epsilon: float = option(
        0.2, Real("[0, 1]"), "A step that lowers the cost by less than this share is slow."
    )


_Switch = TypeVar("_Switch", bound=SwitchOptions)


class _Switching(_PositiveDefinite[_Switch]):
    """Gauss-Newton after a fast step; after a slow one, the BFGS update of the last B, damping and all."""

    update_name: str

    @abstractmethod
    def _secant(self, step: Step) -> Array: ...

    def start(self, point: Point) -> None:
        self._use_gauss_newton(point)

    def accept(self, step: Step) -> None:
        if not step.is_slow(self.options.epsilon):
            self._use_gauss_newton(step.new)
            return
        s, u, B = step.s, self._secant(step), self.matrix
        change = broyden_change(s, u, B @ s)
        self._use(self.update_name, step.new, B + change if dot(s, u) > 0 and is_finite(change) else B)


def _mbfgs_option(default: float, case: str) -> Any:
    return option(default, POSITIVE, f"In t = c |g|^alpha + max(-z's/s's, 0): {case}.")


@dataclass(frozen=True)
class GnMbfgsOptions(SwitchOptions):
    c: float = _mbfgs_option(1e-6, "c where z's > 0")
    c_negative: float = _mbfgs_option(1.0, "c elsewhere")
    alpha: float = _mbfgs_option(2.0, "alpha where |g| <= far_above")
    alpha_far: float = _mbfgs_option(0.01, "alpha elsewhere")
    far_above: float = option(1.0, NON_NEGATIVE, "The gradient's norm above which alpha_far applies.")


class GnMbfgs(_Switching[GnMbfgsOptions]):
    """The secant vector z + ts always has positive curvature. (2.6), which is the same matrix as (2.3)."""

    Options = GnMbfgsOptions
    update_name = "mbfgs"

    def _secant(self, step: Step) -> Array:
        options, s = self.options, step.s
        zs, slope = dot(step.z, s), norm(step.new.gradient)
        c = options.c if zs > 0 else options.c_negative
        alpha = options.alpha_far if slope > options.far_above else options.alpha
        return step.z + (c * slope**alpha + max(-zs / dot(s, s), 0.0)) * s  # type: ignore[no-any-return]


@dataclass(frozen=True)
class AfxOptions(SwitchOptions):
    safeguard: float = option(
        0.01, NON_NEGATIVE, "The secant vector is z if z's is this share of y's, else y."
    )


class Afx(_Switching[AfxOptions]):
    """Al-Baali, Fletcher and Xu's hybrid. (4.1) and (4.2)."""

    Options = AfxOptions
    update_name = "bfgs"

    def _secant(self, step: Step) -> Array:
        return step.z if dot(step.s, step.z) >= self.options.safeguard * dot(step.s, step.y) else step.y


class Huschens(_PositiveDefinite[DampedOptions]):
    """B = J'J + |r| A, with A = I at first.

    Where the update cannot be made the paper keeps the old B, which fails from many more starts. We keep A if
    it gives a positive definite B, and otherwise clear it.
    """

    Options = DampedOptions
    _correction: Array

    def start(self, point: Point) -> None:
        self._use_correction(point, np.eye(len(point.x)))

    def accept(self, step: Step) -> None:
        point, A = step.new, self._correction
        if self._factor(point, point.gram + point.residual_norm * A) is None:
            self._correction = np.zeros_like(A)
            self._use_gauss_newton(point)
        else:
            change = huschens_change(A, step)
            self._use_correction(point, A + change if change is not None and is_finite(A + change) else A)

    def _use_correction(self, point: Point, A: Array) -> None:
        self._correction = A
        self._use("huschens", point, point.gram + point.residual_norm * A)


def huschens_change(A: Array, step: Step) -> Array | None:
    """The change of A that is the BFGS update of J₊'J₊ + |r₊|A; None unless the curvature is positive.

    Dividing v by the old residuals' norm looks like a misprint, and is what reproduces the paper's tables.
    """
    s, weight = step.s, step.new.residual_norm
    target = step.v / step.old.residual_norm
    u, w = step.Gs + weight * target, step.Gs + weight * (A @ s)
    su, sw = dot(s, u), dot(s, w)
    return dennis_change(s, target - A @ s, u + np.sqrt(su / sw) * w) if su > 0 and sw > 0 else None
