"""NIST's certified values, through the command and with default settings."""

import csv
import tomllib
from collections import defaultdict
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[2] / "examples" / "nist"
SETS = defaultdict(list)
for row in csv.DictReader((FOLDER / "certified.csv").read_text().splitlines()):
    SETS[row["set"]].append(row)


def test_all_sets_are_there():
    assert len(SETS) == 27


@pytest.mark.parametrize("start", ["start1", "start2"])
@pytest.mark.parametrize("name", SETS)
def test_nine_digits_and_errors_to_six(nlsq, name, start):
    starts = [f"--param={row['parameter']}={row[start]}" for row in SETS[name]]
    call = nlsq("fit", FOLDER / f"{name}.toml", *starts, "--json")
    assert call.code == 0, call.err
    assert "recovered" not in [warning["code"] for warning in call.json["warnings"]]
    for row in SETS[name]:
        found = call.json["parameters"][row["parameter"]]
        assert found["value"] == pytest.approx(float(row["value"]), rel=1e-9, abs=0)
        if name != "Lanczos1":  # its residuals are rounding errors
            assert found["stderr"] == pytest.approx(float(row["stderr"]), rel=1e-6, abs=0)


@pytest.mark.parametrize("name", SETS)
def test_the_formula_alone_reaches_the_certified_sum_of_squares(nlsq, name):
    model = tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))["model"]
    call = nlsq("fit", model, FOLDER / f"{name}.csv", "--json")
    assert call.code == 0, call.err
    assert call.json["statistics"]["rss"] == pytest.approx(float(SETS[name][0]["rss"]), rel=1e-8, abs=1e-26)
