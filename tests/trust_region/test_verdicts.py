"""What is said of a point where the steps end. Each case is small enough to settle by hand."""

import numpy as np
import pytest

from engine import Status, solve
from engine.solver.stopping.verification import verify
from nlsq_cli.compiler.problem import compile_problem
from nlsq_cli.spec.flags import Flags
from nlsq_cli.spec.loading import load


@pytest.fixture(params=["dense", "sparse"])
def storage(request):
    return request.param


def compiled(path, *constants):
    problem = compile_problem(load(str(path), Flags(constants=constants)).spec)
    return problem.regression.problem, problem.start


@pytest.fixture
def problem(write):
    def of(*residuals, **starts):
        lines = ["[parameters]", *(f"{name} = {start}" for name, start in starts.items())]
        lines += [f'[[residuals]]\nexpr = "{each}"' for each in residuals]
        return compiled(write("problem.toml", "\n".join(lines)))

    return of


@pytest.fixture
def fit(problem, storage):
    def run(*residuals, method="auto", **starts):
        return solve(*problem(*residuals, **starts), method, storage=storage, recover=False)

    return run


@pytest.mark.parametrize("size", [1e-100, 1, 1e100])
def test_a_regular_minimum_in_any_units(fit, size):
    found = fit(f"{size}*(exp(a) - 1)", f"{size}*(exp(a) - 3)", a=0)
    assert (found.status, found.singular) == (Status.CONVERGED, ())
    assert found.x[0] == pytest.approx(np.log(2), rel=1e-12)


def test_a_point_short_of_the_minimum_is_not_passed(problem, point, storage):
    made, _ = problem("a - 1", "a + 1", a=0)
    for a, status in ((1e-6, Status.CONVERGED), (1e-4, Status.STALLED)):  # a is the offset itself
        assert verify(point(made, [a], storage), np.ones(1)).status is status


def test_a_kink_is_not_called_converged(fit):
    found = fit("abs(a - 1) + 1", a=3.3)
    assert found.x[0] == pytest.approx(1)
    assert found.status is Status.STALLED or found.x[0] == 1


def test_a_saddle_at_which_unknowns_have_no_effect(fit):
    found = fit("a*b - 1", a=0, b=0)
    assert found.status is Status.STALLED
    assert "saddle" in found.message


def test_a_saddle_between_two_equal_terms(fit):
    found = fit(
        *(f"exp(-{t}*a) + exp(-{t}*b) - exp(-{t}) - exp(-{3 * t})" for t in (0.25, 0.5, 1)),
        a=2,
        b=2,
        method="lm",
    )
    assert found.cost < 1e-25 or (found.status is Status.STALLED and "saddle" in found.message)


def test_a_saddle_that_a_random_null_direction_would_miss(fit):
    """Along a - b the cost falls, and along c - d it rises a million times faster."""
    found = fit("a + b - 2", "c + d - 2", "1 - (a - b)^2/1000 + 1000*(c - d)^2", a=1, b=1, c=1, d=1)
    assert found.status is Status.STALLED
    assert "saddle" in found.message


def test_a_saddle_at_which_the_jacobian_has_full_rank(fit):
    """By symmetry b stays at 0, where the cost has the second derivative -1."""
    found = fit("exp(a) - 2", "b", "b^2 - 1", a=0, b=0, method="lm")
    assert found.status is Status.STALLED
    assert "saddle" in found.message


def test_a_start_at_a_true_minimum_passes(fit):
    assert fit("exp(a) - 2", "b", "b^2 + 1", a=0, b=0).converged


def test_a_plateau(fit):
    found = fit("a - 1", "exp(-b) - 0.5", a=0, b=1000)
    assert found.status is Status.STALLED
    assert "b had no effect" in found.message


def test_an_unknown_that_has_no_effect_anywhere_is_no_plateau(fit):
    assert fit("a - 1", "a + 1 + (b - b)", a=3, b=1).converged


@pytest.mark.parametrize("residual", ["1 + 1/a", "1 + exp(-a)", "2 - atan(a)"])
def test_a_slope_that_flattens_out_for_ever(fit, residual):
    assert fit(residual, a=1).status in (Status.DIVERGING, Status.STALLED)


def test_a_runaway_is_named(fit):
    """A line through the origin is this curve's limit as a and b grow together."""
    found = fit(*(f"a*{t}/(b + {t}) - {y}" for t, y in ((1, 0.9), (2, 2), (3, 3.2))), a=1, b=1)
    assert found.status is Status.DIVERGING
    assert "a and b kept growing" in found.message


@pytest.mark.parametrize("b", [0, 0.7])
def test_a_minimum_at_which_a_column_vanishes(fit, b):
    """The data slope down, and b² cannot."""
    found = fit(*(f"a + b^2*{t} - {y}" for t, y in ((0, 3), (1, 2), (2, 1))), a=1, b=b)
    assert (found.status, found.singular) == (Status.CONVERGED, (1,))
    assert found.x == pytest.approx([2, 0], abs=1e-5)


def test_a_zero_at_which_the_jacobian_is_singular(fit):
    found = fit("a + 10*b", "c - d", "(b - 2*c)^2", "(a - d)^2", a=3, b=-1, c=0, d=1)
    assert found.converged
    assert np.abs(found.x).max() < 1e-6


@pytest.mark.parametrize("name", ["trig", "froth", "jensam"])
def test_minima_of_the_classic_set_at_which_rank_is_lost(root, storage, name):
    made, start = compiled(root / f"examples/mgh/{name}.toml")
    found = solve(made, start, storage=storage, recover=False)
    J = made.jacobian(found.x)
    assert found.converged
    assert np.linalg.norm(J.T @ found.residuals) < 1e-6 * np.linalg.norm(J) * np.linalg.norm(found.residuals)
    assert np.linalg.eigvalsh(J.T @ J + made.second_order(found.x, found.residuals))[0] > 0


def test_a_singular_minimum_beside_bounds(root, storage):
    made, start = compiled(root / "examples/scalable/16-sparse-trigonometric.toml", "n=20")
    rng = np.random.default_rng(1)
    for _ in range(3):
        below, above = rng.uniform(0, 1.5, (2, 20)) * (rng.random((2, 20)) < 0.8)
        assert solve(
            made, start, bounds=(start - below, start + above), storage=storage, recover=False
        ).converged


def test_rounding_excuses_nothing_where_the_model_is_not_resolved(problem, point, storage):
    made, _ = problem(*(f"sin(w*{t}) - 0.5" for t in (1, 2, 3)), w=1)
    assert verify(point(made, [1e17], storage), np.array([1e17])).status is not Status.CONVERGED
