import io
import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from nlsq_cli.batch.worker import Worker

FORMULA = "y = a*exp(-t/tau) + c"


def test_rows_are_in_input_order_with_the_columns_of_the_contract(batch, decays, as_alone):
    decays.problem(tables='[define]\nhalf = "tau*log(2)"')
    names = decays.files(3)[::-1]
    rows = batch("decay.toml", *names)
    figures = "a a_stderr tau tau_stderr c c_stderr half half_stderr"
    assert " ".join(rows[0]) == f"source status {figures} rss rows iterations message"
    assert [row["source"] for row in rows] == names
    for row in rows:
        as_alone(row, "decay.toml", row["source"])


def test_a_bad_file_costs_only_its_own_row(nlsq, batch, decays, write):
    good = decays.files(2)
    bad = {
        write("empty.csv", ""): "is empty",
        write("binary.csv", np.random.default_rng(0).bytes(4000)): "binary.csv: ",
        write("typo.csv", decays.text([6, 5, "4.o", 3, 2, 2, 1])): "line 4",
        write("other.csv", decays.text(range(9), "u,y")): "unknown name 't'",
        "absent.csv": "no such file",
        "runs": "is not a file",
    }
    rows = batch(FORMULA, *bad, *good, code=1)
    assert [row["status"] for row in rows] == ["bad-data"] * 6 + ["converged"] * 2
    for row, cause in zip(rows, bad.values(), strict=False):
        assert cause in row["message"]
        assert row["tau"] == row["rss"] == row["rows"] == ""
    assert rows[6:] == batch(FORMULA, *good)
    assert "8 fits in" in (summary := nlsq("batch", FORMULA, *bad, *good, "-q").err)
    assert "6 bad-data, 2 converged" in summary


def test_roles_are_settled_once_and_not_by_an_odd_file(batch, decays, write):
    (y,) = decays.values(1)
    usual = write("usual.csv", decays.text(y, "delay,y"))
    lacking = write("lacking.csv", decays.text(y, "wait,y"))
    extra = write("extra.csv", decays.text([f"{each},7" for each in y], "Delay (s),y,c"))
    rows = batch("y = a*exp(-delay/tau) + c", lacking, usual, extra, code=1)
    assert [row["status"] for row in rows] == ["bad-data", "converged", "converged"]
    assert rows[1]["c"] == rows[2]["c"] != "7"


def test_patterns_lists_and_pipes(batch, decays, write, monkeypatch):
    names = decays.files(3)
    expected = batch("decay.toml", *names)
    assert batch("decay.toml", "runs/*.csv") == expected
    assert batch("decay.toml", names[0], "--files-from", write("list", "\r\n\n".join(names[1:]))) == expected
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(names[0]).read_bytes())))
    assert batch("decay.toml", "-") == [expected[0] | {"source": "-"}]
    assert batch(decays.problem(top=f'data = "{names[1]}"')) == expected[1:2]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ([], "name the data files"),
        (["none/*.csv"], "no file matches"),
        (["absent.csv", "gone.csv"], "no other file would do"),
        (["runs/*", "--resume"], "give -o too"),
        (["runs/*", "-o", "runs/001.csv"], "this file is an input"),
        (["runs/*", "-o", "fits.json"], ".csv, .jsonl or .h5"),
        (["runs/*", "--by", "wel"], "no such column"),
        (["runs/*", "--along", "1"], "needs HDF5 arrays"),
        (["runs/*", "--along", "1", "--by", "t"], "cannot be combined"),
        (["runs/*", "--warm-start", "--scheduler", "tcp://"], "in sequence"),
        (["runs/*", "--bound", "a=0:", "-m", "gn-mbfgs"], "cannot honour the bounds"),
        (["runs/*", "--where", "t > 99"], "holds for none"),
        (["runs/*", "--files-from", "absent"], "--files-from absent"),
    ],
)
def test_a_bad_call_gets_one_message_and_writes_nothing(nlsq, decays, args, message):
    decays.files(2)
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    call = nlsq("batch", "decay.toml", *args)
    assert (call.code, call.out, call.err.count("\n")) == (2, "", 1)
    assert message in call.err
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


@pytest.mark.parametrize("name", ["rss", "a_stderr"])
def test_two_columns_of_one_name_are_refused(nlsq, decays, name):
    call = nlsq("batch", f"y = a*t + {name}", *decays.files(1))
    assert call.code == 2
    assert f"two columns named {name!r}" in call.err


def test_the_three_formats_hold_the_same_table(nlsq, batch, decays, write):
    names = [*decays.files(2), write('a,"b".csv', ""), write("=sum.csv", "")]
    rows = batch("decay.toml", *names, code=1)
    assert [row["source"] for row in rows[2:]] == ['a,"b".csv', "'=sum.csv"]
    assert {nlsq("batch", "decay.toml", *names, "-o", name).code for name in ("t.jsonl", "t.h5")} == {1}
    lines = [
        json.loads(line, parse_constant=pytest.fail) for line in Path("t.jsonl").read_text().splitlines()
    ]
    assert [line["tau"] for line in lines] == [float(rows[0]["tau"]), float(rows[1]["tau"]), None, None]
    with h5py.File("t.h5") as file:
        assert list(file) == list(lines[0]) == list(rows[0])
        assert file["source"].asstr()[:].tolist() == [line["source"] for line in lines] == names
        assert file["rows"][:].tolist() == [21, 21, -1, -1]
        np.testing.assert_array_equal(file["tau"], np.array([line["tau"] for line in lines], dtype=float))


@pytest.mark.parametrize("name", ["t.csv", "t.h5"])
def test_the_bytes_do_not_depend_on_jobs(table, decays, name):
    args = "decay.toml", decays.array(2100), "--along", 1
    assert table(*args, "--jobs", 1, name=name) == table(*args, "--jobs", 3, name=name)
    assert not Path(f"{name}.journal").exists()


@pytest.mark.parametrize("method", ["auto", "lm"])
def test_expectations_and_strictness(batch, decays, write, method):
    decays.problem(tables='[expect]\nshort = "tau < 1.8"\nsure = "stderr(tau) < 1 and stat(r2) > 0.99"')
    y = decays.values(60)
    names = write("short.csv", decays.text(y[0])), write("long.csv", decays.text(y[59]))
    rows = batch("decay.toml", *names, "-m", method, code=3)
    assert [row["message"].partition("; ")[2] for row in rows] == ["", "unmet: short"]
    gappy = write("gappy.csv", decays.text([*y[0][:5], "", *y[0][6:]]))
    assert batch("decay.toml", gappy, "-m", method) == batch(
        "decay.toml", gappy, "-m", method, "--strict", code=3
    )


@pytest.mark.parametrize(
    "flags",
    [
        ["--loss", "huber"],
        ["-m", "hybrid"],
        ["--fix", "c=1"],
        ["-O", "max_iterations=1"],
    ],
)
def test_flags_mean_what_they_do_for_one_fit(nlsq, batch, decays, as_alone, flags):
    (name,) = decays.files(1)
    (row,) = batch("decay.toml", name, *flags, code=nlsq("fit", "decay.toml", name, *flags).code)
    as_alone(row, "decay.toml", name, *flags)


def test_without_intervals_only_the_errors_go(batch, decays):
    args = "decay.toml", *decays.files(1)
    (row,) = batch(*args)
    assert batch(*args, "--intervals", "none") == [row | {key: "" for key in row if key.endswith("_stderr")}]


def test_profile_intervals_get_columns(nlsq, batch, decays):
    args = "decay.toml", *decays.files(1), "--intervals", "profile"
    (row,) = batch(*args)
    interval = nlsq("fit", *args, "--json").json["parameters"]["tau"]["interval"]
    assert [float(row["tau_low"]), float(row["tau_high"])] == interval


def test_a_parameter_per_group_has_a_column_for_every_group_of_any_file(batch, write):
    write("p.toml", 'model = "y = k*x + b"\n[parameters]\nk = 1\nb = { per = "g", start = 0 }')
    for name, offsets in (("1.csv", {"A": 1, "B": 2}), ("2.csv", {"C": 5, "A": 4})):
        write(
            name, "g,x,y\n" + "".join(f"{g},{x},{3 * x + b}\n" for g, b in offsets.items() for x in range(4))
        )
    rows = batch("p.toml", "1.csv", "2.csv")
    offsets = [[row[f"b[{g}]"] and round(float(row[f"b[{g}]"]), 9) for g in "ABC"] for row in rows]
    assert offsets == [[1, 2, ""], [4, "", 5]]


def test_a_warm_start_follows_a_peak_that_the_given_start_would_lose(batch, write):
    x = np.linspace(0, 40, 161)
    for k in range(12):
        y = np.exp(-((x - 3 - k) ** 2)) + 2 * np.exp(-((x - 2) ** 2)) * (k > 6)
        write(f"runs/{k:02}.csv", "x,y\n" + "".join(f"{u},{v:.6f}\n" for u, v in zip(x, y, strict=True)))
    args = "y = a*exp(-(x - m)^2)", "runs/*", "-p", "a=1", "-p", "m=3"
    assert [float(row["m"]) for row in batch(*args, "--warm-start")] == pytest.approx(range(3, 15), abs=1e-4)
    assert float(batch(*args)[-1]["m"]) == pytest.approx(2, abs=1e-4)


def test_a_file_that_kills_its_process_costs_only_its_own_row(batch, decays, monkeypatch):
    names, perform = decays.files(3), Worker.perform
    expected = batch("decay.toml", *names)

    def fatal(worker, parts):
        return os._exit(1) if names[1] in [part.input.name for part in parts] else perform(worker, parts)

    monkeypatch.setattr(Worker, "perform", fatal)
    rows = batch("decay.toml", *names, code=1)
    assert rows[::2] == expected[::2]
    assert "died" in rows[1]["message"]


def test_a_closed_pipe_is_no_error(decays, root):
    command = [sys.executable, "-m", "nlsq_cli", "batch", "decay.toml", decays.array(3000), "--along", "1"]
    environment = os.environ | {"PYTHONPATH": str(root)}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment
    ) as process:
        assert process.stdout.readline().startswith(b"source,index,status")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_the_rule_for_make_and_the_saved_problem(table, decays, write):
    name = write("a b#$.csv", decays.text(decays.values(1)[0]))
    flags = "--files-from", write("list", name), "--depfile", "t.d", "--save-problem", "saved.toml"
    first = table("decay.toml", "--fix", "c=1", *flags, name="t.csv")
    assert Path("t.d").read_text().startswith("t.csv: decay.toml list a\\ b\\#$$.csv\n")
    assert table("saved.toml", name) == first


def test_files_of_unequal_lengths_give_the_rows_that_each_would_alone(batch, decays, write, as_alone):
    lengths = zip((21, 9, 17, 3, 16, 12), decays.values(6), strict=True)
    rows = batch("decay.toml", *(write(f"{count}.csv", decays.text(y[:count])) for count, y in lengths))
    for row in rows:
        assert batch("decay.toml", row["source"]) == [row]
    for row in rows[:3]:
        as_alone(row, "decay.toml", row["source"])
    assert "no-degrees-of-freedom" in rows[3]["message"]


def test_a_loose_match_is_shown(nlsq, write):
    args = "batch", "y = a*t + c", write("run.csv", "t,C (mM),y\n1,1,2\n2,1,3\n3,1,4.1\n")
    assert "c is the column 'C (mM)'" in nlsq(*args).err
    assert nlsq(*args, "-q").err == ""


def test_a_folder_and_by_file_get_advice(nlsq, decays):
    files = decays.files(1)
    assert "a folder; name its files, as in 'runs/*.csv'" in nlsq("batch", "decay.toml", "runs").err
    assert "each file is a fit already" in nlsq("batch", "decay.toml", *files, "--by", "file").err


def test_a_count_of_warnings_says_where_to_find_the_fits(nlsq, write):
    call = nlsq("batch", "y = a*b*x", write("one.csv", "x,y\n1,1.1\n2,1.9\n3,3.2\n"))
    assert "undetermined, in 1 fit\nthe table's `message` tells which" in call.err
    assert "warnings: undetermined" in call.out
