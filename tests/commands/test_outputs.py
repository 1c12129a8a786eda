"""The files that `nlsq fit` writes."""

import csv
import errno
import json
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
        return value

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
