"""Minima at kinks and jumps, against linear least squares at every threshold."""

import numpy as np
import pytest

from engine import plan
from engine.inference.refits import Refits
from engine.model import survey
from nlsq_cli.running.fit import prepare
from nlsq_cli.spec.flags import Flags

X = np.arange(20.0)
BROKEN_LINES = {
    "y = a + b*x + c*max(x - k, 0)": "-pa=0 -pb=1 -pc=-2 -pk=9.4",
    "y = if(x < k, a + b*(x - k), a + c*(x - k))": "-pa=9 -pb=1 -pc=-1 -pk=9.4",
    "y = min(a + b*x, d + c*x)": "-pa=0 -pb=1 -pc=-1 -pd=19",
    "y = a + b*x + sum(j = 1..2, c/j*abs(x - k))": "-pa=9 -pb=0 -pc=-1 -pk=9.4",
}


def linear_squares(y, *columns):
    return np.linalg.lstsq(np.column_stack(columns), y)[1][0]


@pytest.fixture
def pointed(table):
    """The row at 10 lies above both lines, which draws the break onto it."""
    y = np.random.default_rng(0).normal(10 - np.abs(X - 10), 0.1) + 0.5 * (X == 10)
    table(x=X, y=y)
    squares = [linear_squares(y, X**0, X, np.abs(X - k)) for k in (9.99, 10, 10.01)]
    assert np.argmin(squares) == 1
    return squares[1]


@pytest.mark.parametrize("flags", ["", "-mlm", "-Ostorage=sparse"])
@pytest.mark.parametrize("formula", BROKEN_LINES)
def test_a_break_on_a_row_is_a_minimum_with_errors(fit, pointed, formula, flags):
    result = fit(formula, *BROKEN_LINES[formula].split(), *flags.split())
    assert (result.codes, result["statistics"]["rss"]) == ([], pytest.approx(pointed, rel=1e-10))
    assert "kink" in result["message"]
    assert all(result.of("stderr").values())


def test_a_break_on_a_row_of_a_tall_table(fit, pointed, monkeypatch):
    monkeypatch.setattr(plan, "TALL_ROWS", 1)
    monkeypatch.setattr(survey, "SAMPLE_ROWS", 12)
    monkeypatch.setattr(survey, "PIECE_ROWS", 7)
    formula, starts = next(iter(BROKEN_LINES.items()))
    assert fit(formula, *starts.split(), "--jobs=1")["statistics"]["rss"] == pytest.approx(pointed, rel=1e-10)


def test_a_refit_for_an_interval_may_end_on_a_kink(pointed):
    problem = prepare(
        next(iter(BROKEN_LINES)), Flags("data.csv", starts=("a=0", "b=1", "c=-2", "k=9.4"))
    ).problem
    end = Refits(problem.regression, 1e-5).alone(problem.regression.problem, problem.start)
    assert (end.converged, 2 * end.cost) == (True, pytest.approx(pointed))


@pytest.mark.parametrize("starts", ["", "-pk=2.2 -pa=0 -pb=1 -mlm"])
def test_a_jump_lies_in_the_best_gap_and_leaves_the_levels_their_errors(fit, table, starts):
    y = np.random.default_rng(0).normal(np.where(X < 12.5, 1, 3), 0.2)
    table(x=X, y=y)
    result, left = fit("y = if(x < k, a, b)", *starts.split()), X < 12.5
    assert result.codes == ["undetermined"]
    assert result.of("value") == pytest.approx({"k": 12.5, "a": y[left].mean(), "b": y[~left].mean()})
    spread = np.sqrt(linear_squares(y, left, ~left) / 18)
    assert result.of("stderr") == {"k": None} | {
        name: pytest.approx(spread / np.sqrt(rows.sum())) for name, rows in (("a", left), ("b", ~left))
    }


def test_a_threshold_beyond_the_data_is_no_minimum(fit, table):
    table(x=X, y=np.where(X < 12.5, 1, 3))
    assert fit("y = if(x < k, a, 3)", "-pk=50", "-pa=1", "-mlm", code=1)["status"] == "stalled"
