"""`batch`, `compare` and a tall fit give the same answers wherever their work is done."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

# The real command as on macOS or Windows, with no fork to be had. It counts the answers of its processes.
SPAWNING = """
import os, sys
from nlsq_cli.main import run
from nlsq_cli.parallel import processes
del os.fork
processes.START_METHOD, processes.ROWS_WORTH_SHARING = "spawn", {"spawn": 0}
receive = processes._Process.receive
def counted(process):
    answer = receive(process)
    print("lost" if answer is None else "answered", file=sys.stderr)
    return answer
processes._Process.receive = counted
run()
"""
DECAY = "y = a*exp(-x/t) + c"
POINTS = "x,y\n0,1.1\n1,2.9\n2,5.2\n3,6.8\n"


@pytest.fixture
def spawning(root, write):
    def output(*args, piped=""):
        command = [sys.executable, "-c", SPAWNING, *map(str, args), "--jobs", "2"]
        environment = os.environ | {"PYTHONPATH": str(root)}
        done = subprocess.run(command, input=piped, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert "answered" in done.stderr
        assert "lost" not in done.stderr
        return done.stdout

    return output


def decays(*shape):
    x = np.linspace(0, 9, shape[-1])
    with h5py.File("data.h5", "w") as file:
        file["x"], file["y"] = x, 5 * np.exp(-x / 2) + np.random.default_rng(0).normal(1, 0.1, shape)
    return "data.h5"


def runs():
    return [row | {"seconds": ""} for row in csv.DictReader(io.StringIO(Path("runs.csv").read_text()))]


def test_a_batch_in_spawned_processes(nlsq, spawning):
    args = "batch", DECAY, decays(600, 20), "--along", 1
    assert spawning(*args) == nlsq(*args).out


def test_a_tall_fit_in_spawned_processes(nlsq, spawning):
    args = "fit", DECAY, decays(300_000), "--json"
    assert spawning(*args) == nlsq(*args).out


def test_a_comparison_in_spawned_processes_of_data_from_a_pipe(nlsq, spawning, write):
    args = "compare", "line.toml", "-m", "lm", "-m", "hybrid", "-o", "runs.csv"
    write("line.toml", f'model = "y = a*x + b"\ndata = "{write("points.csv", POINTS)}"')
    assert nlsq(*args).code == 0
    expected = runs()
    write("line.toml", 'model = "y = a*x + b"\ndata = "-"')
    spawning(*args, piped=POINTS)
    assert runs() == expected
    assert [row["status"] for row in expected] == ["converged"] * 2


def test_a_comparison_on_a_cluster_sees_todays_data(nlsq, cluster, write):
    args = "compare", write("line.toml", 'model = "y = a*x + b"\ndata = "points.csv"'), "-o", "runs.csv"
    for points in (POINTS, POINTS + "4,12\n"):
        write("points.csv", points)
        assert nlsq(*args, "--scale-start", "1,2,3", "--scheduler", cluster.address).code == 0
        x, y = np.loadtxt("points.csv", delimiter=",", skiprows=1).T
        cost = np.polyfit(x, y, 1, full=True)[1][0] / 2
        assert [float(row["cost"]) for row in runs()] == pytest.approx([cost] * 3)
