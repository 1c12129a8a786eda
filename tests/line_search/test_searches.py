"""The Armijo and Wolfe-Powell searches, judged by where they evaluate the residuals."""

import numpy as np
import pytest

from engine import InputError, solve
from tests.line_search.support import rosenbrock, rosenbrock_jacobian

METHODS = ["factorized", "structured", "gn-mbfgs", "afx", "huschens"]


def trials(residuals, jacobian, start, method, **options):
    """Each trial as the point it left, the point it tried and its row of the log; and the solution."""
    visited, found, here = [], [], np.array(start, float)

    def watched(x):
        visited.append(x)
        return residuals(x)

    def observer(row):
        nonlocal here
        if row.step_length is not None:
            # The longest step that passed Armijo's test may be taken after later trials.
            tried = next(x for x in reversed(visited) if np.linalg.norm(x - here) == row.step_norm)
            found.append((here, tried, row))
            here = tried if row.accepted else here

    return found, solve(watched, start, method, jacobian=jacobian, observer=observer, **options)


def rosenbrock_trials(method, **options):
    for start in np.random.default_rng(0).uniform(-3, 3, size=(5, 2)):
        yield from trials(rosenbrock, rosenbrock_jacobian, start, method, stopping="wlq10", **options)[0]


def cost(x):
    return rosenbrock(x) @ rosenbrock(x) / 2


def gradient(x):
    return rosenbrock_jacobian(x).T @ rosenbrock(x)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{}, {"sigma": 0.4, "rho": 0.7}])
def test_armijo_takes_the_first_power_of_rho_that_passes(method, options):
    sigma, rho = options.get("sigma", 0.1), options.get("rho", 0.5 if method in METHODS[:2] else 0.36)
    power, rejections = 0, 0
    for x, tried, row in rosenbrock_trials(method, **options):
        slope = gradient(x) @ (tried - x)
        assert slope < 0
        assert row.step_length == pytest.approx(rho**power)
        assert row.accepted == (cost(tried) <= cost(x) + sigma * slope)
        power = 0 if row.accepted else power + 1
        rejections += not row.accepted
    assert rejections


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{}, {"sigma": 0.01, "sigma2": 0.02}])
def test_wolfe_powell_accepts_exactly_the_steps_that_pass_both_tests(method, options):
    sigma, sigma2 = options.get("sigma", 0.1), options.get("sigma2", 0.9)
    verdicts = set()
    for x, tried, row in rosenbrock_trials(method, line_search="wolfe", **options):
        s = tried - x
        falls = cost(tried) <= cost(x) + sigma * gradient(x) @ s
        flattens = gradient(tried) @ s >= sigma2 * gradient(x) @ s
        assert row.accepted == (falls and flattens)
        verdicts.add("accepted" if row.accepted else "short" if falls else "long")
    assert verdicts >= ({"accepted", "long", "short"} if options else {"accepted", "long"})


def first_search(residuals, slope, **options):
    """From 0, where r = -1 and J = 1, so that the direction is 1 and a trial's length is its place."""
    found, solution = trials(residuals, slope, [0], "gn-mbfgs", max_iterations=1, **options)
    return [row.step_length for _, _, row in found], solution


def steep_until(wall):
    """A cost that falls with slope -1 as far as the wall, and is not defined beyond it."""

    def residuals(x):
        return np.array([x[0] - 1 if x[0] == 0 else -np.sqrt(1 - x[0] / 4) if x[0] < wall else np.nan])

    return residuals, lambda x: -1 / residuals(x)[:, None]


def test_wolfe_powell_doubles_and_then_narrows_its_bracket():
    lengths, solution = first_search(*steep_until(3), line_search="wolfe", max_trials=6)
    second = 2.72 + 0.36 * (4 - 2.72)
    third = 2.72 + 0.36 * (second - 2.72)
    # No step flattens the slope, so the longest that passed Armijo's test is taken after all.
    assert lengths == pytest.approx([1, 2, 4, 2.72, second, third, third])
    assert solution.x == pytest.approx([third])
    assert solution.counts.residual_evaluations == 1 + 6
    assert solution.counts.jacobian_evaluations == 1 + 4


def test_wolfe_powell_ends_when_rounding_closes_its_bracket():
    lengths, solution = first_search(*steep_until(3), line_search="wolfe", max_trials=10_000)
    assert len(lengths) < 3 + np.log(2**-53) / np.log(0.64)
    assert solution.x == pytest.approx([3], rel=1e-14)


@pytest.mark.parametrize("search", ["armijo", "wolfe"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("where", ["residuals", "jacobian"])
def test_a_trial_that_is_not_finite_is_too_long(search, bad, where):
    lengths, solution = first_search(
        lambda x: x - (bad if where == "residuals" and x[0] > 0.2 else 1),
        lambda x: [[bad if where == "jacobian" and x[0] > 0.2 else 1]],
        line_search=search,
    )
    assert lengths == pytest.approx([1, 0.36, 0.36**2])
    assert solution.x == pytest.approx([0.36**2])


@pytest.mark.parametrize(
    ("method", "most"), [("yt91:sz-f1", 60), ("wlq10:afx-ar", 100), ("wlq10:afx-wp", 100)]
)
def test_a_search_gives_up(method, most):
    def residuals(x):
        return [1.0 if x[0] == 0 else 2.0]

    found, solution = trials(residuals, lambda x: [[1]], [0], method, derivatives="exact")
    assert len(found) == most
    assert (solution.status, solution.message) == ("stalled", "no acceptable step was found")
    assert solution.x == [0]


def test_a_direction_that_overflows_is_not_searched():
    options = {"jacobian": lambda x: [[1e-160]], "derivatives": "exact"}
    solution = solve(lambda x: 1e150 + 1e-160 * x, [0], "yt91:sz-f1", **options)
    assert (solution.status, solution.counts.residual_evaluations) == ("stalled", 1)


def with_a_failed_second_search(method, stopping):
    """The model behind each trial of the second iteration, of which the first three are not finite."""
    rows = []

    def residuals(x):
        refuses = sum(row.accepted for row in rows) == 2 and sum(row.iteration == 2 for row in rows) < 3
        return np.array([x[0] - 1, x[1] - x[0] ** 2, 1 + x[0] * x[1]]) * (np.nan if refuses else 1)

    def jacobian(x):
        return np.array([[1, 0], [-2 * x[0], 1], [x[1], x[0]]])

    options = {"max_trials": 3, "stopping": stopping, "observer": rows.append}
    solution = solve(residuals, [2, 2], method, jacobian=jacobian, **options)
    return [row.model for row in rows if row.iteration == 2], solution


@pytest.mark.parametrize("method", ["factorized", "structured"])
def test_a_failed_search_is_retried_by_gauss_newton(method):
    models, solution = with_a_failed_second_search(method, "yt91")
    assert models[:4] == [method] * 3 + ["gauss-newton"]
    assert solution.converged


def test_a_failed_search_is_final_for_wang_li_and_qi():
    models, solution = with_a_failed_second_search("huschens", "wlq10")
    assert (len(models), solution.status) == (3, "stalled")


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("afx", {"line_search": "wolfe", "sigma": 0.95}, "sigma < sigma2, not 0.95 and 0.9"),
        ("afx", {"sigma2": 0.5}, "only with line_search = wolfe"),
        ("afx", {"line_search": "exact"}, "armijo or wolfe"),
        ("gn-mbfgs", {"rho": 1}, r"in \(0, 1\)"),
        ("huschens", {"epsilon": 0.1}, "belongs to .*gn-mbfgs"),
        ("factorized", {"phi": 1.5}, r"in \[0, 1\]"),
        ("factorized", {"sizing": "dgw"}, "none, biggs, biggs-abs, a1, a2, b1 or b2"),
        ("structured", {"phi": 0.5}, "only with update = convex"),
        ("wlq10:afx-ar", {"tol1": 1e-3}, "only with stopping = yt91"),
        ("factorized", {"bounds": (0, 5)}, "cannot honour the bounds"),
    ],
)
def test_a_refusal_says_what_would_do(method, options, words):
    with pytest.raises(InputError, match=words):
        solve(rosenbrock, [1, 2], method, **options)
