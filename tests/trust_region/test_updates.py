"""The properties that each update claims, on seeded random cases."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.linalg import eigvalsh, norm, solve

from engine import Problem
from engine.solver.curvature.jacobian_secant import JacobianSecant, JacobianSecantOptions
from engine.solver.formulas.factor_updates import broyden_factor
from engine.solver.formulas.jacobian_updates import adjoint, factorized_broyden, variational
from engine.solver.formulas.sparse_updates import SPARSE_UPDATES, sparse_change
from engine.solver.formulas.updates import UPDATES, Update, clipped, dennis_change, updated
from engine.solver.point import Step
from engine.sparse.symmetric import SymmetricPattern

N, M = 6, 11
BROYDEN_CLASS = ["bfgs", "dfp", "hoshino", "dw", "r1-safe"]


def definite(rng):
    root = rng.normal(size=(M, N))
    return root.T @ root


@pytest.fixture
def case(rng):
    B, s = definite(rng), rng.normal(size=N)
    y = definite(rng) @ s
    return SimpleNamespace(
        B=B, s=s, y=y, a=y @ solve(B, y), b=y @ s, c=s @ B @ s, gamma=rng.uniform(0.7, 6), K=definite(rng)
    )


def bfgs(B, s, y):
    return B - np.outer(B @ s, B @ s) / (s @ B @ s) + np.outer(y, y) / (y @ s)


@pytest.mark.parametrize("name", UPDATES)
def test_the_secant_condition_for_any_scaling(case, name, close):
    B = updated(case.B, case.s, case.y, UPDATES[name], case.gamma, case.a)
    close(B @ case.s, case.y)
    close(B.T, B)
    assert name not in BROYDEN_CLASS or eigvalsh(B)[0] > 0


def test_the_degenerate_member_is_singular(case):
    B = updated(case.B, case.s, case.y, Update(lambda p: p.b**2 / (p.b**2 - p.a * p.c)), case.gamma, case.a)
    assert abs(eigvalsh(B)[0]) < 1e-9 * eigvalsh(B)[-1]


@pytest.mark.parametrize("gamma", [0.7, 1, 6])
@pytest.mark.parametrize("name", BROYDEN_CLASS)
def test_the_factor_form_equals_the_matrix_form(case, name, gamma, close):
    R = broyden_factor(np.linalg.cholesky(case.B).T, case.s, case.y, UPDATES[name], gamma, case.a)
    close(R.T @ R, updated(case.B, case.s, case.y, UPDATES[name], gamma, case.a))
    assert not np.tril(R, -1).any()


def test_dfp_is_bfgs_of_the_inverse(case, close):
    inverse = bfgs(np.linalg.inv(case.B), case.y, case.s)
    close(updated(case.B, case.s, case.y, UPDATES["dfp"]), np.linalg.inv(inverse))


def test_dennis_wolkowicz_is_a_weak_inverse_greenstadt_update_and_then_bfgs(case, close):
    H = np.linalg.inv(case.B)
    weak = H + (case.b - case.a) / case.a**2 * np.outer(H @ case.y, H @ case.y)
    close(
        updated(case.B, case.s, case.y, UPDATES["dw"], 1.0, case.a), bfgs(np.linalg.inv(weak), case.s, case.y)
    )


def test_dennis_wolkowicz_scaled_by_b_over_a_is_bfgs(case, close):
    gamma = case.b / case.a
    close(updated(case.B, case.s, case.y, UPDATES["dw"], gamma, case.a), bfgs(case.B / gamma, case.s, case.y))


def test_safe_rank_one_is_rank_one_or_bfgs(case, close):
    """It is rank one just where that has beta < 0 and stays definite, which is for b < c and a < b."""
    for gamma in (0.01, 1, 100):
        rank_one = updated(case.B, case.s, case.y, UPDATES["r1"], gamma)
        is_safe = case.b < case.c / gamma and eigvalsh(rank_one)[0] > 0
        expected = rank_one if is_safe else bfgs(case.B / gamma, case.s, case.y)
        close(updated(case.B, case.s, case.y, UPDATES["r1-safe"], gamma, case.a), expected)


@pytest.mark.parametrize("way", [1, 2])
@pytest.mark.parametrize("name", ["bfgs", "dfp", "r1"])
def test_the_dennis_form_equals_the_broyden_form(case, name, way, close):
    s, K, C = case.s, case.K * (way == 2), case.B / case.gamma
    y, u = case.y + K @ s, (K + C) @ s
    v = {"bfgs": y + np.sqrt(y @ s / (s @ u)) * u, "dfp": y, "r1": y - u}[name]
    close(updated(case.B, s, y, UPDATES[name], case.gamma, Ks=K @ s), C + dennis_change(s, y - u, v))


@pytest.mark.parametrize("name", BROYDEN_CLASS)
def test_without_curvature_the_update_and_its_scaling_are_skipped(case, name):
    R = np.linalg.cholesky(case.B).T
    for y in (-case.y, 0 * case.y, np.nan * case.y):
        np.testing.assert_array_equal(updated(case.B, case.s, y, UPDATES[name], 2.0, case.a), case.B)
        np.testing.assert_array_equal(broyden_factor(R, case.s, y, UPDATES[name], 2.0, case.a), R)


def test_rank_one_is_skipped_where_its_denominator_vanishes(case):
    miss = case.y - case.b / (case.s @ case.s) * case.s
    np.testing.assert_array_equal(updated(case.B, case.s, case.B @ case.s + miss, UPDATES["r1"]), case.B)


def test_a_zero_matrix_gains_the_one_term(case, close):
    close(updated(0 * case.B, case.s, case.y, UPDATES["bfgs"]), np.outer(case.y, case.y) / case.b)


@pytest.mark.parametrize("name", ["bfgs", "dfp", "hoshino", "r1"])
def test_each_of_a_stack_is_updated_or_skipped_on_its_own(rng, name, close):
    stack, gammas = np.array([definite(rng) for _ in range(8)]), rng.uniform(0.7, 6, 8)
    s, y = rng.normal(size=(2, 8, N))
    s[0] = 0
    one_by_one = [
        updated(*each[:3], UPDATES[name], each[3]) for each in zip(stack, s, y, gammas, strict=True)
    ]
    close(updated(stack, s, y, UPDATES[name], gammas), np.array(one_by_one))


def test_scaling_is_trusted_only_in_its_range():
    assert clipped(np.array([0.69, 0.7, 6, 6.1, np.nan, np.inf])).tolist() == [1, 0.7, 6, 1, 1, 1]


@pytest.fixture
def rows(rng):
    """A stands for the Jacobian, which is now J; y exceeds J'Js, as the updates need."""
    (A, J, L), s, r = rng.normal(size=(3, M, N)), rng.normal(size=N), rng.normal(size=M)
    return SimpleNamespace(A=A, J=J, L=L, s=s, r=r, g=J.T @ r, y=(J.T @ J + definite(rng)) @ s)


@pytest.mark.parametrize("gamma", [1.0, 2.5])
def test_the_variational_update_keeps_the_secant_and_the_gradient(rows, gamma, close):
    A = variational(rows.A, rows.s, rows.y, rows.r, rows.g, gamma)
    close(A.T @ A @ rows.s, rows.y)
    close(A.T @ rows.r, rows.g)


def test_the_variational_update_declines_too_little_curvature(rows):
    least = (rows.s @ rows.g) ** 2 / (rows.r @ rows.r)
    assert variational(rows.A, rows.s, rows.y * least / (rows.s @ rows.y) / 2, rows.r, rows.g) is None


def test_the_adjoint_update_keeps_the_gradient(rows, close):
    close(adjoint(rows.A, rows.s, rows.J @ rows.s, rows.r, rows.g).T @ rows.r, rows.g)


def test_the_projected_correction(rows, close):
    L = factorized_broyden(rows.J, rows.L, rows.s, rows.y, rows.r)
    close((rows.J + L).T @ (rows.J + L) @ rows.s, rows.y)
    close((rows.J + L).T @ rows.r, rows.g)


def test_the_plain_correction_is_bfgs_and_leaves_a_right_one_alone(rows, close):
    B = (rows.J + rows.L).T @ (rows.J + rows.L)
    A = rows.J + factorized_broyden(rows.J, rows.L, rows.s, rows.y, None)
    close(A.T @ A, bfgs(B, rows.s, rows.y))
    close(factorized_broyden(rows.J, rows.L, rows.s, B @ rows.s, None), rows.L)


@pytest.mark.parametrize("update", ["broyden", "luksan-vlcek"])
def test_secant_jacobians_on_affine_residuals(rows, update, point, close):
    start = point(Problem(lambda x: rows.J @ x + rows.r, lambda x: rows.A), np.zeros(N))
    method = JacobianSecant(JacobianSecantOptions(update), start)
    new = point(Problem(lambda x: rows.J @ x + rows.r, lambda x: rows.J), rows.s)
    method.accept(Step(start, new, "", 1.0, True))
    A = method.model.matrix
    close(A @ rows.s, rows.J @ rows.s)
    close(method.model.newton_step(), np.linalg.lstsq(A, -new.residuals)[0])
    if update == "luksan-vlcek":
        close(A.T @ new.residuals, rows.J.T @ new.residuals)


def pattern_of(mask):
    return SymmetricPattern.holding([np.nonzero(np.triu(mask))], len(mask), len(mask))[0]


@pytest.fixture
def patterned(rng):
    mask = rng.random((12, 12)) < 0.15
    mask = mask | mask.T | np.eye(12, dtype=bool)
    B, G = ((each + each.T) * mask for each in rng.normal(size=(2, 12, 12)))
    return SimpleNamespace(pattern=pattern_of(mask), B=B, G=G, s=rng.normal(size=12), mask=mask)


@pytest.mark.parametrize("name", SPARSE_UPDATES)
def test_sparse_updates_come_no_further_from_a_matrix_that_fits(patterned, name, whole):
    p = patterned
    change = whole(p.pattern, sparse_change(name, p.pattern, p.s, (p.G - p.B) @ p.s))
    assert not change[~p.mask].any()
    assert norm(p.B + change - p.G) < norm(p.B - p.G)


@pytest.mark.parametrize("resting", [0, 7])
def test_toint_meets_the_secant_condition_though_some_unknowns_rest(patterned, resting, whole, close):
    p = patterned
    p.s[:resting] = 0
    change = whole(p.pattern, sparse_change("toint", p.pattern, p.s, (p.G - p.B) @ p.s))
    close((p.B + change) @ p.s, p.G @ p.s)


@pytest.mark.parametrize("name", ["toint", "powell"])
def test_on_a_full_pattern_toint_and_powell_are_psb(case, name, whole, close):
    pattern = pattern_of(np.ones((N, N), dtype=bool))
    change = whole(pattern, sparse_change(name, pattern, case.s, case.y - case.B @ case.s))
    close(case.B + change, updated(case.B, case.s, case.y, UPDATES["psb"]))
