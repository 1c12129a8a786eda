"""The rates of convergence that theory promises."""

import numpy as np
import pytest

from engine import Problem, solve

SHARE = 0.6
"""For r = (x + 1, SHARE x² + x - 1), Gauss-Newton's error shrinks by this factor a step on the way to 0."""


def errors(name, **options):
    """Of the accepted points, from 1e-2 until rounding takes over. Two unknowns, mixed by a rotation."""
    Q = np.array([[0.8, 0.6], [-0.6, 0.8]])
    shares, points = np.array([SHARE, SHARE / 2]), []

    def residuals(x):
        points.append(x)
        u = Q @ x
        return np.concatenate([u + 1, shares * u**2 + u - 1])

    def jacobian(x):
        return np.vstack([Q, (2 * shares * (Q @ x) + 1)[:, None] * Q])

    def second_order(x, weights):
        return Q.T * (2 * shares * weights[2:]) @ Q

    sizes = []

    def observe(row):
        sizes.extend([np.linalg.norm(points[-1])] * row.accepted)

    solve(Problem(residuals, jacobian, second_order), [0.5, 1.0], name, observer=observe, **options)
    sizes = np.array(sizes)
    assert sizes.min() < 1e-10
    return sizes[np.argmax(sizes < 1e-2) : np.argmax(sizes < 1e-10) + 1]


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("name", ["gauss-newton", "lm"])
def test_gauss_newton_is_linear(name, storage):
    sizes = errors(name, storage=storage)
    assert len(sizes) > 30
    np.testing.assert_allclose(sizes[-20:] / sizes[-21:-1], SHARE, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "storage"),
    [
        ("auto", "dense"),
        ("auto", "sparse"),
        ("hybrid", "dense"),
        ("hybrid", "partitioned"),
        ("structured-hybrid", "dense"),
        ("structured-hybrid", "partitioned"),
        ("newton-hybrid", "dense"),
        ("newton-hybrid", "partitioned"),
        ("jacobian-hybrid", "dense"),
        ("jacobian-structured", "dense"),
    ],
)
def test_hybrids_are_superlinear(name, storage):
    """Eight digits in a third of Gauss-Newton's 36 steps, and faster in the later half of them."""
    logs = np.log(errors(name, storage=storage))
    gains, half = -np.diff(logs), (len(logs) - 1) // 2
    assert len(gains) <= 12
    assert gains[half:].mean() > 1.2 * gains[:half].mean()


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_newton_is_quadratic(storage):
    """The constant is the third derivative over twice the second, which is 4.5 at most."""
    sizes = errors("newton", storage=storage)
    assert len(sizes) >= 3
    assert (sizes[1:] <= 5 * sizes[:-1] ** 2 + 1e-13).all()


def test_auto_needs_a_quarter_of_the_evaluations_of_lm_on_brown_dennis(example):
    auto, lm = (solve(*example("mgh/bd"), name) for name in ("auto", "lm"))
    assert [2 * auto.cost, 2 * lm.cost] == pytest.approx([85822.2016] * 2, rel=1e-9)
    assert auto.counts.residual_evaluations <= lm.counts.residual_evaluations / 4


@pytest.mark.parametrize("problem", ["10-exponential", "22-attracting-repelling"])
@pytest.mark.parametrize("preset", ["gb", "gs", "gl", "gs-jacobian", "sparse-gs", "sparse-gd", "sparse-mg"])
def test_the_reports_hybrids_gain_on_large_residuals(example, problem, preset):
    hybrid, plain = (solve(*example(f"scalable/{problem}", n=20), f"lmv19:{each}") for each in (preset, "gn"))
    assert hybrid.converged
    assert hybrid.counts.residual_evaluations <= 0.7 * plain.counts.residual_evaluations


@pytest.mark.parametrize("name", ["auto", "structured-hybrid", "newton-hybrid", "jacobian-hybrid"])
@pytest.mark.parametrize("problem", ["sing", "watson"])
def test_hybrids_do_not_crawl_where_only_the_jacobian_itself_resolves_the_step(example, problem, name):
    """J has a condition number over 1e8 near these minima, so J'J is singular in doubles."""
    assert solve(*example(f"mgh/{problem}"), name, max_iterations=200, recover=False).converged
