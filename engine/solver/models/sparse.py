"""Models held as a sparse matrix."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from engine.arrays import Array, Mask, dot, is_finite
from engine.solver.outcome import Counts
from engine.solver.parts import GAUSS_NEWTON, Breakdown, Model
from engine.solver.sparse_point import SparsePoint
from engine.sparse.matrix import SINGULAR_SHIFT, Factored, SparseMatrix, Split
from engine.sparse.schur import SchurPattern


class SparseModel(Model):
    """The matrix may be indefinite. `newton_step` and `curvature` use it with a diagonal that mends that."""

    linearization: SparsePoint | None = None
    """The point whose J'J this is, if it is one."""

    def __init__(self, name: str, matrix: SparseMatrix, gradient: Split, counts: Counts) -> None:
        if not is_finite(matrix.values):
            raise Breakdown
        self.name, self.matrix, self._split, self._counts = name, matrix, gradient, counts
        self.gradient = gradient.b + gradient.c @ matrix.long_rows if len(matrix.long_rows) else gradient.b

    @classmethod
    def at(cls, name: str, point: SparsePoint, matrix: SparseMatrix) -> "SparseModel":
        return cls(name, matrix, point.split_gradient(len(matrix.long_rows) > 0), point.evaluator.counts)

    @classmethod
    def gauss_newton(cls, point: SparsePoint, is_adapted: bool = False) -> "SparseModel":
        model = cls.at(GAUSS_NEWTON, point, point.sparse_gram(is_adapted))
        model.linearization = point
        return model

    @property
    def has_blocks(self) -> bool:
        return isinstance(self.matrix.pattern, SchurPattern)

    @cached_property
    def semidefinite(self) -> Factored | None:
        self._counts.factorizations += 1
        return self.matrix.semidefinite()

    def newton_step(self) -> Array:
        return self._newton_step

    def curvature(self, v: Array) -> float:
        return dot(v, self.matrix @ v + self._mended[0] * v)

    def own_curvature(self, v: Array) -> float:
        return dot(v, self.matrix @ v)

    def damped(self, diagonal: Array | None) -> tuple[Array, Callable[[Split], Array]] | None:
        """The step of B itself plus a diagonal, and the solver that gave it; None if that is indefinite."""
        if diagonal is None:
            return self.semidefinite and (self._newton_step, self.semidefinite[1])
        self._counts.factorizations += 1
        solve = self.matrix.factor(diagonal + SINGULAR_SHIFT * np.abs(self.matrix.diagonal))
        return solve and (-solve(self._split), solve)

    def on_face(self, held: Mask, moved: Array) -> "SparseModel":
        b = (self._split.b + self.matrix.sparse_part_times(moved)) * ~held
        c = self._split.c + self.matrix.long_rows @ moved
        return SparseModel(self.name, self.matrix.without(held), Split(b, c), self._counts)

    @cached_property
    def _mended(self) -> Factored:
        if (mended := self.semidefinite or self.matrix.with_pivots_raised()) is None:
            raise Breakdown
        return mended

    @cached_property
    def _newton_step(self) -> Array:
        return np.negative(self._mended[1](self._split))
