"""What every method, in every storage, and every preset must do."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import least_squares

from engine import Status, solve
from engine.methods.catalogue import METHODS
from engine.methods.presets import PRESETS

ENTRIES = [(name, storage) for name, method in METHODS.items() for storage in method.forms]
ENTRIES += [(name, None) for name in PRESETS]


class Entry:
    def __init__(self, name, storage):
        self.name, self.options = name, {"recover": False} | ({"storage": storage} if storage else {})
        # The papers' rules stop at residuals or gradients of 1e-4; ours allows an offset of 1e-5 at most.
        self.accuracy = 1e-3 if name in PRESETS else 1e-6

    def __call__(self, residuals, jacobian, start, **options):
        return solve(residuals, start, self.name, jacobian=jacobian, **self.options | options)


@pytest.fixture(params=ENTRIES, ids=lambda entry: "-".join(filter(None, entry)))
def entry(request):
    return Entry(*request.param)


class Counted:
    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, x):
        self.calls += 1
        return self.function(x)


T = np.linspace(0, 2, 9)
Y = 2 * np.exp(-T) + 0.05 * np.cos(7 * T)
START = [1.0, 0.3]


def decay(x):
    return x[0] * np.exp(-x[1] * T) - Y


def decay_jacobian(x):
    return np.exp(-x[1] * T)[:, None] * np.column_stack([np.ones_like(T), -x[0] * T])


BEST = least_squares(decay, START, decay_jacobian, xtol=1e-15, ftol=1e-15, gtol=1e-15)


def test_finds_the_minimum_and_reports_that_point(entry):
    found = entry(decay, decay_jacobian, START)
    assert found.converged
    np.testing.assert_allclose(found.x, BEST.x, rtol=entry.accuracy)
    np.testing.assert_array_equal(found.residuals, decay(found.x))
    assert found.cost == pytest.approx(decay(found.x) @ decay(found.x) / 2, rel=1e-14)


@pytest.mark.parametrize("derivatives", ["exact", "forward"])
def test_counts_are_the_calls_really_made(entry, derivatives):
    """A preset's end is checked by our own rule, which is not counted and comes after the log."""
    residuals, jacobian, rows, calls = Counted(decay), Counted(decay_jacobian), [], []

    def observe(row):
        rows.append(row)
        calls.append((residuals.calls, jacobian.calls))

    given = jacobian if derivatives == "exact" else None
    counts = entry(residuals, given, START, derivatives=derivatives, observer=observe).counts
    made = calls[-1] if entry.name in PRESETS else (residuals.calls, jacobian.calls)
    assert [row.residual_evaluations for row in rows] == [each for each, _ in calls]
    assert counts.residual_evaluations == made[0]
    assert not given or counts.jacobian_evaluations == made[1]
    assert counts.iterations == sum(row.accepted for row in rows) - 1


def test_the_cost_never_rises(entry):
    rows = []
    entry(decay, decay_jacobian, START, observer=rows.append)
    costs = [row.cost for row in rows if row.accepted]
    # The finish may take a step that rounding makes look uphill.
    assert len(costs) > 2
    assert all(after <= before * (1 + 1e-11) for before, after in pairwise(costs))


@pytest.mark.parametrize("most", [0, 2])
def test_max_iterations(entry, most):
    found = entry(decay, decay_jacobian, START, max_iterations=most)
    assert (found.status, found.counts.iterations) == (Status.LIMIT, most)
    assert "max_iterations" in found.message


@pytest.mark.parametrize("most", [1, 2, 4])
def test_max_evaluations(entry, most):
    residuals = Counted(decay)
    found = entry(residuals, decay_jacobian, START, max_evaluations=most)
    assert found.status is Status.LIMIT
    assert found.counts.residual_evaluations == residuals.calls <= most
    assert found.cost <= decay(START) @ decay(START) / 2 * (1 + 1e-15)


def test_max_seconds(entry):
    found = entry(decay, decay_jacobian, START, max_seconds=1e-300)
    assert (found.status, found.counts.residual_evaluations) == (Status.LIMIT, 1)


def test_an_interruption_keeps_the_best_point(entry):
    costs = []

    def interrupt(row):
        costs.extend([row.cost] * row.accepted)
        if len(costs) == 3:
            raise KeyboardInterrupt

    found = entry(decay, decay_jacobian, START, observer=interrupt)
    assert (found.status, found.cost) == (Status.INTERRUPTED, min(costs))


@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e200])
def test_a_trial_that_is_not_finite_shortens_the_step(entry, fault):
    """The first point tried at any distance from the start is made the faulty one."""
    faulty = []

    def residuals(x):
        if not faulty and np.abs(x - START).max() > 1e-3:
            faulty.append(x)
        return np.full(len(T), fault) if faulty and np.array_equal(x, faulty[0]) else decay(x)

    found = entry(residuals, decay_jacobian, START)
    assert faulty
    assert found.converged
    np.testing.assert_allclose(found.x, BEST.x, rtol=entry.accuracy)


def test_a_trial_whose_jacobian_is_not_finite_is_not_the_end(entry):
    faulty = []

    def jacobian(x):
        if not faulty and np.abs(x - START).max() > 1e-3:
            faulty.append(x)
        return decay_jacobian(x) * (np.nan if faulty and np.array_equal(x, faulty[0]) else 1)

    found = entry(decay, jacobian, START, derivatives="exact")
    assert faulty
    assert found.converged
    np.testing.assert_allclose(found.x, BEST.x, rtol=entry.accuracy)


def test_a_start_that_is_not_finite(entry):
    found = entry(lambda x: decay(x) * np.nan, decay_jacobian, START)
    assert (found.status, found.counts.iterations) == (Status.NON_FINITE, 0)


def test_a_start_at_the_solution(entry):
    found = entry(lambda x: x - 1, lambda x: np.eye(2), [1.0, 1.0])
    assert (found.status, found.counts.iterations, found.cost) == (Status.CONVERGED, 0, 0)


def test_a_jacobian_that_lacks_rank(entry):
    """Only the sum of the first two unknowns counts, and the last has no effect."""
    mixing = np.array([[1.0, 1, 0, 0], [0, 0, 1, 0]])
    found = entry(
        lambda x: decay(mixing @ x), lambda x: decay_jacobian(mixing @ x) @ mixing, [0.4, 0.6, 0.3, 5]
    )
    assert found.converged
    np.testing.assert_allclose(mixing @ found.x, BEST.x, rtol=entry.accuracy)
    assert found.x[3] == pytest.approx(5)


def test_as_many_residuals_as_unknowns(entry):
    found = entry(
        lambda x: np.array([x @ x - 5, x[0] * x[1] - 2]), lambda x: np.array([2 * x, x[::-1]]), [2.5, 0.5]
    )
    assert found.converged
    np.testing.assert_allclose(found.x, [2, 1], rtol=entry.accuracy)


def test_fewer_residuals_than_unknowns(entry, request):
    if entry.name == "yt91:bfgs-f0":
        reason = "its (J + L)'(J + L) has rank m, and without sizing its range drifts away from the gradient"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    found = entry(
        lambda x: np.array([x @ x - 5, x[0] - x[1] - 1]),
        lambda x: np.array([2 * x, [1, -1, 0]]),
        [2.5, 0.5, 1.0],
    )
    assert found.converged
    np.testing.assert_allclose([found.x @ found.x, found.x[0] - found.x[1]], [5, 1], rtol=entry.accuracy)


def test_one_unknown(entry):
    found = entry(lambda x: x**2 - 2, lambda x: np.diag(2 * x), [1.0])
    assert found.converged
    np.testing.assert_allclose(found.x, np.sqrt(2), rtol=entry.accuracy)
