"""The stopping rules of [YT91] and [WLQ10], each just inside and just outside its tolerance."""

import numpy as np
import pytest

from engine import solve
from engine.methods.setup import configure
from tests.line_search.support import moves_through, rosenbrock, rosenbrock_jacobian


def verdict(preset, old, new, **options):
    (move,) = moves_through(old, new)
    found = configure(preset, options).forms["dense"]().rule(move.step.old).test(move.step.new, move.step)
    return found and found.status


@pytest.mark.parametrize(
    ("r", "options", "expected"),
    [
        (1e-4, {}, "converged"),  # by the largest residual, though the norm is larger
        (1.01e-4, {}, None),
        (1e-3, {"tol1": 1e-3}, "converged"),
        (2e-16, {"tol1": 0}, "converged"),  # a tolerance is at least machine epsilon
        (3e-16, {"tol1": 0}, None),
    ],
)
def test_yabe_takahashi_small_residuals(r, options, expected):
    J = [[1], [2]]
    assert verdict("yt91:sz-f1", ([0], [1, 1], J), ([1], [r, -r], J), **options) == expected


@pytest.mark.parametrize(
    ("x", "s", "cosine", "expected"),
    [
        (0.01, 0.99e-4, 0.99e-4, "converged"),
        (0.01, 1.01e-4, 0.99e-4, None),
        (0.01, 0.99e-4, 1.01e-4, None),
        (-100, 0.99e-2, 0.99e-4, "converged"),
        (-100, 1.01e-2, 0.99e-4, None),
    ],
)
def test_yabe_takahashi_needs_a_short_step_and_orthogonality(x, s, cosine, expected):
    r, J = [50, 0], [[0, 1e3 * cosine], [1, 1e3]]
    assert verdict("yt91:sz-f1", ([x - s, -s], r, J), ([x, 0], r, J)) == expected


@pytest.mark.parametrize(
    ("cost_before", "cost", "slope", "expected"),
    [
        (2, 1, 0.99e-4, "converged"),
        (2, 1, 1.01e-4, None),
        (2, 0.99e-12, 1, "converged"),
        (2, 1.01e-12, 1, None),
        (1e-6 + 0.9e-15, 1e-6, 1, "stalled"),
        (1e-6 + 1.1e-15, 1e-6, 1, None),
        (1e6 + 0.5e-9, 1e6, 1, "stalled"),
        (1e6 + 2e-9, 1e6, 1, None),
        (1, 1, 0.99e-4, "converged"),  # which outranks the stall
    ],
)
def test_wang_li_qi(cost_before, cost, slope, expected):
    r = np.sqrt(2 * cost)
    J = [[0.6 * slope / r, 0.8 * slope / r]]
    assert verdict("wlq10:afx-ar", ([0, 0], [np.sqrt(2 * cost_before)], J), ([1, 0], [r], J)) == expected


@pytest.mark.parametrize("preset", ["yt91:sz-f1", "wlq10:gn-mbfgs-ar"])
def test_the_start_is_tested(preset):
    solution = solve(lambda x: x, [1e-7], preset, jacobian=lambda x: [[1]])
    assert (solution.status, solution.counts.iterations) == ("converged", 0)


def test_yabe_takahashi_accepts_a_start_at_the_minimum():
    solution = solve(lambda x: [x[0] - 1, x[0] + 1], [0], "yt91:sz-f1")
    assert (solution.status, solution.counts.iterations, solution.unverified) == ("converged", 0, None)


@pytest.mark.parametrize(
    ("preset", "n", "message"),
    [
        ("yt91:sz-gn1", 1, "max_iterations = 500"),
        ("yt91:sz-gn1", 5, "max_evaluations = 2000"),
        ("wlq10:afx-ar", 1, "max_iterations = 300"),
    ],
)
def test_the_papers_limits(preset, n, message):
    # A Gauss-Newton step doubles x and halves the residuals, which reach 1e-4 only after 512 steps.
    options = {"gn_below": np.inf} if preset.startswith("yt91") else {"singularity": "relative"}
    solution = solve(
        lambda x: 1e150 / x, [1] * n, preset, jacobian=lambda x: np.diag(-1e150 / x**2), **options
    )
    assert (solution.status, solution.message) == ("limit", f"reached {message}")


def test_evaluations_are_counted_as_the_papers_count_them():
    for preset, quotients in (("yt91:bfgs-f2a", 2), ("wlq10:gn-mbfgs-ar", 0)):
        rows = []
        solution = solve(rosenbrock, [-1.2, 1], preset, jacobian=rosenbrock_jacobian, observer=rows.append)
        trials, steps = len(rows) - 1, sum(row.accepted for row in rows[1:])
        assert solution.counts.iterations == steps
        assert solution.counts.residual_evaluations == 1 + trials + quotients * (steps + 1)


@pytest.mark.parametrize("preset", ["yt91:sz-f2a", "wlq10:gn-mbfgs-ar"])
def test_a_false_convergence_is_reported_as_unverified(nlsq, write, preset):
    # In these units both rules hold at the start, which is far from the answer, 2.
    write("tiny.csv", "x,y\n1e-8,2.1e-8\n2e-8,3.8e-8\n3e-8,6.1e-8\n")
    fit = ("fit", "y = a*x", "tiny.csv", "-p", "a=50", "-m", preset)
    call = nlsq(*fit, "--json")
    assert (call.code, call.json["status"], call.json["parameters"]["a"]["value"]) == (0, "converged", 50)
    assert "unverified" in [warning["code"] for warning in call.json["warnings"]]
    assert nlsq(*fit, "--strict").code == 3

    ours = nlsq(*fit, "-O", "stopping=verified", "-O", "derivatives=exact", "--json").json
    # Our rule leaves at most 1e-5 √dof standard errors, and one of those is 0.05.
    assert ours["parameters"]["a"]["value"] == pytest.approx(2, abs=1e-6)
    assert ours["warnings"] == []


@pytest.mark.parametrize("preset", ["yt91:sz-f2a", "wlq10:gn-mbfgs-ar"])
def test_a_true_convergence_has_no_warning(nlsq, write, preset):
    write("line.csv", "x,y\n1,2.1\n2,3.8\n3,6.1\n")
    call = nlsq("fit", "y = a*x", "line.csv", "-p", "a=50", "-m", preset, "--json", "--strict")
    assert (call.code, call.json["warnings"]) == (0, [])


def test_a_small_decrease_is_no_success(nlsq, root):
    options = ("-m", "wlq10:gn-mbfgs-ar", "-O", "decrease_below=0.5")
    call = nlsq("fit", root / "examples/mgh/rose.toml", *options, "--json")
    assert (call.code, call.json["status"]) == (1, "stalled")
    assert "decrease_below = 0.5" in call.json["message"]
