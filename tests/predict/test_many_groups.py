"""Errors and bands of a global fit beyond the size at which a covariance matrix is kept."""

import json
from pathlib import Path

import numpy as np
import pytest

from nlsq_cli.analysis import estimates

GROUPS = 150
LINES = """model = "y = a + b*x + c*x^2"
data = "data.csv"
[define]
at_one = "a + b + c"
[parameters]
a = { per = "run", start = 0, fixed = [7] }
b = { per = "run", start = 0 }
c = 0
"""


def design(run, x):
    own = np.eye(GROUPS)[run]
    return np.column_stack([own * (np.arange(GROUPS) != 7), own * x[:, None], x**2])


@pytest.mark.parametrize("output", ["r.json", "r.h5"])
@pytest.mark.parametrize("lone", [False, True])
def test_against_the_normal_equations(table, fit, predict, monkeypatch, output, lone):
    """A `lone` row determines its group's curve at its own x, and nowhere else."""
    monkeypatch.setattr(estimates, "MAX_WITH_ERRORS", 100)
    rng, run = np.random.default_rng(0), np.repeat(np.arange(GROUPS), 5)[: -4 if lone else None]
    x, y = rng.uniform(0, 3, len(run)), rng.normal(size=len(run))
    table(run=run, x=x, y=y)
    result, J = fit(LINES, output=output), design(run, x)
    if output == "r.json":
        Path(output).write_text(json.dumps(result, sort_keys=True))
    inverse = np.linalg.pinv(J)
    variance = np.sum((y - J @ inverse @ y) ** 2) / (len(y) - np.linalg.matrix_rank(J))

    def errors(runs, xs):
        return np.sqrt(variance) * np.linalg.norm(design(np.array(runs), np.array(xs)) @ inverse, axis=1)

    assert result["covariance"] is None
    assert result["parameters"]["a"]["stderr"]["3"] == pytest.approx(errors([3], [0.0])[0])
    assert result["derived"]["at_one"]["stderr"]["7"] == pytest.approx(errors([7], [1.0])[0])
    runs, xs = [3, 7, GROUPS - 1, GROUPS - 1], [5.0, 0.5, x[-1], 9.0]
    found = predict(table("new.csv", run=runs, x=xs), result=output)("stderr")
    assert found[: 4 - lone] == pytest.approx(errors(runs, xs)[: 4 - lone])
    assert np.isnan(found[-1]) == lone
