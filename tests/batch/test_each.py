"""`--each`: a fit for each column of a wide table."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from nlsq_cli.batch import table

LINE = "y = a*t + b"
T = np.arange(6.0)
NOISE = np.array([1, -1, 0, 0, -1, 1]) / 10  # orthogonal to 1 and t, so the k-th slope is just k


@pytest.fixture
def wide(write):
    def written(*headers, cells=(), name="wide.csv", **others):
        columns = [(k * T + 2 + NOISE).tolist() for k in range(1, len(headers) + 1)]
        for column, row, cell in cells:
            columns[column][row] = cell
        with Path(name).open("w", newline="") as file:
            csv.writer(file).writerows(
                [["t", *others, *headers], *zip(T, *others.values(), *columns, strict=True)]
            )
        return name

    return written


def slopes(rows, name="a"):
    return [(row["column"], row[name] and round(float(row[name]), 6)) for row in rows]


def test_each_column_is_fitted_as_it_is_alone(batch, decays, write, as_alone):
    values = np.column_stack([decays.t, decays.values(3).T, np.full(21, 0.02)])
    write("wide.csv", "t,u,v,w,dy\n" + "".join(",".join(map(str, row)) + "\n" for row in values))
    flags = "--sigma", "dy", "--where", "y > 1.1"
    rows = batch("decay.toml", "wide.csv", "--each", "y", *flags)
    assert [row["column"] for row in rows] == ["u", "v", "w"]
    for row in rows:
        as_alone(row, "decay.toml", "wide.csv", "--column", f"y={row['column']}", *flags)


def test_text_is_passed_over_and_a_fault_costs_only_its_column(batch, wide):
    cells = [(1, 2, "OVER"), (2, 2, ""), *((3, row, "") for row in range(6))]
    rows = batch(
        LINE,
        wide("p", "q", "r", "s", "u", cells=cells, who=["me"] * 6, notes=[""] * 6),
        "--each",
        "y",
        code=1,
    )
    assert slopes(rows) == [("p", 1), ("q", ""), ("r", 3), ("s", ""), ("u", 5)]
    assert "line 4, column 'q': 'OVER'" in rows[1]["message"]
    assert ["rows-dropped" in row["message"] for row in rows] == [False, False, True, False, False]


def test_a_pattern_twin_headers_and_the_name_itself(batch, wide):
    file = wide("y", "s1", "other", "s1")
    assert slopes(batch(LINE, file, "--each", "y=s*")) == [("s1", 2), ("s1", 4)]
    assert slopes(batch(LINE, file, "--each", "y")) == [("y", 1), ("s1", 2), ("other", 3), ("s1", 4)]


def test_a_well_is_not_taken_for_a_parameter(batch, wide, nlsq):
    assert slopes(batch(LINE, wide("A", "B"), "--each", "y")) == [("A", 1), ("B", 2)]
    file = wide("A1", "A2", "B1")
    assert slopes(batch("y = a1*t + b1", file, "--each", "y"), "a1") == [("A1", 1), ("A2", 2), ("B1", 3)]
    assert slopes(batch("y - A1 = a*t + b", file, "--each", "y")) == [("A2", 1), ("B1", 2)]
    call = nlsq("batch", "y = A1*t + b", file, "--each", "y")
    assert (call.code, "-p A1=1 or --column A1=A1" in call.err) == (2, True)
    assert len(batch("y = A1*t + b", file, "--each", "y", "-p", "A1=1")) == 3
    assert len(batch("y = A1 + a*t", file, "--each", "y", "--column", "A1=A1")) == 2


def test_with_groups_and_in_every_format(batch, wide, nlsq):
    args = LINE, wide("p", "q", g=[7, 8, 7, 8, 8, 7]), "--each", "y", "--by", "g"
    rows = batch(*args)
    assert [(row["column"], row["group"]) for row in rows] == [(c, g) for c in "pq" for g in "78"]
    for row, (k, own) in zip(rows, [(k, own) for k in (1, 2) for own in ([0, 2, 5], [1, 3, 4])], strict=True):
        assert float(row["a"]) == pytest.approx(np.polyfit(T[own], (k * T + NOISE)[own], 1)[0])
    assert nlsq("batch", *args, "-o", "t.h5").code == nlsq("batch", *args, "-o", "t.jsonl").code == 0
    with h5py.File("t.h5") as file:
        assert (list(file["column"]), list(file["group"])) == ([b"p", b"p", b"q", b"q"], [b"7", b"8"] * 2)
    assert json.loads(Path("t.jsonl").read_text().splitlines()[1])["group"] == "8"


def test_the_datasets_of_hdf5(batch):
    with h5py.File("wide.h5", "w") as file:
        file.update(t=T, p=T + NOISE, q=2 * T + NOISE, short=T[:3], volts=3.0)
    assert slopes(batch(LINE, "wide.h5", "--each", "y", code=1)) == [("p", 1), ("q", 2), ("short", "")]


def test_many_columns_keep_their_order_over_several_parts(batch, wide):
    headers = [f"w{k}" for k in range(1, 601)]
    assert slopes(batch(LINE, wide(*headers), "--each", "y")) == list(
        zip(headers, range(1, 601), strict=True)
    )


def test_a_header_stays_text_in_a_spreadsheet(batch, wide):
    rows = batch(LINE, wide("=1+1", "@x", "p"), "--each", "y", "--curve", "c.csv")
    assert [row["column"] for row in rows] == ["'=1+1", "'@x", "p"]
    assert Path("c.csv").read_text().splitlines()[1].startswith("wide.csv,'=1+1,")


def test_a_run_resumes_with_its_curves_and_only_as_the_same_call(nlsq, wide, monkeypatch):
    args = "batch", LINE, wide("p", "q"), "-o", "t.csv", "--curve", "c.csv", "--resume"

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(table, "write", interrupt)
        assert nlsq(*args, "--each", "y").code == 130
    assert "differs in --each" in nlsq(*args, "--each", "y=p").err
    assert "reused 2 of 2" in nlsq(*args, "--each", "y").err
    assert len(Path("c.csv").read_text().splitlines()) == 1 + 2 * len(T)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--each", "od"], "the model has no such name"),
        (["--each", "y=Z*"], "no header matches 'Z*'; the columns are 't', 'p' and 'q'"),
        (["--each", "y="], "give a name of the model"),
        (["--each", "A*"], "give a name of the model"),
        (["--each", "a", "-p", "a=1"], "this name is declared"),
        (["--each", "y", "--along", "1"], "cannot be combined"),
        (["--each", "y", "--sigma", "p + q"], "no column is left to fit"),
        (["--each", "y", "--curve", "wide.csv"], "this file is an input"),
        (["--each", "y", "--panels", "p.txt"], "must end in .png"),
    ],
)
def test_misuse(nlsq, wide, flags, message):
    call = nlsq("batch", LINE, wide("p", "q"), *flags)
    assert (call.code, call.out) == (2, "")
    assert message in call.err


def test_the_readings_are_found_below_a_table_of_settings(batch, wide, write):
    settings = "filter,y,gain\n1,450,2\n2,600,3\n3,650,1\n\nReadings\n"
    file = write("export.csv", settings + Path(wide("A1", "A2")).read_text())
    assert slopes(batch(LINE, file, "--each", "y")) == [("A1", 1), ("A2", 2)]
