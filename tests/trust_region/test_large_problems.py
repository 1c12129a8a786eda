"""What a large sparse fit spares itself, and that the answer does not suffer for it."""

import numpy as np
import pytest
from scipy.sparse import diags_array, eye_array, vstack

from engine import Problem, solve
from engine.methods import exact_point
from engine.problem import Sparsity
from engine.solver.hessian import sparse_hessian
from engine.sparse.elements import Elements
from engine.sparse.pattern import Pattern
from nlsq_cli.compiler.problem import compile_problem
from nlsq_cli.spec.flags import Flags
from nlsq_cli.spec.loading import load


def pairs(n):
    """exp(x) is measured as 1 and as 3, so x = log 2 with a standard error of 1/2."""

    def jacobian(x):
        return vstack([diags_array(np.exp(x))] * 2, format="csr")

    sparsity = Sparsity.of(vstack([eye_array(n)] * 2), jacobian)
    return Problem(lambda x: np.append(np.exp(x) - 1, np.exp(x) - 3), jacobian, sparsity=sparsity)


def test_only_a_very_large_fit_ends_at_a_thousandth_of_an_error():
    small = solve(pairs(200), np.ones(200))
    large, whole = (solve(pairs(20_000), np.ones(20_000), **each) for each in ({}, {"tolerance": 0}))
    assert small.converged
    assert large.converged
    assert large.counts.iterations < whole.counts.iterations
    assert np.linalg.norm(large.x - np.log(2)) <= 1e-3 / 2
    np.testing.assert_allclose(np.append(small.x, whole.x), np.log(2), rtol=1e-11)


def test_the_end_of_a_solve_is_used_again_only_for_its_own_problem_and_point():
    problem = pairs(200)
    x = solve(problem, np.ones(200)).x
    other = problem._replace(residuals=lambda x: problem.residuals(x) + 1)
    assert exact_point(problem, x).is_linearized
    assert exact_point(problem, x + np.log(2)).cost == pytest.approx(1000)
    assert exact_point(other, x).cost == pytest.approx(400)


@pytest.mark.parametrize(
    ("text", "is_additive"),
    [("exp(x[i]) - x[200-i]^3", True), ("x[i]*x[i+1]", False), ("sum(j = i..i+1, x[j])^2", False)],
)
def test_a_hessian_is_taken_for_diagonal_only_if_it_is(write, text, is_additive):
    head = '[parameters]\nx = { size = 200, start = "1 + sin(i)/2" }\n[[residuals]]\nfor = "i = 1..199"\n'
    compiled = compile_problem(load(write("p.toml", f'{head}expr = "{text}"'), Flags()).spec)
    problem, x = compiled.regression.problem, compiled.start
    point = exact_point(problem, x)
    J, v = problem.jacobian(x), np.cos(np.arange(200))
    assert problem.sparsity.is_additive() == is_additive
    expected = (J.T @ J + problem.second_order(x, point.residuals)) @ v
    np.testing.assert_allclose(sparse_hessian(point) @ v, expected, atol=1e-11)


@pytest.mark.parametrize("firsts", [np.arange(900), np.arange(900) // 2, np.arange(900)[::-1]])
def test_a_long_band_is_assembled_in_any_order_of_rows(firsts, rng):
    pattern = Pattern.of_lengths(np.full(900, 3), (firsts[:, None] + np.arange(3)).ravel(), 902)
    elements, J, v = Elements(pattern, False), pattern.matrix(rng.normal(size=2700)), rng.normal(size=902)
    np.testing.assert_allclose(elements.symmetric.times(elements.gram(J.data), v), J.T @ (J @ v), atol=1e-12)


def test_a_very_large_fit_still_finds_a_small_multiplier(nlsq, write):
    """Free, x[1] would be 2. Held at 2.0001, its two residuals pull with 0.0002."""
    blocks = "".join(f'[[residuals]]\nfor = "i = 1..20000"\nexpr = "x[i] - {y}"\n' for y in (1, 3))
    head = '[parameters]\nx = { size = 20000, start = 1 }\n[constraints]\na = "x[1] + x[2] == 4.0002"\n'
    shown = nlsq("fit", write("p.toml", head + blocks), "--intervals", "none").out
    (row,) = (line.split() for line in shown.splitlines() if line.startswith("a "))
    assert abs(float(row[-1])) == pytest.approx(2e-4, rel=1e-3)
