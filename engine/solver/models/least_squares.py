"""Models held as a matrix A of m rows, with B = A'A. Not forming B keeps the digits that squaring loses."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from engine.arrays import Array, Mask, column_norms, is_finite, nonzero, norm
from engine.linalg.scaled_svd import RANK_TOLERANCE, ScaledSVD
from engine.linalg.triangular import is_singular, solve_upper
from engine.solver.models.symmetric import face_of_matrix, spectrum_of_root
from engine.solver.parts import GAUSS_NEWTON, Breakdown, DenseModel, Model, Spectrum
from engine.solver.point import Point


class LeastSquaresModel(DenseModel):
    """Q(d) = (|Ad + r|² - |r|²)/2, so that the gradient is A'r."""

    def __init__(self, name: str, point: Point, matrix: Array, rhs: Array | None = None) -> None:
        if not is_finite(matrix):
            raise Breakdown
        self.name, self.point, self.matrix = name, point, matrix
        self.gradient = matrix.T @ (point.residuals if rhs is None else rhs)

    @abstractmethod
    def _reduced(self) -> tuple[Array, Array]:
        """A matrix and a vector that stand for A and r, with as few rows as are at hand."""

    def curvature(self, v: Array) -> float:
        return norm(self.matrix @ v) ** 2

    def spectrum(self, scale: Array) -> Spectrum:
        root, rhs = self._reduced()
        return spectrum_of_root(root, scale, self.gradient, rhs)

    def on_face(self, held: Mask, moved: Array) -> Model:
        root, rhs = self._reduced()
        root, rhs = root * ~held, rhs + root @ moved
        return SVDModel(
            self.name, self.point, root, ScaledSVD(root, rhs, self.point.evaluator.rank_tolerance), rhs
        )


class SVDModel(LeastSquaresModel):
    """By the singular values of A with unit columns."""

    def __init__(
        self, name: str, point: Point, matrix: Array, svd: ScaledSVD, rhs: Array | None = None
    ) -> None:
        super().__init__(name, point, matrix, rhs)
        point.evaluator.counts.factorizations += 1
        self.svd = svd

    @classmethod
    def gauss_newton(cls, point: Point) -> "SVDModel":
        return cls(GAUSS_NEWTON, point, point.jacobian, point.svd)

    def newton_step(self) -> Array:
        return self.svd.least_squares_step()

    def _reduced(self) -> tuple[Array, Array]:
        return self.svd.reduced()


class NormalEquationsModel(DenseModel):
    """B = A'A with the true gradient, not A'r. Singular values below `delta` of the largest are dropped."""

    def __init__(self, name: str, point: Point, matrix: Array, delta: float) -> None:
        if not is_finite(matrix):
            raise Breakdown
        point.evaluator.counts.factorizations += 1
        self.name, self.point, self.gradient = name, point, point.gradient
        self._svd = ScaledSVD(matrix, point.residuals, delta)

    def newton_step(self) -> Array:
        G = self._svd.inverse_root()
        return -(G @ self.gradient) @ G

    def curvature(self, v: Array) -> float:
        return norm(self._svd.reduced()[0] @ v) ** 2

    def spectrum(self, scale: Array) -> Spectrum:
        return spectrum_of_root(self._svd.reduced()[0], scale, self.gradient)

    def on_face(self, held: Mask, moved: Array) -> Model:
        root, _ = self._svd.reduced()
        return face_of_matrix(self.name, self.point, root.T @ root, held, moved)


class PivotedQRModel(LeastSquaresModel):
    """By LAPACK's complete orthogonal factorization: the report's GA1."""

    @cached_property
    def _step(self) -> Array:
        self.point.evaluator.counts.factorizations += 1
        return _shortest_solution(self.matrix, -self.point.residuals)

    def newton_step(self) -> Array:
        return self._step

    def _reduced(self) -> tuple[Array, Array]:
        return self.matrix, self.point.residuals


class UpdatedQRModel(LeastSquaresModel):
    """By a thin QR factorization that follows rank-one changes of A in O(mn): the report's GQ1."""

    def __init__(
        self, name: str, point: Point, matrix: Array, factors: tuple[Array, Array] | None = None
    ) -> None:
        super().__init__(name, point, matrix)
        if factors is None:
            point.evaluator.counts.factorizations += 1
            factors = np.linalg.qr(matrix)
        self._Q, self._R = factors

    def plus_outer(self, name: str, u: Array, v: Array, at: Point) -> "UpdatedQRModel":
        """The model at a point, with the matrix A + uv'."""
        from scipy.linalg import qr_update

        if not is_finite(matrix := self.matrix + np.outer(u, v)):
            raise Breakdown
        factors = qr_update(self._Q, self._R, u, v) if u.any() else (self._Q, self._R)
        return UpdatedQRModel(name, at, matrix, factors)

    def newton_step(self) -> Array:
        R, rhs = self._reduced()
        is_wide = R.shape[0] < R.shape[1]
        return _shortest_solution(R, -rhs) if is_wide or is_singular(R) else solve_upper(R, -rhs)

    def _reduced(self) -> tuple[Array, Array]:
        return self._R, self._Q.T @ self.point.residuals


def _shortest_solution(A: Array, b: Array) -> Array:
    from scipy.linalg import lstsq

    norms = nonzero(column_norms(A))
    solution = lstsq(A / norms, b, cond=RANK_TOLERANCE, lapack_driver="gelsy", check_finite=False)[0]
    return np.asarray(solution / norms)
