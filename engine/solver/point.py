"""Points and the steps between them, each with what follows from it, computed when first asked for."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from engine.arrays import EPS, Array, Mask, column_norms, dot, is_finite, nonzero, norm
from engine.linalg.scaled_svd import RANK_TOLERANCE, ScaledSVD
from engine.solver.evaluator import Evaluator
from engine.solver.outcome import Halt, Status

_HAIR = 1e-60


class Projector(Protocol):
    """The residuals against the range of J."""

    @property
    def projection(self) -> float:
        """The length of their part in that range."""

    def least_squares_step(self) -> Array: ...

    def null_direction(self, mixture: Array) -> Array:
        """The part of a vector of scaled unknowns that lies in the null space of J."""


class Point:
    """Making one evaluates the residuals, unless they are given."""

    is_sparse = False
    resolution = RANK_TOLERANCE
    """Steps cannot follow singular values of J below this share of the largest."""

    def __init__(
        self, x: Array, evaluator: Evaluator, residuals: Array | None = None, exact: bool = False
    ) -> None:
        self.x, self.evaluator, self._exact = x, evaluator, exact
        self.residuals = evaluator.residuals(x) if residuals is None else residuals
        self.cost = dot(self.residuals, self.residuals) / 2
        self._jacobian: Any = None
        self._is_differentiable = False

    @property
    def is_exact(self) -> bool:
        """Its Jacobian is the problem's own, and not difference quotients."""
        return self._exact or self.evaluator.is_exact

    def at(self, x: Array) -> Self:
        return type(self)(x, self.evaluator, exact=self._exact)

    def moved(self, step: Array) -> Self:
        """The step is cut short at the bounds."""
        return self.at(self._plus(step))

    def is_unmoved_by(self, step: Array) -> bool:
        return np.array_equal(self._plus(step), self.x)

    def is_stopped_short_of(self, step: Array) -> bool:
        """Whether a bound lies in the way."""
        return not np.array_equal(self._plus(step), self.x + step)

    def exactly(self) -> Self:
        """This point with the problem's own Jacobian, if it has one and the method uses differences."""
        if self.evaluator.is_exact or self.evaluator.problem.jacobian is None:
            return self
        return type(self)(self.x, self.evaluator, self.residuals, exact=True)

    @cached_property
    def held(self) -> Mask:
        """The unknowns that a bound holds in place."""
        box = self.evaluator.problem.box
        return box.holds(self.x, self.gradient) if box else np.zeros(len(self.x), dtype=bool)

    @property
    def face(self) -> Self:
        """This point as the other unknowns see it: with the columns of the held ones zero."""
        return self._face if self.held.any() else self

    @cached_property
    def _face(self) -> Self:
        face = type(self)(self.x, self.evaluator, self.residuals, self._exact)
        face._jacobian, face._is_differentiable = self._without_columns(self.held), True
        return face

    @property
    def is_linearized(self) -> bool:
        return self._is_differentiable

    def linearize(self) -> bool:
        """Evaluate the Jacobian, once, and tell whether it is finite."""
        if self._jacobian is None:
            self._jacobian = self.evaluator.jacobian(self.x, self.residuals, self._exact)
            self._is_differentiable = self._is_finite(self._jacobian) and is_finite(self.gradient)
            self._is_differentiable = self._is_differentiable or self._linearize_beside_bounds()
        return self._is_differentiable

    def _linearize_beside_bounds(self) -> bool:
        """A slope may be infinite on a bound, as that of √d at 0. It is not needed if the bound holds d."""
        box, is_steep = self.evaluator.problem.box, ~np.isfinite(self.gradient)
        if not (box and is_steep.any() and box.touches(self.x)[is_steep].all() and np.isfinite(self.cost)):
            return False
        inward = np.where(self.x <= box.lower, 1.0, -1.0) * np.maximum(4 * EPS * np.abs(self.x), _HAIR)
        inside = self.moved(inward * is_steep)
        if box.touches(inside.x)[is_steep].any() or not inside.linearize():
            return False
        held = box.holds(self.x, inside.gradient)
        if held[is_steep].all():
            self._jacobian, self.held = inside._without_columns(is_steep), held
            del self.gradient
        return bool(held[is_steep].all())

    @property
    def jacobian(self) -> Any:
        if not self.linearize():
            raise Halt(Status.NON_FINITE, "the derivatives are not finite at this point")
        return self._jacobian

    @cached_property
    def residual_norm(self) -> float:
        return norm(self.residuals)

    @cached_property
    def gradient(self) -> Array:
        jacobian = self.jacobian if self._jacobian is None else self._jacobian
        return np.asarray(jacobian.T @ self.residuals)

    @cached_property
    def gram(self) -> Array:
        """J'J, the Gauss-Newton matrix."""
        return np.asarray(self.jacobian.T @ self.jacobian)

    @cached_property
    def column_norms(self) -> Array:
        return column_norms(self.jacobian)

    @cached_property
    def cosine(self) -> float:
        """The largest cosine between the residuals and a column of J."""
        cosines = np.abs(self.gradient) / nonzero(self.column_norms) / (self.residual_norm or 1.0)
        return float(cosines.max())

    @cached_property
    def svd(self) -> ScaledSVD:
        tolerance = self.evaluator.exact_rank_tolerance if self._exact else self.evaluator.rank_tolerance
        return ScaledSVD(self.jacobian, self.residuals, tolerance)

    @cached_property
    def projector(self) -> Projector:
        return self.svd

    @cached_property
    def granularity(self) -> float:
        """How far rounding the unknowns alone can move the residuals: a cheap estimate of `rounding`."""
        return EPS * norm(abs(self.jacobian) @ np.abs(self.x))

    def is_within_granularity(self, size: float) -> bool:
        """Mostly settled by a bound that needs no pass over J."""
        return bool(size <= EPS * dot(self.column_norms, np.abs(self.x)) and size <= self.granularity)

    @cached_property
    def rounding(self) -> float:
        """The length of the residuals' rounding error, at most."""
        if self.evaluator.problem.rounding is None:
            return self.granularity
        bounds = np.asarray(self.evaluator.problem.rounding(self.x), dtype=float)
        return max(self.granularity, norm(bounds[np.isfinite(bounds)])) + self.noise

    @cached_property
    def noise(self) -> float:
        """The part of `rounding` that is an integrator's error."""
        if (noise := self.evaluator.problem.noise) is None:
            return 0.0
        return norm(np.nan_to_num(noise.bounds(self.x), posinf=0))

    def independent_sets(self, chosen: Mask) -> Iterator[Mask]:
        """The chosen unknowns, in sets of which no two members are known to share a residual."""
        return (np.arange(len(chosen)) == index for index in np.flatnonzero(chosen))

    def decreases(self, other: "Point") -> Array:
        """For each unknown, how much lower at the other point is the cost of the residuals that read it."""
        return np.full(len(self.x), self.cost - other.cost)

    def keep(self) -> None:
        """A run has ended here, and its checks and statistics will be back. A dense point is cheap."""

    @classmethod
    def recalled(cls, x: Array, evaluator: Evaluator) -> Self:
        """The point that was kept, if it is this one; else a new one."""
        return cls(x, evaluator)

    def release(self) -> None:
        """Give up what is large and no longer needed. A dense point has nothing of the kind."""

    def _plus(self, step: Array) -> Array:
        box = self.evaluator.problem.box
        return box.moved(self.x, step) if box else self.x + step

    def _is_finite(self, jacobian: Any) -> bool:
        return is_finite(jacobian)

    def _without_columns(self, held: Mask) -> Any:
        return self.jacobian * ~held


class Step:
    """A trial step from `old` to `new`, how the globalization judged it, and its secant vectors."""

    def __init__(self, old: Point, new: Point, model: str, predicted: float, is_full: bool) -> None:
        self.old, self.new = old, new
        self.model = model
        self.predicted = predicted
        """The decrease of the cost that the model (in a line search, its slope) promised."""
        self.is_full = is_full
        """It goes to the model's minimum."""
        self.s = new.x - old.x
        self.decrease = old.cost - new.cost
        self.ratio = self.decrease / predicted if np.isfinite(new.cost) and predicted > 0 else -np.inf
        self.accepted = False
        self.radius: float | None = None
        self.length: float | None = None

    def is_slow(self, threshold: float) -> bool:
        """Whether the cost fell by less than this share of itself: the hybrids' sign of a large residual."""
        return bool(self.decrease < threshold * self.old.cost)

    @property
    def is_curved(self) -> bool:
        """Whether J'J missed a tenth or more of the curvature along the step."""
        Js = self.new.jacobian @ self.s
        if self.new.evaluator.problem.stands_for:
            return bool(abs(dot(self.s, self.v)) >= 0.1 * dot(Js, Js))
        return bool(abs(dot(Js - self.old.jacobian @ self.s, self.new.residuals)) >= 0.1 * dot(Js, Js))

    @cached_property
    def y(self) -> Array:
        """The change of the gradient."""
        return self.new.gradient - self.old.gradient

    @cached_property
    def v(self) -> Array:
        """(J₊ - J)'r₊, which approximates the second-order term of the Hessian times s."""
        if self.new.evaluator.problem.stands_for:  # what the mean of the two J'J leaves of y
            return self.y - (self.Gs + self.old.gram @ self.s) / 2
        return np.asarray((self.new.jacobian - self.old.jacobian).T @ self.new.residuals)

    @cached_property
    def Gs(self) -> Array:
        """J₊'J₊s."""
        return np.asarray(self.new.jacobian.T @ (self.new.jacobian @ self.s))

    @cached_property
    def z(self) -> Array:
        """The structured estimate of the Hessian times s."""
        return self.Gs + self.v
