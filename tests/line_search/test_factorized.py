"""B = (J + L)'(J + L): the one update formula against its invariants and the papers' several."""

from typing import NamedTuple

import numpy as np
import pytest

from engine.solver.curvature.yabe import structured_change
from engine.solver.formulas import sizing
from engine.solver.formulas.jacobian_updates import factorized_broyden
from tests.line_search.support import (
    CASES,
    M,
    N,
    assert_close,
    broyden,
    matrix_of,
    moves_through,
    random_moves,
    started,
)

every_phi = pytest.mark.parametrize("phi", [0, 0.3, 0.5, 1])
either_projection = pytest.mark.parametrize("project", [False, True])


class Case(NamedTuple):
    J: np.ndarray
    L: np.ndarray
    s: np.ndarray
    u: np.ndarray
    r: np.ndarray

    def updated(self, project, phi):
        return factorized_broyden(self.J, self.L, self.s, self.u, self.r if project else None, phi)

    def matrix(self, project, phi):
        root = self.J + self.updated(project, phi)
        return root.T @ root

    @property
    def projector(self):
        return np.eye(len(self.r)) - np.outer(self.r, self.r) / (self.r @ self.r)

    @property
    def q(self):
        return self.J.T @ self.r / np.linalg.norm(self.r)


def cases(m=M, sign=1):
    """s'u has this sign, with projection and without."""
    rng, found = np.random.default_rng(m), 0
    while found < CASES:
        case = Case(*(rng.normal(size=shape) for shape in ((m, N), (m, N), N, N, m)))
        su = case.s @ case.u
        if min(sign * su, sign * (su - (case.q @ case.s) ** 2)) > 0.1:
            found += 1
            yield case


@every_phi
@either_projection
def test_secant_equation(project, phi):
    for case in cases():
        assert_close(case.matrix(project, phi) @ case.s, case.u)


@every_phi
def test_without_projection_it_is_the_broyden_update(phi):
    for case in cases():
        root = case.J + case.L
        assert_close(case.matrix(False, phi), broyden(root.T @ root, case.s, case.u, phi))


@every_phi
def test_with_projection_it_is_the_broyden_update_beside_the_residuals(phi):
    for case in cases():
        root, Q = case.projector @ (case.J + case.L), np.outer(case.q, case.q)
        B = case.matrix(True, phi)
        assert_close(B, broyden(root.T @ root, case.s, case.u - Q @ case.s, phi) + Q)
        assert np.linalg.eigvalsh(B)[0] > 0
        assert_close((case.J + case.updated(True, phi)).T @ case.r, case.J.T @ case.r)  # L'r = 0


@either_projection
def test_the_family_is_linear_in_phi(project):
    for case, phi in zip(cases(), np.random.default_rng(0).random(CASES), strict=True):
        mixture = (1 - phi) * case.matrix(project, 0) + phi * case.matrix(project, 1)
        assert_close(case.matrix(project, phi), mixture)


def test_yabe_takahashi_3_7_and_3_8():
    for case in cases():
        J, L, s, z, _ = case
        B = (J + L).T @ (J + L)
        sBs, Hz = s @ B @ s, np.linalg.solve(B, z)
        bfgs = L + np.outer((J + L) @ s / sBs, np.sqrt(sBs / (s @ z)) * z - B @ s)
        dfp = L + np.outer((J + L) @ (np.sqrt(s @ z / (z @ Hz)) * Hz - s), z / (s @ z))
        assert_close(case.updated(False, 0), bfgs)
        assert_close(case.updated(False, 1), dfp)


def test_yabe_takahashi_4_19():
    for case in cases():
        (J, L, s, z, r), P = case, case.projector
        root = J + P @ L
        rho, Pw = np.sqrt(s @ z - (r @ J @ s) ** 2 / (r @ r)), P @ root @ s
        h = r @ J @ s / (r @ r) * r + rho * Pw / np.linalg.norm(Pw)
        assert_close(case.updated(True, 0), P @ L + np.outer(P @ h, z - root.T @ h) / (h @ P @ h))


def test_yabe_29():
    for case in cases():
        (J, L, s, z, _), P = case, case.projector
        root = P @ L + J
        t = z - root.T @ (np.eye(M) - P) @ root @ s
        Ht = np.linalg.solve(root.T @ P @ root, t)
        tau = np.sqrt(t @ Ht / (s @ t))
        assert_close(case.updated(True, 1), P @ L + np.outer(P @ root @ (Ht / tau - s), t / (s @ t)))


@every_phi
def test_one_step_equals_the_convex_update_of_the_sum(phi):
    for seed in range(CASES):
        (move,) = random_moves(seed)
        L = 0.3 * np.random.default_rng(seed).normal(size=(M, N))
        A = (move.J + L).T @ (move.J + L) - move.C
        B = Case(move.J, L, move.s, move.z, move.r).matrix(False, phi)
        assert_close(B - move.C, A + structured_change("convex", phi, A @ move.s, move.step))


@every_phi
def test_negative_curvature_is_mirrored(phi):
    for case in cases(sign=-1):
        B = case.matrix(False, phi)
        assert_close(B @ case.s, -case.u)
        assert np.linalg.eigvalsh(B)[0] > 0


@pytest.mark.parametrize("phi", [0.5, 1])
def test_a_square_projected_update_takes_phi_as_zero(phi):
    for case in cases(m=N):
        assert_close(case.updated(True, phi), case.updated(True, 0))


@every_phi
def test_zero_residuals_are_not_projected_on(phi):
    case = next(cases())._replace(r=np.zeros(M))
    assert_close(case.updated(True, phi), case.updated(False, phi))


@every_phi
def test_a_degenerate_update_is_skipped(phi):
    case, axes = next(cases()), np.eye(N)
    no_curvature = case._replace(s=axes[0], u=axes[1])
    no_image = case._replace(L=-case.J)
    overflowing = case._replace(u=case.u * np.inf)
    for each in (no_curvature, no_image, overflowing):
        with np.errstate(all="ignore"):
            assert np.array_equal(each.updated(False, phi), each.L)


def sizing_cases():
    rng = np.random.default_rng(0)
    return [(rng.normal(size=M), rng.normal(size=M), 3 * rng.normal() ** 3) for _ in range(5 * CASES)]


def printed_sizing(rule, Js, Ls, sv):
    """[YT91] (5.4) and its lists of cases."""
    a, b = Ls @ Ls, Ls @ Js
    phis = [b**2 + a * abs(sv)] if rule[0] == "a" else [b**2 + a * sv, b**2 - a * sv]
    beta = max(((-b + np.sign(b) * np.sqrt(phi)) / a for phi in phis if phi >= 0), key=abs)
    return min(abs(beta), 1) if rule[1] == "1" else max(-1, min(beta, 1))


@pytest.mark.parametrize("rule", ["a1", "a2", "b1", "b2"])
def test_quadratic_sizing_equals_the_printed_cases(rule):
    for case in sizing_cases():
        # Absolute, since the printed form cancels where the root is small.
        assert sizing.quadratic(rule, *case) == pytest.approx(printed_sizing(rule, *case), abs=1e-12)


@pytest.mark.parametrize("rule", ["a2", "b2"])
def test_unclipped_sizing_matches_the_curvature_along_the_step(rule):
    unclipped = [case for case in sizing_cases() if abs(sizing.quadratic(rule, *case)) < 1]
    assert len(unclipped) > CASES
    for Js, Ls, sv in unclipped:
        sized = sizing.quadratic(rule, Js, Ls, sv) * Ls
        assert_close(abs(sized @ (2 * Js + sized)), abs(sv))


def test_quadratic_sizing_where_the_paper_is_silent():
    Js, Ls = np.eye(2)
    assert sizing.quadratic("b2", Js, 0 * Ls, 0.25) == 1
    assert sizing.quadratic("b2", Js, Ls, 0.25) == 0.5  # the sign of 0 is +1
    assert sizing.quadratic("b2", Js, Ls, 0.0) == 0


@pytest.mark.parametrize(("preset", "project"), [("y91:sz-broyden", True), ("y91:yabe-yamaki", False)])
def test_the_presets_follow_yabe_35_and_48(preset, project):
    for seed in range(20):
        moves = random_moves(seed, 3)
        curvature, L, root = started(preset, moves[0]), np.zeros((M, N)), np.sqrt(0.5)
        for move in moves:
            s, P = move.s, np.eye(M) - project * np.outer(move.r, move.r) / (move.r @ move.r)
            PN = P @ (L + move.J)
            G, t = PN.T @ PN, move.z - move.J.T @ (np.eye(M) - P) @ move.J @ s
            Ht = np.linalg.solve(G, t)
            tau = (0.5 * (s @ t) / (s @ G @ s) + 0.5 * (t @ Ht) / (s @ t)) ** -0.5
            L = P @ L + (1 - root) * np.outer(PN @ s / (s @ G @ s), tau * t - G @ s)
            L += root * np.outer(PN @ (tau * Ht - s), t / (s @ t))
            curvature.accept(move.step)
            assert_close(matrix_of(curvature), (move.J + L).T @ (move.J + L))
            assert_close((move.J + L).T @ (move.J + L) @ curvature.model.newton_step(), -move.g)


def test_gauss_newton_takes_over_at_small_residuals():
    (move,) = random_moves(0)
    below, above = (started("factorized", move, gn_below=k * np.linalg.norm(move.r)) for k in (0.99, 1.01))
    below.accept(move.step)
    above.accept(move.step)
    assert_close(matrix_of(below) @ move.s, move.z)
    assert_close(matrix_of(above), move.C)


def test_a_direction_leaves_out_what_the_jacobian_cannot_see():
    J, r = np.array([[1, 1], [1, 1 + 1e-7], [1, 1]]), np.array([1.0, 2, 3.3])
    (move,) = moves_through(([0, 0], r, J), ([1, 0], r, J))
    exact, differenced = (started("factorized", move, derivatives=each) for each in ("exact", "forward"))
    # The second singular value is 2e-8 of the first, which bounds the error of both.
    assert exact.model.newton_step() == pytest.approx(np.linalg.lstsq(J, -r)[0], rel=1e-5)
    assert differenced.model.newton_step() == pytest.approx([-1.05, -1.05], rel=1e-5)
