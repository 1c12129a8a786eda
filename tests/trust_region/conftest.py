import numpy as np
import pytest
from scipy.sparse import csr_array

from engine.methods.local import point_at
from engine.problem import Problem, Sparsity
from engine.solver.evaluator import CommonOptions, Evaluator
from engine.solver.sparse_point import SparseEvaluator


@pytest.fixture(autouse=True)
def quiet_arithmetic():
    """As in a solve, where the parts test their results and do not rely on warnings."""
    with np.errstate(all="ignore"):
        yield


@pytest.fixture(params=range(6))
def rng(request):
    return np.random.default_rng(request.param)


def _mask(shape, rng):
    n = 40
    if shape == "band":
        return np.abs(np.subtract.outer(np.arange(2 * n) // 2, np.arange(n))) <= 1
    mask = np.vstack([np.eye(n, dtype=bool), rng.random((n, n)) < 0.05, np.zeros((1, n), dtype=bool)])
    if shape == "arrow":
        mask[:-1, 3] = True
    if shape == "long rows":
        mask[[5, n + 7]] = True
    return mask


@pytest.fixture(params=["band", "scattered", "arrow", "long rows"])
def mask(request, rng):
    """The nonzeros of a Jacobian of full rank. All but the band have an empty row, and rows of many sizes."""
    return _mask(request.param, rng)


class Wavy:
    """r = Ax + sin(Bx)/2 - b, with A and B on one pattern: smooth, not convex, and with large residuals."""

    def __init__(self, mask, rng):
        self.mask, (self.A, self.B) = mask, rng.normal(size=(2, *mask.shape)) * mask
        self.b = 2 * rng.normal(size=len(mask))

    def residuals(self, x):
        return self.A @ x + np.sin(self.B @ x) / 2 - self.b

    def jacobian(self, x):
        return self.A + np.cos(self.B @ x)[:, None] * self.B / 2

    def second_order(self, x, weights):
        return -self.B.T * (weights * np.sin(self.B @ x) / 2) @ self.B

    def hessian(self, x):
        return self.jacobian(x).T @ self.jacobian(x) + self.second_order(x, self.residuals(x))

    def change(self, x, direction):
        return (-(np.sin(self.B @ x) * (self.B @ direction))[:, None] * self.B / 2)[self.mask]

    def problem(self):
        sparsity = Sparsity.of(csr_array(self.mask), self.jacobian)._replace(change=self.change)
        return Problem(self.residuals, self.jacobian, self.second_order, sparsity=sparsity)


@pytest.fixture(scope="session")
def wavy():
    return Wavy


@pytest.fixture(scope="session")
def point():
    def made(problem, x, storage="dense", **options):
        kind, x = Evaluator if storage == "dense" else SparseEvaluator, np.asarray(x, dtype=float)
        return point_at(x, kind(problem, x, CommonOptions(**options)))

    return made


@pytest.fixture(scope="session")
def close():
    def check(found, expected, tolerance=1e-9):
        """Relative to the largest entry. The default leaves rounding room for condition numbers of 1e6."""
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())

    return check


@pytest.fixture(scope="session")
def whole():
    def dense(pattern, values):
        matrix = np.zeros((pattern.n, pattern.n))
        matrix[pattern.rows, pattern.columns] = matrix[pattern.columns, pattern.rows] = values
        return matrix

    return dense
