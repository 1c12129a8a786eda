"""What shows only in a process of its own: imports, pipes and signals."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from nlsq_cli import __version__


@pytest.fixture
def imported(nlsq_process):
    def packages(*args):
        call = nlsq_process(*args, python=["-X", "importtime"])
        assert call.code == 0
        return call.out, {each.split("|")[-1].strip().split(".")[0] for each in call.err.splitlines()}

    return packages


@pytest.fixture
def start(root):
    def process(*args, **streams):
        return subprocess.Popen(
            [sys.executable, "-m", "nlsq_cli", *args],
            env=os.environ | {"PYTHONPATH": str(root)},
            text=True,
            # A test run in the background would pass on its deafness to Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
        )

    return process


def test_a_small_fit_imports_nothing_heavy(imported, problem):
    _, packages = imported("fit", problem(model="y = a*exp(b*t)"), "-o", "r.json")
    assert "numpy" in packages
    assert not packages & {"scipy", "h5py", "matplotlib", "rich"}


@pytest.mark.parametrize(
    ("args", "says"),
    [(["--help"], "compare"), (["fit", "-h"], "--sigma"), (["--version"], f"nlsq {__version__}")],
)
def test_help_and_version_import_no_numpy(imported, args, says):
    text, packages = imported(*args)
    assert says in text
    assert not packages & {"numpy", "rich"}


def test_data_from_standard_input(nlsq_process, fit, line):
    call = nlsq_process("fit", "line.toml", "-", "--json", input=line.text())
    assert call.json["parameters"] == fit("line.toml")["parameters"]


def test_a_problem_from_a_pipe_finds_its_data_in_the_working_folder(nlsq_process):
    assert nlsq_process("fit", "/dev/stdin", "-q", input=Path("line.toml").read_text()) == (0, "", "")


def test_an_ascii_terminal_still_gets_the_report(nlsq_process, problem):
    call = nlsq_process("fit", problem('title = "τ"'), env={"PYTHONIOENCODING": "ascii"})
    assert (call.code, call.out.splitlines()[0]) == (0, r"\u03c4")


def test_a_reader_that_has_left_changes_nothing(start):
    with start("fit", "line.toml", "-o", "r.json") as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)
    assert Path("r.json").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_under_standard_output_is_one_message(start):
    with Path("/dev/full").open("w") as full, start("fit", "line.toml", "--json", stdout=full) as process:
        (message,) = process.stderr.readlines()
    assert process.returncode == 2
    assert "No space left" in message


def test_ctrl_c_reports_the_best_point_as_a_failure(start, write):
    valley = """
        parameters.x = { size = 200, start = -1.2 }
        residuals = [
            { for = "i = 1..199", expr = "100*(x[i+1] - x[i]^2)" },
            { for = "i = 1..199", expr = "1 - x[i]" },
        ]
    """
    with start(
        "fit", write("p.toml", valley), "-m", "variable-metric", "-v", "-q", "-o", "r.json"
    ) as process:
        costs = [process.stderr.readline() for _ in range(4)]
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    result = json.loads(Path("r.failed.json").read_text())
    assert (process.returncode, result["status"], Path("r.json").exists()) == (130, "interrupted", False)
    assert result["statistics"]["cost"] <= float(costs[1].split()[1])
