"""Random steps for the updates to learn from, and textbook formulas to judge them by."""

from itertools import pairwise

import numpy as np

from engine.methods.setup import configure
from engine.problem import Problem
from engine.solver.evaluator import CommonOptions, Evaluator
from engine.solver.point import Point, Step

M, N = 8, 4
CASES = 100


def assert_close(ours, expected):
    """The identities hold to about 1e-12 on these well-conditioned cases; a wrong term shows at 1e-3."""
    assert np.linalg.norm(ours - expected) <= 1e-9 * np.linalg.norm(expected)


def broyden(B, s, u, phi=0.0):
    """[Y91] (49)."""
    w = B @ s
    e = w / (s @ w) - u / (s @ u)
    return B - np.outer(w, w) / (s @ w) + np.outer(u, u) / (s @ u) + phi * (s @ w) * np.outer(e, e)


def delta(s, u, A, c):
    """The triangle of [WLQ10] section 2."""
    e = u - A @ s
    return (np.outer(e, c) + np.outer(c, e)) / (c @ s) - (e @ s) * np.outer(c, c) / (c @ s) ** 2


class Move:
    """A step between two points, with its secant vectors worked out apart from the engine's."""

    def __init__(self, old, new):
        self.step = Step(old, new, "any", 1.0, True)
        self.r_old, self.r, self.J_old, self.J = old.residuals, new.residuals, old.jacobian, new.jacobian
        self.s, self.C, self.g = new.x - old.x, self.J.T @ self.J, self.J.T @ self.r
        self.y = self.g - self.J_old.T @ self.r_old
        self.v = (self.J - self.J_old).T @ self.r
        self.z = self.C @ self.s + self.v


def moves_through(*points):
    """Each point is x, r and J, which need not belong to any smooth function."""
    known = {tuple(x): (r, J) for x, r, J in points}
    problem = Problem(lambda x: known[tuple(x)][0], lambda x: known[tuple(x)][1])
    evaluator = Evaluator(problem, np.array(points[0][0], float), CommonOptions())
    return [Move(*ends) for ends in pairwise(Point(np.array(x, float), evaluator) for x in known)]


def random_moves(seed, count=1, bend=0.1, m=M):
    """Short steps on random quadratic residuals, with a cost that changes by a few percent."""
    rng = np.random.default_rng(seed)
    r, J, H = 2 * rng.normal(size=m), rng.normal(size=(m, N)), bend * rng.normal(size=(m, N, N))
    J[:N] += 3 * np.eye(N)
    H = (H + H.swapaxes(1, 2)) / 2
    xs = np.cumsum(0.02 * rng.normal(size=(count + 1, N)), axis=0)
    return moves_through(*((x, r + J @ x + H @ x @ x / 2, J + H @ x) for x in xs))


def started(method, move, **options):
    """The method's curvature, where the move begins."""
    return configure(method, options).forms["dense"]().curvature(move.step.old)


def matrix_of(curvature):
    """B, from the model's quadratic form."""
    form, axes = curvature.model.curvature, np.eye(len(curvature.model.gradient))
    return np.array([[form(u + v) - form(u - v) for u in axes] for v in axes]) / 4


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def rosenbrock_jacobian(x):
    return np.array([[-20 * x[0], 10], [-1, 0]])
