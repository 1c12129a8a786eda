"""Bounds, for every trust-region method in every storage."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.optimize import least_squares, lsq_linear

from engine import Problem, solve
from engine.box import Box
from engine.methods.catalogue import METHODS
from engine.methods.setup import options_of
from engine.problem import Sparsity
from engine.solver.differences import Differences

FORMS = [
    (name, storage)
    for name, method in METHODS.items()
    for storage in method.forms
    if method.globalization.honours_bounds
]
every_form = pytest.mark.parametrize(("name", "storage"), FORMS)


def fenced(function, lower, upper):
    def call(x, *rest):
        assert ((lower <= x) & (x <= upper)).all(), "evaluated outside the box"
        return function(x, *rest)

    return call


def random_box(n, rng):
    """Some sides are open, and the start lies on some; the first unknown is sometimes all but fixed."""
    lower = rng.uniform(-1, 0, n)
    upper = lower + rng.uniform(0.1, 2, n)
    upper[0] = lower[0] + rng.choice([0, 1e-10, 1])
    lower[1:][rng.random(n - 1) < 0.2], upper[1:][rng.random(n - 1) < 0.2] = -np.inf, np.inf
    return lower, upper, np.clip(rng.normal(size=n), lower, upper)


def random_mask(rng):
    n = rng.integers(2, 8)
    m = rng.integers(n, 3 * n)
    return (rng.random((m, n)) < 0.4) | np.eye(m, n, dtype=bool)


def variants(name, storage):
    own = options_of(name, storage)
    others = [{"step": "exact" if own["step"].default == "dogleg" else "dogleg"}] if "step" in own else []
    return [{}, *others, {"derivatives": "forward"}, {"derivatives": "central"}]


@every_form
def test_results_are_local_minima_and_nothing_is_evaluated_outside(wavy, name, storage):
    for index, options in enumerate(variants(name, storage) * 3):
        rng = np.random.default_rng([FORMS.index((name, storage)), index])
        case = wavy(random_mask(rng), rng)
        lower, upper, start = random_box(case.mask.shape[1], rng)
        problem = Problem(*(fenced(each, lower, upper) for each in case.problem()[:3]))
        found = solve(
            problem, start, name, bounds=(lower, upper), sparsity=case.mask, storage=storage, recover=False,
            **options,
        )  # fmt: skip
        assert found.converged, (index, found.message)

        J, r = case.jacobian(found.x), case.residuals(found.x)
        # Against the longest that a column can be, since at some of these minima one vanishes.
        cosines = J.T @ r / norm(abs(case.A) + abs(case.B) / 2, axis=0) / max(norm(r), 1e-6)
        is_movable = np.where(cosines > 0, found.x > lower, found.x < upper)
        assert np.abs(cosines[is_movable]).max(initial=0) <= 1e-5, index  # the tolerance of the verdict
        # SciPy wants room between the bounds; what it may gain by that is far below the tolerance.
        peer = least_squares(case.residuals, found.x, case.jacobian, (lower - 1e-12, upper + 1e-12))
        assert found.cost <= peer.cost * (1 + 1e-8) + 1e-16, index


@every_form
def test_a_convex_problem_ends_at_scipys_minimum_and_exactly_on_its_bounds(name, storage):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        mask = (rng.random((30, 12)) < 0.25) | np.eye(30, 12, dtype=bool)
        A, b = rng.normal(size=mask.shape) * mask, 3 * rng.normal(size=30)
        lower, upper = rng.uniform(-1, 0, 12), rng.uniform(0, 1, 12)
        found = solve(
            lambda x: A @ x - b, np.zeros(12), name,  # noqa: B023
            jacobian=lambda x: A, bounds=(lower, upper), sparsity=mask, storage=storage,  # noqa: B023
        )  # fmt: skip
        peer = lsq_linear(A, b, (lower, upper), method="bvls", tol=1e-14)
        assert found.converged
        np.testing.assert_allclose(found.x, peer.x, atol=1e-8)
        np.testing.assert_array_equal((found.x == upper) * 1 - (found.x == lower), peer.active_mask)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_bounds_that_are_never_met_change_nothing(wavy, rng, storage):
    problem, start = wavy(mask := random_mask(rng), rng).problem(), np.ones(mask.shape[1])
    free, boxed = (solve(problem, start, storage=storage, bounds=(-far, far)) for far in (np.inf, 1e9))
    np.testing.assert_array_equal(boxed.x, free.x)
    assert boxed.counts == free.counts


def test_many_bounds_are_found_in_few_steps():
    """Smoothing a wave under a ceiling: hundreds of unknowns end on the bound."""
    from scipy.sparse import eye_array, vstack

    n = 2000
    A = vstack([eye_array(n), 3 * (eye_array(n - 1, n, k=1) - eye_array(n - 1, n))], format="csr")
    b = np.concatenate([np.sin(np.arange(n) / 20), np.zeros(n - 1)])
    problem = Problem(lambda x: A @ x - b, lambda x: A, sparsity=Sparsity.of(A, lambda x: A))
    found = solve(problem, np.zeros(n), bounds=(-np.inf, 0.5))
    gradient, is_on = A.T @ (A @ found.x - b), found.x == 0.5
    assert (found.converged, found.options["storage"]) == (True, "sparse")
    assert is_on.sum() > 500
    assert gradient[is_on].max() <= 0
    assert np.abs(gradient[~is_on]).max() < 1e-10
    assert found.counts.iterations <= 20


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_corner_where_every_unknown_is_held(storage):
    found = solve(lambda x: x + 1, [0.5, 0.0], jacobian=lambda x: np.eye(2), bounds=(0, 1), storage=storage)
    assert (found.converged, found.x.tolist()) == (True, [0, 0])


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_a_bound_at_which_the_derivative_is_infinite(storage):
    """A step onto the bound cannot be followed, so the minimum near it is approached from inside."""
    found = solve(
        lambda x: np.sqrt(x) - 1e-3, [1.0], jacobian=lambda x: np.diag(0.5 / np.sqrt(x)), bounds=(0, 9),
        storage=storage, recover=False,
    )  # fmt: skip
    assert found.converged
    assert found.x[0] == pytest.approx(1e-6, rel=1e-12)


@pytest.mark.parametrize("is_central", [False, True])
def test_difference_quotients_turn_away_from_a_bound(is_central):
    x = np.array([0.0, 1.0, 0.5, 0.5, 0.3])
    box = Box(np.array([0, 0, 0.5 - 1e-9, 0.5, 0]), np.array([1, 1, 0.5 + 1e-12, 0.5, 1]))
    quotients = Differences(fenced(np.exp, *box), x, np.exp(x), np.ones(5), box, is_central).columns()
    # One-sided with a central step of 6e-6; an unknown that cannot move gets a zero column.
    np.testing.assert_allclose(quotients, np.diag(np.exp(x) * [1, 1, 1, 0, 1]), rtol=1e-5)
