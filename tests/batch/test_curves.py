"""`--curve` in a batch."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from nlsq_cli.batch import table


def read(name):
    with Path(name).open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("output", [[], ["-o", "t.jsonl"], ["-o", "t.h5"]])
def test_the_curves_are_those_of_single_fits(nlsq, decays, write, output):
    first, second = decays.files(2)
    flags = "--sigma", "0.02", "--where", "t > 1", "--fix", "c=1"
    files = first, write("bad.csv", "t,y\n"), second
    assert nlsq("batch", "decay.toml", *files, *flags, *output, "--curve", "all.csv").code == 1
    expected = []
    for file in first, second:
        nlsq("fit", "decay.toml", file, *flags, "--curve", "one.csv")
        expected += [{"source": file, "status": "converged"} | row for row in read("one.csv")]
    for row, alone in zip(read("all.csv"), expected, strict=True):
        assert list(row) == list(alone)
        ours, its = list(row.values()), list(alone.values())
        assert ours[:2] == its[:2]
        assert np.array(ours[2:], float) == pytest.approx(np.array(its[2:], float), abs=1e-5)


def test_slices_as_json_lines_and_on_a_cluster(nlsq, batch, decays, cluster):
    args = "decay.toml", decays.array(3), "--along", 1, "--curve"
    rows = batch(*args, "c.jsonl")
    points = [json.loads(line) for line in Path("c.jsonl").read_text().splitlines()]
    assert [point["observed"] for point in points] == decays.values(3).ravel().tolist()
    for point in points:
        a, tau, c = (float(rows[point["index"]][name]) for name in ("a", "tau", "c"))
        assert point["fitted"] == pytest.approx(a * np.exp(-point["t"] / tau) + c)
    batch(*args, "far.jsonl", "--scheduler", cluster.address)
    assert Path("far.jsonl").read_bytes() == Path("c.jsonl").read_bytes()


def test_a_label_is_spelt_as_in_the_table(batch, decays):
    rows = batch("decay.toml", decays.groups(["-5", "-x"]), "--by", "well", "--curve", "c.csv")
    assert {row["group"] for row in read("c.csv")} == {row["group"] for row in rows} == {"-5", "'-x"}


def test_a_file_that_changes_after_its_fit_gets_no_curve(nlsq, decays, monkeypatch):
    files, write = decays.files(3), table.write

    def then_change(*args):
        write(*args)
        Path(files[1]).write_text(decays.text(decays.values(1, seed=5)[0]))

    monkeypatch.setattr(table, "write", then_change)
    call = nlsq("batch", "decay.toml", *files, "-o", "t.csv", "--curve", "c.csv")
    assert (call.code, Path("c.csv").exists()) == (2, False)
    assert "001.csv: it has changed since it was fitted" in call.err
    assert "--resume" in call.err
