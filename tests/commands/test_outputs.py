"""The files that `nlsq fit` writes."""

import csv
import errno
import json
import os
import stat
from pathlib import Path

import numpy as np
import pytest


def rows(name):
    with Path(name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def numbers(table, name):
    return np.array([float(row[name]) for row in table])


@pytest.fixture
def spec(problem):
    parameters = "c = [1, 0]\nk = { start = 1, fixed = true }"
    return problem(model="y = k*c[1]*t + c[2]", parameters=parameters, tables='[define]\n"τ" = "1/c[1]"')


def test_the_json_file_is_what_the_flag_prints(nlsq, spec):
    assert nlsq("fit", spec, "--json", "-o", "r.json").out == Path("r.json").read_text()


def test_csv_has_a_row_for_each_number_with_every_digit(fit, spec):
    result = fit(spec, "-o", "r.CSV")
    table = rows("r.CSV")
    assert [row["name"] for row in table] == ["c[1]", "c[2]", "k", "τ"]
    assert [row["state"] for row in table] == ["free", "free", "fixed", "derived"]
    expected = [*result["parameters"]["c"]["value"], 1, result["derived"]["τ"]["value"]]
    assert numbers(table, "value").tolist() == expected
    assert [row["stderr"] for row in table[:3]] == [*map(repr, result["parameters"]["c"]["stderr"]), ""]


def test_hdf5_has_the_layout_of_the_json(fit, spec):
    import h5py

    result = fit(spec, "-o", "r.h5")
    with h5py.File("r.h5") as file:
        assert file["status"].asstr()[()] == "converged"
        assert file["parameters/c/value"][()].tolist() == result["parameters"]["c"]["value"]
        assert np.isnan(file["parameters/k/stderr"][()])
        assert file["derived/τ/stderr"][()] == result["derived"]["τ"]["stderr"]
        assert file["covariance/matrix"][()].tolist() == result["covariance"]["matrix"]
        assert json.loads(file["problem"][()]) == result["problem"]


def test_the_curve_has_the_rows_that_were_fitted(fit, line):
    fit("line.toml", "--sigma", "dy", "--where", "t > 0", "--curve", "curve.csv")
    table, (t, y, dy) = rows("curve.csv"), (column[1:] for column in line)
    fitted = np.polyval(np.polyfit(t, y, 1, w=1 / dy), t)
    expected = {
        "t": t,
        "observed": y,
        "fitted": fitted,
        "residual": fitted - y,
        "weighted_residual": (fitted - y) / dy,
    }
    for name, values in expected.items():
        assert numbers(table, name) == pytest.approx(values, abs=1e-9), name


def test_the_log_begins_at_the_start_and_ends_at_the_result(nlsq, line):
    call = nlsq("fit", "line.toml", "--json", "--log", "log.csv", "-v")
    table = rows("log.csv")
    assert set(table[0]) >= {"iteration", "gradient_norm", "step_norm", "model", "radius", "ratio", "seconds"}
    assert table[0]["iteration"] == "0"
    assert float(table[0]["cost"]) == pytest.approx(np.sum((line.t - line.y) ** 2) / 2, rel=1e-14)
    accepted = [row for row in table if row["accepted"] == "true"]
    assert float(accepted[-1]["cost"]) == pytest.approx(call.json["statistics"]["cost"], rel=1e-14)
    assert int(accepted[-1]["iteration"]) == call.json["solver"]["iterations"]
    assert [each.split()[0] for each in call.err.splitlines()] == [
        "iter",
        *(row["iteration"] for row in table),
    ]


def test_a_log_in_json_lines_is_strict_json(fit):
    fit("line.toml", "--log", "log.jsonl", "-m", "gn-mbfgs")
    first, second, *_ = (
        json.loads(each, parse_constant=pytest.fail) for each in Path("log.jsonl").read_text().splitlines()
    )
    assert (first["step_norm"], second["radius"], second["step_length"]) == (None, None, 1)


@pytest.mark.parametrize("suffix", [".json", ".csv", ".h5"])
@pytest.mark.parametrize(
    ("flags", "code"), [(["-O", "max_iterations=0"], 1), (["--sigma", "99", "--strict"], 3)]
)
def test_only_a_success_replaces_the_result(nlsq, write, suffix, flags, code):
    result, failed = Path(write(f"r{suffix}", "earlier")), Path(f"r.failed{suffix}")
    call = nlsq("fit", "line.toml", "-o", result, *flags)
    assert (call.code, result.read_bytes(), failed.exists()) == (code, b"earlier", True)
    assert str(failed) in call.err
    assert nlsq("fit", "line.toml", "-o", result).code == 0
    assert (result.read_bytes() == b"earlier", failed.exists()) == (False, False)


@pytest.mark.parametrize("flag", ["-o", "--log", "--curve"])
@pytest.mark.parametrize("name", ["line.csv", "sub/../line.csv", "soft.csv", "hard.csv"])
def test_no_output_overwrites_an_input(refused, flag, name):
    Path("sub").mkdir()
    Path("soft.csv").symlink_to("line.csv")
    Path("hard.csv").hardlink_to("line.csv")
    assert "is an input" in refused("fit", "line.toml", flag, name)


def test_a_success_does_not_remove_an_input_named_like_a_failure(refused, write, line):
    assert "is an input" in refused("fit", "line.toml", write("r.failed.csv", line.text()), "-o", "r.csv")


def test_an_output_that_is_a_link_is_written_through(fit):
    Path("latest.json").symlink_to("kept.json")
    result = fit("line.toml", "-o", "latest.json")
    assert Path("latest.json").is_symlink()
    assert json.loads(Path("kept.json").read_text()) == result


def test_a_write_that_fails_halfway_leaves_the_earlier_file(refused, write, monkeypatch):
    def cell(value):
        if isinstance(value, float):
            raise OSError(errno.ENOSPC, "No space left on device")
        return str(value)

    monkeypatch.setattr("nlsq_cli.report.tables._cell", cell)
    assert "r.csv: cannot be written: No space" in refused(
        "fit", "line.toml", "-o", write("r.csv", "earlier")
    )


@pytest.mark.parametrize("suffix", [".json", ".h5"])
def test_another_process_writes_the_same_bytes(nlsq, nlsq_process, spec, files, suffix):
    args = ("fit", spec, "-o", f"r{suffix}", "--curve", "curve.csv")
    first, written = nlsq(*args), files()
    Path(f"r{suffix}").unlink()
    assert nlsq_process(*args, env={"PYTHONHASHSEED": "7"}) == first
    assert files() == written


@pytest.mark.parametrize("name", ["r.json", "r.csv", "r.h5"])
def test_a_named_pipe_gets_what_a_file_would(fit, name):
    fit("line.toml", "-o", name)
    expected = Path(name).read_bytes()
    os.mkfifo(pipe := f"pipe.{name}")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        fit("line.toml", "-o", pipe)
        assert reader.read() == expected
    assert Path(pipe).is_fifo()


@pytest.mark.parametrize("mode", ["a", "w"])
@pytest.mark.parametrize("is_linked", [False, True])
def test_an_open_descriptor_is_written_where_it_stands(fit, mode, is_linked):
    with Path("all").open(mode, buffering=1) as stream:
        Path("link").symlink_to(name := f"/dev/fd/{stream.fileno()}")
        stream.write("before\n")
        fit("line.toml", "-o", "r.json", "--depfile", "link" if is_linked else name)
        stream.write("after\n")
    assert Path("all").read_text() == "before\nr.json: line.toml line.csv\nline.toml:\nline.csv:\nafter\n"


def test_a_descriptor_for_reading_is_refused(refused, write):
    with Path(write("other", "kept")).open() as stream:
        flags = "-o", "r.json", "--depfile", f"/dev/fd/{stream.fileno()}"
        assert "for reading only" in refused("fit", "line.toml", *flags)


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_file_keeps_its_mode(fit, write, mode):
    Path(write("r.json", "earlier")).chmod(mode)
    assert fit("line.toml", "-o", "r.json", "--curve", "new.csv") == json.loads(Path("r.json").read_text())
    assert stat.S_IMODE(Path("r.json").stat().st_mode) == mode
    assert Path("new.csv").stat().st_mode == Path("line.csv").stat().st_mode


def test_a_file_is_whole_on_disk_before_it_has_its_name(fit, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((os.fstat(file).st_size, Path("r.h5").exists()))
    )
    fit("line.toml", "-o", "r.h5")
    assert synced == [(Path("r.h5").stat().st_size, False)]


@pytest.fixture
def labelled(problem, line):
    """A problem in two groups with the given labels."""
    import h5py

    def spec(*labels):
        with h5py.File("d.h5", "w") as file:
            file["t"], file["y"], file["run"] = line.t, line.y, np.repeat(labels, 4)
        return problem(top='data = "d.h5"', parameters='a = { start = 1, per = "run" }\nb = 0')

    return spec


def test_a_carriage_return_in_a_label_splits_no_row(fit, labelled):
    fit(labelled(b"A\rB", b'C,"'), "-o", "r.csv", "--curve", "curve.csv")
    assert [row["name"] for row in rows("r.csv")] == ["a[A\rB]", 'a[C,"]', "b"]
    assert [row["run"] for row in rows("curve.csv")] == ["A\rB"] * 4 + ['C,"'] * 4


def test_a_nul_in_a_label_is_spelt_out_in_hdf5(nlsq, fit, labelled):
    import h5py

    fit(labelled(b"A\0B", b"AB"), "-o", "r.h5")
    with h5py.File("r.h5") as file:
        assert file["parameters/a/groups"].asstr()[()].tolist() == [r"A\x00B", "AB"]
        assert file["covariance/names"].asstr()[()].tolist() == [r"a[A\x00B]", "a[AB]", "b"]


@pytest.mark.parametrize("first", [2**53, -(2**53) - 1, -(2**63)])
def test_labels_that_are_one_double_are_two_groups(fit, labelled, first):
    assert list(fit(labelled(first, first + 1))["parameters"]["a"]["value"]) == [str(first), str(first + 1)]
