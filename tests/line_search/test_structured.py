"""B = J'J + A: Biggs, Dennis-Gay-Welsch and the convex class."""

import numpy as np
import pytest

from engine.solver.curvature.yabe import structured_change
from engine.solver.formulas import sizing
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


def cases():
    for seed in range(CASES):
        A = 0.2 * np.random.default_rng(seed).normal(size=(N, N))
        yield A + A.T, *random_moves(seed)


@pytest.mark.parametrize(
    ("update", "phi"), [("sr1", 0), ("dgw", 0), ("convex", 0), ("convex", 0.3), ("convex", 1)]
)
def test_secant_equation_and_symmetry(update, phi):
    for A, move in cases():
        A_next = A + structured_change(update, phi, A @ move.s, move.step)
        assert_close(A_next @ move.s, move.v)
        assert_close(A_next.T, A_next)


def test_the_convex_class_ends_in_the_delta_form():
    for A, move in cases():
        change = structured_change("convex", 1, A @ move.s, move.step)
        assert_close(change, delta(move.s, move.v, A, move.z))
        assert_close(move.C + A + change, broyden(move.C + A, move.s, move.z, 1))


def unsized(A, move):
    return A


def sized_by_biggs(A, move):
    """[YT91] (2.6)."""
    return A * (move.r @ move.r_old) / (move.r_old @ move.r_old)


def sized_by_dgw(A, move):
    """[YT91] (2.8)."""
    return A * min(abs(move.s @ move.v / (move.s @ A @ move.s)), 1) if A.any() else A


def rank_one(A, move):
    """[YT91] (2.5)."""
    e = move.v - A @ move.s
    return A + np.outer(e, e) / (e @ move.s)


def convex(phi):
    """[Y91] (51)."""
    return lambda A, move: broyden(move.C + A, move.s, move.z, phi) - move.C


PRINTED = {
    "yt91:biggs": (sized_by_biggs, rank_one),
    "yt91:dgw": (sized_by_dgw, lambda A, move: A + delta(move.s, move.v, A, move.y)),
    "y91:al-baali-fletcher": (unsized, convex(0)),
    "y91:revised-dgw": (unsized, lambda A, move: A + delta(move.s, move.v, A, move.z)),
    "y91:martinez": (unsized, convex(0.5)),
    "y91:sized": (sized_by_dgw, convex(0.5)),
}


@pytest.mark.parametrize("preset", PRINTED)
def test_a_preset_follows_its_printed_formula(preset):
    sized, updated = PRINTED[preset]
    seen = set()
    for seed in range(20):
        moves = random_moves(seed, 4)
        curvature, A = started(preset, moves[0]), np.zeros((N, N))
        for move in moves:
            A = updated(sized(A, move), move)
            curvature.accept(move.step)
            is_definite = np.linalg.eigvalsh(move.C + A)[0] > 0
            assert_close(matrix_of(curvature), move.C + A if is_definite else move.C)
            seen.add(curvature.model.name)
    assert "structured" in seen


def test_an_indefinite_sum_steps_by_gauss_newton_and_keeps_its_correction():
    # The first step teaches A = diag(-3, 0), against J'J = I. The second changes only the other entry.
    first, second = moves_through(
        ([0, 0], [1, 0], np.diag([4.0, 1])),
        ([1, 0], [1, 0], np.diag([1.0, 1])),
        ([1, 1], [0, 1], np.diag([2.0, 2])),
    )
    curvature = started("structured", first, update="sr1", sizing="none")
    curvature.accept(first.step)
    assert_close(matrix_of(curvature), np.eye(2))
    curvature.accept(second.step)
    assert_close(matrix_of(curvature), np.diag([4 - 3, 4 + 1]))


@pytest.mark.parametrize(("update", "phi"), [("dgw", 0), ("convex", 0), ("convex", 1)])
def test_negative_curvature_is_not_learnt(update, phi):
    (move,) = moves_through(([0], [1], [[4]]), ([1], [1], [[1]]))  # y = -3 and z = -2
    assert structured_change(update, phi, np.zeros(1), move.step) is None


def test_only_the_end_of_the_convex_class_updates_an_indefinite_sum():
    (move,) = moves_through(([0], [1], [[1]]), ([1], [1], [[2]]))  # v = 1 and J'J = 4
    As = np.array([-10.0])
    assert structured_change("convex", 0.5, As, move.step) is None
    assert_close(structured_change("convex", 1, As, move.step).item(), 11)


def test_rank_one_is_skipped_where_it_would_divide_by_zero():
    (move,) = moves_through(([0, 0], [1], [[1, 0]]), ([1, 0], [1], [[1, 1]]))  # s'v = 0
    assert structured_change("sr1", 0, np.zeros(2), move.step) is None


def test_a_sizing_factor_that_is_not_finite_is_discarded():
    # r'r underflows at the first point, so Biggs's factor is infinite.
    (move,) = moves_through(([0], [1e-170], [[1]]), ([1], [1], [[2]]))
    for method in ("structured", "factorized"):
        options = {"project": False} if method == "factorized" else {}
        curvature = started(method, move, sizing="biggs", **options)
        with np.errstate(all="ignore"):
            curvature.accept(move.step)
        assert_close(matrix_of(curvature), np.array([[5.0]]))


def test_the_dgw_factor_never_enlarges():
    assert [sizing.dennis_gay_welsch(*pair) for pair in ((-1, 4), (4, -1), (1, 0))] == [0.25, 1, 1]
