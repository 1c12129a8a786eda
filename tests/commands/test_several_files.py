"""Several files in one fit. The expected values are those of linear least squares on the rows of all."""

import csv
import hashlib
from pathlib import Path

import h5py
import numpy as np
import pytest

T = np.arange(4.0)
RUNS = {"r1.csv": [1.1, 2.9, 5.2, 6.8], "r2.csv": [3.2, 4.9, 7.1, 9.0], "r3.csv": [-0.2, 2.1, 4.0, 5.9]}
LINE = "y = k*t + b"


@pytest.fixture(autouse=True)
def runs(write):
    """The second has its columns in another order, another delimiter, and a column of its own."""
    for name, values in RUNS.items():
        head, form = ("note;y;t", "7;{1};{0}") if name == "r2.csv" else ("t,y", "{0},{1}")
        write(name, "\n".join([head, *map(form.format, T, values), ""]))


def slope_and_offsets(names):
    design = np.column_stack([np.tile(T, len(names)), np.repeat(np.eye(len(names)), len(T), axis=0)])
    values, (rss,), *_ = np.linalg.lstsq(design, np.concatenate([RUNS[name] for name in names]))
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * rss / np.subtract(*design.shape))
    return {
        key: {"k": pytest.approx(own[0]), "b": pytest.approx(dict(zip(names, own[1:], strict=True)))}
        for key, own in (("value", values), ("stderr", errors))
    }


def figures(result):
    return {
        key: {name: own[key] for name, own in result["parameters"].items()} for key in ("value", "stderr")
    }


@pytest.mark.parametrize(
    ("args", "names"),
    [
        ([*RUNS], [*RUNS]),
        (["r?.csv", "--column", "t=1"], [*RUNS]),
        (["r2.csv"], ["r2.csv"]),
        ([*RUNS, "--where", 'file != "r2.csv"'], ["r1.csv", "r3.csv"]),
    ],
)
def test_a_slope_is_shared_and_each_file_has_its_offset(fit, args, names):
    assert figures(fit(LINE, *args, "--per", "b=file")) == slope_and_offsets(names)


def test_every_file_is_an_input(fit, refused):
    result = fit(LINE, *RUNS, "-o", "r.json", "--depfile", "r.d")
    assert result["statistics"]["rows"] == 12
    assert result["inputs"] == [
        {"path": name, "sha256": hashlib.sha256(Path(name).read_bytes()).hexdigest()} for name in RUNS
    ]
    assert Path("r.d").read_text().startswith("r.json: r1.csv r2.csv r3.csv\n")
    assert "is an input" in refused("fit", LINE, *RUNS, "--curve", "r3.csv")


def test_the_names_stay_as_typed_wherever_the_problem_file_lies(fit, write):
    write("p/p.toml", f'model = "{LINE}"\n[data]\nfile = ["../r1.csv", "../r2.csv"]')
    first = fit("p/p.toml", "--per", "b=file", "--save-problem", "saved.toml")
    assert list(first["parameters"]["b"]["value"]) == ["../r1.csv", "../r2.csv"]
    assert fit("saved.toml")["parameters"] == first["parameters"]


def test_a_batch_fits_each_file_of_a_list(nlsq, write):
    table = nlsq("batch", write("p.toml", f'model = "{LINE}"\ndata = {list(RUNS)}'), "-j", 1).out
    assert [row["source"] for row in csv.DictReader(table.splitlines())] == list(RUNS)


def test_a_column_named_file_is_kept(fit, write):
    write("own.csv", "t,y,file\n0,1,A\n1,3,A\n0,2,B\n1,4.1,B\n")
    offsets = fit(LINE, "own.csv", "r1.csv", "--per", "b=file")["parameters"]["b"]["value"]
    assert list(offsets) == ["A", "B", "r1.csv"]


def test_a_scalar_of_each_file_is_a_column(fit):
    for gain in (1, 3):
        with h5py.File(f"{gain}.h5", "w") as file:
            file["t"], file["y"], file["gain"] = T, gain * 2 * T, gain
    assert fit("y = k*gain*t", "1.h5", "3.h5")["parameters"]["k"]["value"] == pytest.approx(2)


def test_a_prediction_is_for_each_file_unless_its_points_are_one_of_them(fit, nlsq, write):
    offsets = fit(LINE, *RUNS, "--per", "b=file", "-o", "r.json")["parameters"]["b"]["value"]
    for points, names in ((write("new.csv", "t\n0\n"), list(RUNS)), ("r2.csv", ["r2.csv"])):
        rows = csv.DictReader(nlsq("predict", "r.json", points).out.splitlines())
        at_zero = {row["file"]: float(row["fitted"]) for row in rows if row["t"] == "0.0"}
        assert at_zero == pytest.approx({name: offsets[name] for name in names})


def test_a_gap_is_placed_in_its_file_and_a_name_stays_text(fit, write):
    result = fit(
        LINE, "r1.csv", write("=2.csv", "t,y\n0,1\n1,\n2,5\n"), "--per", "b=file", "--curve", "c.csv"
    )
    assert "line 3 (=2.csv)" in result["warnings"][0]["message"]
    assert Path("c.csv").read_text().splitlines()[-1].startswith("'=2.csv,")


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["y = k*t + b*note", *RUNS], "r1.csv: no column 'note'"),
        ([LINE, "r1.csv", "./r1.csv"], "given twice"),
        ([LINE, "r1.csv", "absent.csv"], "absent.csv"),
        (["y = k*t + file", *RUNS], "--per NAME=file"),
        ([LINE, *RUNS, "--per", "b"], "--per b: expected NAME=COLUMN"),
        ([LINE, *RUNS, "--per", "b=fil"], "--per b: r1.csv + r2.csv + r3.csv has no column 'fil'; did you"),
        ([LINE, *RUNS, "--per", "c=file"], "no residual uses the parameter 'c'"),
        ([LINE, "-D", "file=[]"], "one or more paths"),
        ([LINE, "-D", "file=[1, 2]"], "one or more paths"),
    ],
)
def test_misuse(refused, args, message):
    assert message in refused("fit", *args)
