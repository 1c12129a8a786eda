"""Points whose Jacobian is held sparse."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from engine.arrays import EPS, Array, Mask, dot, is_finite, nonzero, norm
from engine.problem import Problem, Sparsity
from engine.solver.evaluator import Account, CommonOptions, Evaluator
from engine.solver.outcome import Halt, Status
from engine.solver.point import Point, Projector
from engine.sparse.elements import Elements, elements_of
from engine.sparse.matrix import History, SparseMatrix, Split
from engine.sparse.pattern import Pattern

_MOST_REFINEMENTS = 10
_LEAST_SINGULAR_VALUE = 1e-9


class SparseEvaluator(Evaluator):
    storage = "sparse"
    forms_gram = False
    """The method needs the adapted J'J at every point, so its diagonal costs nothing."""

    def __init__(
        self, problem: Problem, start: Array, options: CommonOptions, account: Account | None = None
    ) -> None:
        super().__init__(problem, start, options, account)
        self._shape = (0, len(start))
        self.history = History()

    def residuals(self, x: Array) -> Array:
        values = super().residuals(x)
        self._shape = (len(values), len(x))
        return values

    @cached_property
    def sparsity(self) -> Sparsity:
        """A problem that states none is taken to have a full pattern."""
        return self.problem.sparsity or Sparsity.of(np.ones(self._shape), self.problem.jacobian)

    @cached_property
    def pattern(self) -> Pattern:
        return self.sparsity.pattern()

    @property
    def elements(self) -> Elements:
        """One for each residual, on the exact pattern of J'J."""
        return cast(Elements, elements_of(self.pattern, is_adapted=False))

    def _own_jacobian(self, x: Array) -> Any:
        assert self.sparsity.values is not None
        self.pattern.last_end = None  # the work has moved on, and needs the memory
        return self.pattern.matrix(self.sparsity.values(x))

    def _differenced_jacobian(self, x: Array, residuals: Array) -> Any:
        changes, steps = self.differences(self.residuals, x, residuals).by_colour(self._colours)
        columns = self.pattern.columns
        return self.pattern.matrix(changes[self._colours[columns], self.pattern.rows] / steps[columns])

    @cached_property
    def _colours(self) -> Any:
        return self.pattern.colours()


class SparsePoint(Point):
    """`jacobian` is one of SciPy's compressed-row arrays, always in the evaluator's pattern."""

    evaluator: SparseEvaluator
    is_sparse = True
    resolution = 10 * _LEAST_SINGULAR_VALUE

    @property
    def values(self) -> Array:
        return np.asarray(self.jacobian.data)

    @cached_property
    def column_norms(self) -> Array:
        if self.evaluator.forms_gram:
            return np.sqrt(self.sparse_gram(is_adapted=True).diagonal)
        return np.sqrt(self.evaluator.pattern.column_sums(self.values**2))

    @cached_property
    def granularity(self) -> float:
        return EPS * norm(self.evaluator.pattern.matrix(np.abs(self.values)) @ np.abs(self.x))

    def independent_sets(self, chosen: Mask) -> Iterator[Mask]:
        if chosen.any():
            colours = elements_of(self.evaluator.pattern, is_adapted=True).colours
            yield from (chosen & (colours == colour) for colour in np.unique(colours[chosen]))

    def decreases(self, other: Point) -> Array:
        pattern, by_row = self.evaluator.pattern, (self.residuals**2 - other.residuals**2) / 2
        return pattern.column_sums(np.repeat(by_row, pattern.lengths))

    def sparse_gram(self, is_adapted: bool) -> SparseMatrix:
        elements = elements_of(self.evaluator.pattern, is_adapted)
        if elements not in self._grams:
            self._grams[elements] = gram = SparseMatrix.gram(elements, self.jacobian)
            gram.history = self.evaluator.history if is_adapted else gram.history
        return self._grams[elements]

    def split_gradient(self, without_long_rows: bool) -> Split:
        if not (without_long_rows and self.evaluator.pattern.has_long_rows):
            return Split(self.gradient, np.empty(0))
        is_apart = self.evaluator.pattern.is_long
        return Split(self.jacobian.T @ (self.residuals * ~is_apart), self.residuals[is_apart])

    @cached_property
    def projector(self) -> Projector:
        return _NormalEquations(self)

    @cached_property
    def _grams(self) -> dict[object, SparseMatrix]:
        return {}

    def keep(self) -> None:
        if self.is_exact and not self.evaluator.problem.noise:  # an integrator's tolerance may change
            self.evaluator.pattern.last_end = self

    @classmethod
    def recalled(cls, x: Array, evaluator: Evaluator) -> Self:
        assert isinstance(evaluator, SparseEvaluator)
        end: Self | None = evaluator.pattern.last_end if evaluator.problem.sparsity else None
        if not (end and end.evaluator.problem is evaluator.problem and np.array_equal(end.x, x)):
            return cls(x, evaluator)
        end = copy(end)
        end.evaluator = evaluator
        return end

    def release(self) -> None:
        """Let the factors go, once a run has moved on."""
        self.evaluator.pattern.last_end = None
        for name in ("projector", "_grams", "_face"):
            vars(self).pop(name, None)

    def _is_finite(self, jacobian: Any) -> bool:
        return is_finite(jacobian.data)

    def _without_columns(self, held: Mask) -> Any:
        pattern = self.evaluator.pattern
        return pattern.matrix(self.values * ~held[pattern.columns])


class _NormalEquations:
    """The range of J through J'J, which is blind to singular values below about 1e-6 of the largest."""

    def __init__(self, point: SparsePoint) -> None:
        self._gram = point.sparse_gram(is_adapted=True)
        self._norms = nonzero(point.column_norms)
        mended = self._gram.mended() if is_finite(self._gram.values) else None
        if mended is None:
            raise Halt(Status.NON_FINITE, "J'J overflows at this point")
        added, self._solve = mended
        self._step = -self._solve(point.split_gradient(without_long_rows=True))
        if added[point.column_norms > 0].any():
            self._refine(point.jacobian, point.residuals)
        self.projection = norm(point.jacobian @ self._step)

    def _refine(self, J: Any, r: Array) -> None:
        """Conjugate gradients with J itself, which find what the shift of a nearly singular J'J hid.

        The two tests keep rounding errors along a true null direction from passing for such a find.
        """
        left = r + J @ self._step
        p, previous = np.zeros_like(self._step), np.inf
        for _ in range(_MOST_REFINEMENTS):
            g = J.T @ left
            z = self._solve(Split(g))
            gz = dot(g, z)
            p, previous = gz / previous * p - z, gz
            Jp = J @ p
            if not (
                norm(Jp) > _LEAST_SINGULAR_VALUE * norm(self._norms * p) and gz > 3e-6 * norm(Jp) * norm(r)
            ):
                return
            length = -dot(left, Jp) / dot(Jp, Jp)
            self._step, left = self._step + length * p, left + length * Jp

    def least_squares_step(self) -> Array:
        return self._step.copy()

    def null_direction(self, mixture: Array) -> Array:
        part = self._gram.null_part(self._solve, mixture)
        return part / self._norms if norm(part) > 1e-3 else np.zeros_like(part)
