"""Models held as a symmetric matrix B, or as its triangular factor."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from engine.arrays import Array, Mask, dot, is_finite, norm
from engine.linalg.cholesky import positive_factors
from engine.linalg.scaled_svd import thin_svd
from engine.linalg.triangular import solve_transposed, solve_upper
from engine.solver.formulas.factor_updates import broyden_factor
from engine.solver.formulas.updates import Products, Scaling, Update, updated
from engine.solver.parts import Breakdown, DenseModel, Spectrum
from engine.solver.point import Point

_LONGEST_STEP = 1e100
_EIGENVALUE_NOISE = 1e-15


class SymmetricModel(DenseModel):
    """What both forms share: a positive definite R'R to solve with, and secant updates."""

    def __init__(self, name: str, point: Point, stored: Array) -> None:
        if not is_finite(stored):
            raise Breakdown
        self.name, self.point, self.gradient = name, point, point.gradient

    @property
    @abstractmethod
    def factor(self) -> Array: ...

    @abstractmethod
    def updated(
        self, name: str, s: Array, y: Array, update: Update, scaling: Scaling, at: Point
    ) -> "SymmetricModel":
        """The model at a point, with this one's matrix scaled and updated so that it takes s to y."""

    def newton_step(self) -> Array:
        return _newton_step(self.factor, self.gradient)

    def curvature(self, v: Array) -> float:
        return norm(self.factor @ v) ** 2

    def on_face(self, held: Mask, moved: Array) -> "MatrixModel":
        return face_of_matrix(self.name, self.point, self._whole(), held, moved)

    def _whole(self) -> Array:
        return self.factor.T @ self.factor

    def _products(self, s: Array, y: Array, sBs: float, needs_inverse: bool) -> Products:
        yHy = norm(solve_transposed(self.factor, y)) ** 2 if needs_inverse else np.nan
        return Products(yHy, dot(y, s), sBs)


class MatrixModel(SymmetricModel):
    """B itself, factored when a step is wanted. It may be indefinite, and never absorbs what mends that."""

    is_convex = False

    def __init__(self, name: str, point: Point, matrix: Array, gill_murray_only: bool = False) -> None:
        super().__init__(name, point, matrix)
        self.matrix, self._gill_murray_only = matrix, gill_murray_only

    @cached_property
    def factor(self) -> Array:
        self.point.evaluator.counts.factorizations += 1
        for R in positive_factors(self.matrix, self._gill_murray_only):
            if norm(_newton_step(R, self.gradient)) < _LONGEST_STEP:
                return R
        raise Breakdown

    def own_curvature(self, v: Array) -> float:
        return dot(v, self.matrix @ v)

    def _whole(self) -> Array:
        return self.matrix

    def spectrum(self, scale: Array) -> Spectrum:
        self.point.evaluator.counts.factorizations += 1
        scaled = self.matrix / scale / scale[:, None]
        if not is_finite(scaled):
            raise Breakdown
        values, vectors = np.linalg.eigh(scaled)
        # Rounding must not pass for negative curvature, which would draw steps along a null direction.
        noise = _EIGENVALUE_NOISE * len(values) * np.abs(values).max()
        return Spectrum(
            np.where(np.abs(values) < noise, noise, values), vectors, self.gradient / scale @ vectors
        )

    def updated(
        self, name: str, s: Array, y: Array, update: Update, scaling: Scaling, at: Point
    ) -> "MatrixModel":
        products = self._products(
            s, y, dot(s, self.matrix @ s), update.needs_inverse or scaling.needs_inverse
        )
        matrix = updated(self.matrix, s, y, update, scaling.gamma(products), products.a)
        return MatrixModel(name, at, matrix, self._gill_murray_only)


class TriangularModel(SymmetricModel):
    """B = R'R, with only R kept."""

    def __init__(self, name: str, point: Point, factor: Array) -> None:
        super().__init__(name, point, factor)
        self._factor = factor

    @property
    def factor(self) -> Array:
        return self._factor

    def spectrum(self, scale: Array) -> Spectrum:
        self.point.evaluator.counts.factorizations += 1
        return spectrum_of_root(self.factor, scale, self.gradient)

    def updated(
        self, name: str, s: Array, y: Array, update: Update, scaling: Scaling, at: Point
    ) -> "TriangularModel":
        products = self._products(s, y, self.curvature(s), update.needs_inverse or scaling.needs_inverse)
        return TriangularModel(
            name, at, broyden_factor(self.factor, s, y, update, scaling.gamma(products), products.a)
        )


def face_of_matrix(name: str, point: Point, B: Array, held: Mask, moved: Array) -> MatrixModel:
    uncoupled = np.where(held | held[:, None], np.diag(np.abs(B.diagonal())), B)
    face = MatrixModel(name, point, uncoupled)
    face.gradient = (point.gradient + B @ moved) * ~held
    return face


def spectrum_of_root(root: Array, scale: Array, gradient: Array, rhs: Array | None = None) -> Spectrum:
    """Of B = root'root, which is never formed. It is more accurate given the gradient as root'rhs."""
    if not is_finite(scaled := root / scale):
        raise Breakdown
    left, values, right = thin_svd(scaled)
    slopes = right @ (gradient / scale) if rhs is None else values * (left.T @ rhs)
    return Spectrum(values**2, right.T, slopes)


def _newton_step(R: Array, gradient: Array) -> Array:
    return -solve_upper(R, solve_transposed(R, gradient))
