import csv
from pathlib import Path

import pytest

from engine import solve

FOLDER = Path(__file__).parents[2] / "examples/scalable"
REFERENCE = {
    row["problem"]: row for row in csv.DictReader((FOLDER / "reference.csv").read_text().splitlines())
}
WITH_OTHER_MINIMA = ("02", "07", "09", "12")
"""At which SciPy or the report's own methods also end; the rest have one minimum within ordinary reach."""


def test_every_example_has_a_reference():
    assert sorted(REFERENCE) == sorted(path.stem for path in FOLDER.glob("*.toml"))


@pytest.mark.parametrize("name", REFERENCE)
def test_the_cost_at_the_start(example, name):
    problem, start = example(f"scalable/{name}")
    residuals = problem.residuals(start)
    assert residuals @ residuals / 2 == pytest.approx(float(REFERENCE[name]["start_cost_200"]), rel=1e-9)


@pytest.mark.parametrize("name", REFERENCE)
def test_sparse_auto_reaches_a_minimum(example, name):
    found = solve(*example(f"scalable/{name}"), storage="sparse", recover=False)
    assert found.converged
    if not name.startswith(WITH_OTHER_MINIMA):
        assert found.cost == pytest.approx(float(REFERENCE[name]["minimum_200"]), rel=1e-8, abs=1e-12)
