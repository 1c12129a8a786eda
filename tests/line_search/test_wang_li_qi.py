"""GN-MBFGS, AFX and Huschens's method against the formulas of [WLQ10]."""

from collections import Counter

import numpy as np
import pytest

from engine import solve
from engine.solver.curvature.wang_li_qi import huschens_change
from tests.line_search.support import (
    CASES,
    N,
    assert_close,
    broyden,
    delta,
    matrix_of,
    moves_through,
    random_moves,
    started,
)

norm = np.linalg.norm


def bfgs_weight(s, u, B):
    return u + np.sqrt(u @ s / (s @ B @ s)) * (B @ s)


def rescaled(move, factor):
    """The same move with residuals in other units."""
    old, new = move.step.old, move.step.new
    return moves_through(*((p.x, factor * p.residuals, factor * p.jacobian) for p in (old, new)))[0]


@pytest.mark.parametrize(
    "constants", [{}, {"c": 0.1, "c_negative": 2, "alpha": 1, "alpha_far": 0.5, "far_above": 0.1}]
)
def test_mbfgs_is_both_2_3_and_2_6(constants):
    k = {"c": 1e-6, "c_negative": 1, "alpha": 2, "alpha_far": 0.01, "far_above": 1} | constants
    branches = set()
    for seed in range(CASES):
        move = rescaled(random_moves(seed, bend=5)[0], [1, 0.2, 0.05][seed % 3])
        s, B, slope = move.s, move.J_old.T @ move.J_old, norm(move.g)
        is_convex, is_far = move.z @ s > 0, slope > k["far_above"]
        branches.add((is_convex, is_far))
        t = k["c" if is_convex else "c_negative"] * slope ** k["alpha_far" if is_far else "alpha"]
        t += max(-(move.z @ s) / (s @ s), 0)
        u, A = move.z + t * s, B - move.C
        curvature = started("gn-mbfgs", move, epsilon=1, **constants)
        curvature.accept(move.step)
        assert_close(matrix_of(curvature), move.C + A + delta(s, move.v + t * s, A, bfgs_weight(s, u, B)))
        assert_close(matrix_of(curvature), broyden(B, s, u))
        assert curvature.model.name == "mbfgs"  # which it is only if the matrix is positive definite
    assert len(branches) == 4


@pytest.mark.parametrize("method", ["gn-mbfgs", "afx"])
@pytest.mark.parametrize(("fall", "is_fast"), [(0.21, True), (0.19, False)])
def test_a_fifth_of_the_cost_decides_the_switch(method, fall, is_fast):
    r = np.sqrt(1 - fall)
    (move,) = moves_through(([0], [1], [[1]]), ([1], [r], [[2]]))
    curvature = started(method, move)
    curvature.accept(move.step)
    # In one unknown BFGS gives z/s, to which MBFGS adds about 1e-6.
    assert matrix_of(curvature).item() == pytest.approx(4 if is_fast else 4 + r, abs=2e-6)


@pytest.mark.parametrize(
    ("r_old", "J_old", "expected"),
    [(0.1, 1.5, 0.5), (0.1, 1.999, 1 - 0.1999), (1, 3, 9)],
    ids=["z", "y, as z is under a hundredth of it", "the old matrix, as both are negative"],
)
def test_afx_chooses_its_secant_vector(r_old, J_old, expected):
    (move,) = moves_through(([0], [r_old], [[J_old]]), ([1], [1], [[1]]))
    curvature = started("afx", move)
    curvature.accept(move.step)
    assert_close(matrix_of(curvature).item(), expected)


@pytest.mark.parametrize(
    ("J", "damped_by"),
    [
        ([[1, 0], [0, 1]], ()),
        ([[1, 1], [1, 1]], ("relative", "absolute")),
        ([[1, 1], [0, 9e-5]], ("relative", "absolute")),
        ([[1, 1], [0, 1.1e-4]], ("absolute",)),
        ([[1, 0], [0, 9e-4]], ("absolute",)),
        ([[1, 0], [0, 1.1e-3]], ()),
        ([[1e4, 1e4], [0, 0.5]], ("relative",)),
    ],
)
@pytest.mark.parametrize("singularity", ["relative", "absolute"])
def test_a_nearly_singular_matrix_is_damped(singularity, J, damped_by):
    J, r = np.array(J, float), np.array([2.0, -2])
    (move,) = moves_through(([0, 0], r, J), ([1, 0], r, J))
    model = started("gn-mbfgs", move, singularity=singularity).model
    d = np.array([1.0, -1])
    mu = 0.1 * np.sqrt(4) * (singularity in damped_by)
    # J'J is formed, and its entries of 1e8 are rounded at 1e-8.
    assert model.curvature(d) == pytest.approx(norm(J @ d) ** 2 + mu * (d @ d), rel=1e-6)


def test_the_damping_has_its_constants_and_stays_in_the_updated_matrix():
    J, r = np.ones((2, 2)), np.array([1.0, 3])
    (move,) = moves_through(([0, 0], r, J), ([1, 0], r, J))
    curvature, B = started("afx", move, damping=0.3, gamma=2), J.T @ J + 0.3 * 5 * np.eye(2)
    assert_close(B @ curvature.model.newton_step(), -J.T @ r)
    curvature.accept(move.step)
    assert_close(matrix_of(curvature), broyden(B, move.s, move.z))


@pytest.mark.parametrize("method", ["gn-mbfgs", "afx", "huschens"])
def test_a_singular_zero_is_reached_though_the_damping_is_below_rounding(nlsq, root, method):
    result = nlsq("fit", root / "examples/mgh/sing.toml", "-m", method, "--json").json
    assert result["status"] == "converged"
    assert result["parameters"]["x"]["value"] == pytest.approx([0] * 4, abs=1e-12)


def test_huschens_update_is_a_secant_update_and_bfgs():
    for seed in range(CASES):
        (move,) = random_moves(seed)
        root = np.random.default_rng(seed).normal(size=(N, N))
        A, s, target = root @ root.T, move.s, move.v / norm(move.r_old)
        A_next = A + huschens_change(A, move.step)
        assert_close(A_next @ s, target)
        u = move.C @ s + norm(move.r) * target
        assert_close(move.C + norm(move.r) * A_next, broyden(move.C + norm(move.r) * A, s, u))


def test_huschens_from_the_identity_through_every_safeguard():
    branches = Counter()
    for seed in range(CASES):
        moves = random_moves(seed, 6, bend=4)
        curvature, A = started("huschens", moves[0]), np.eye(N)
        assert_close(matrix_of(curvature), moves[0].J_old.T @ moves[0].J_old + norm(moves[0].r_old) * A)
        for move in moves:
            s, target, B = move.s, move.v / norm(move.r_old), move.C + norm(move.r) * A
            u = move.C @ s + norm(move.r) * target
            branch = "cleared" if np.linalg.eigvalsh(B)[0] <= 0 else "updated" if s @ u > 0 else "kept"
            if branch == "updated":
                A = A + delta(s, target, A, bfgs_weight(s, u, B))
            A = A * (branch != "cleared")
            branches[branch] += 1
            curvature.accept(move.step)
            assert_close(matrix_of(curvature), move.C + norm(move.r) * A)
    assert len(branches) == 3


def test_only_the_relative_test_is_free_of_the_residuals_units():
    def steps(unit, singularity):
        A = unit * np.array([[1.0, 2], [3, 4], [5, 7]])
        options = {"jacobian": lambda x: A, "singularity": singularity, "max_iterations": 1}
        return solve(lambda x: A @ (x - 1), [0, 0], "gn-mbfgs", **options).x

    assert_close(steps(1e-4, "relative"), np.ones(2))
    assert_close(steps(1, "absolute"), np.ones(2))
    assert norm(steps(1e-4, "absolute") - 1) > 1


def test_an_update_that_rounding_makes_singular_gives_way_to_the_damped_step():
    # BFGS takes B from 1 to 1e-20, by adding 1e-20 - 1.
    (move,) = moves_through(([0], [0, 2], [[1], [0]]), ([1], [0, 2], [[1e-10], [0]]))
    curvature = started("afx", move)
    curvature.accept(move.step)
    assert curvature.model.name == "gauss-newton"
    assert_close(matrix_of(curvature).item(), 0.1 * np.sqrt(2))
