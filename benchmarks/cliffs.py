"""The forms that workloads really have, each as a multiple of the plain workload's CPU time on one core.

    python -m benchmarks.cliffs [batch] [tall]

Each answer is checked against that of the ordinary path: fits made one by one, or with J held whole.
"""

import csv
import json
import resource
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np

from benchmarks.batch import MODEL, STARTS
from benchmarks.batch_peer import X, peak, simulated
from benchmarks.comparing import print_table
from benchmarks.processes import NLSQ, as_installed, timed

FITS, ROWS, CHECKED = 10_000, 3_000_000, 40
COUNTS = ("-p", "a=60", "-p", "m=0", "-p", "w=1", "-p", "c=5")
SPOT = "n = a*exp(-((x - p)^2 + (y - q)^2)/(2*w^2)) + c"
ONE_BY_ONE = ("-O", "step_multiple=1e7")
"""It changes no answer, but the batched solver does not take it."""


def cpu_seconds(commands, repeats):
    """The least of some runs of each, which take turns."""

    def spent(command):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        timed(*NLSQ, *command, "--jobs", 1, "-q")
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    rounds = [{name: spent(command) for name, command in commands.items()} for _ in range(repeats)]
    return {name: min(each[name] for each in rounds) for name in commands}


def saved(path, **columns):
    with h5py.File(path, "w") as file:
        file.update(columns)
    return path


def figures(path):
    """Values and errors, fits by parameters."""
    if path.suffix == ".json":
        parameters = json.loads(path.read_text())["parameters"].values()
        return np.array([[[each[key] for each in parameters]] for key in ("value", "stderr")])
    rows = list(csv.DictReader(path.read_text().splitlines()))[:CHECKED]
    names = [name for name in rows[0] if f"{name}_stderr" in rows[0]]
    return np.array(
        [[[row[name + end] or "nan" for name in names] for row in rows] for end in ("", "_stderr")], float
    )


def report(title, commands, ordinary, repeats):
    """A command ends with the name of its output."""
    seconds, rows = cpu_seconds(commands, repeats), []
    for name, command in commands.items():
        timed(*NLSQ, *ordinary[name], "-q")
        (values, errors), (expected, _) = figures(command[-1]), figures(ordinary[name][-1])
        difference = np.nanmax(np.abs(values - expected) / errors)
        rows.append(
            (name, f"{seconds[name]:.2f}", f"{seconds[name] / seconds['plain']:.1f}", f"{difference:.0e}")
        )
    print_table(title, ("workload", "CPU s", "times the plain one", "differs by, in standard errors"), rows)


def batch(folder):
    rng = np.random.default_rng(0)

    def drawn(*ranges):
        return (rng.uniform(low, high, (FITS, 1)) for low, high in ranges)

    peaks, (a, w, p, c) = simulated(rng, FITS), drawn((1, 3), (1, 15), (-3, 3), (-1, 1))
    outliers = rng.normal(0, 1, peaks.shape) * (rng.random(peaks.shape) < 0.03)
    size, u, v, width, level = (
        each[..., None] for each in drawn((60, 200), (2.5, 3.5), (2.5, 3.5), (0.9, 1.3), (3, 9))
    )
    spots = (
        size * np.exp(-((np.arange(7) - u) ** 2 + (np.arange(7)[:, None] - v) ** 2) / (2 * width**2)) + level
    )
    data = {
        "peaks": peaks,
        "counts": rng.poisson(peak(X, *drawn((40, 80), (-1, 1), (0.6, 1.4), (2, 8)))),
        "outliers": peaks + outliers,
        "sines": rng.normal(a * np.sin(w * X + p) + c, 0.1),
        "spots": rng.poisson(spots),
    }
    workloads = {
        "plain": ("peaks", MODEL, *STARTS),
        "--loss poisson": ("counts", MODEL, *COUNTS, "--loss", "poisson"),
        "--loss huber": ("outliers", MODEL, *STARTS, "--loss", "huber"),
        "-O max_iterations=500": ("peaks", MODEL, *STARTS, "-O", "max_iterations=500"),
        "-m lm": ("peaks", MODEL, *STARTS, "-m", "lm"),
        "bounds": ("peaks", MODEL, *STARTS, "--bound", "c=0:", "--bound", "w=0.1:5"),
        "a named shape": ("peaks", "y = gaussian(x) + c"),
        "no starts": ("peaks", MODEL),
        "no starts, --loss poisson": ("counts", MODEL, "--loss", "poisson"),
        "a model that lacks a term": ("peaks", MODEL.removesuffix(" + c"), *STARTS[:-2]),
        "sines without starts": ("sines", "y = a*sin(w*x + p) + c"),
        "7 by 7 counts, --loss poisson": (
            "spots",
            SPOT,
            "-pa=100",
            "-pp=3",
            "-pq=3",
            "-pw=1",
            "-pc=5",
            "--loss=poisson",
        ),
    }

    def command(number, name, model, *flags, count=FITS):
        y = data[name][:count]
        file = saved(folder / f"{name}{count}.h5", **({"n": y} if y.ndim > 2 else {"x": X, "y": y}))
        return (
            "batch",
            model,
            file,
            "--along",
            "1,2" if y.ndim > 2 else 1,
            *flags,
            "-o",
            folder / f"{number}-{count}.csv",
        )

    numbered = [(name, number, own) for number, (name, own) in enumerate(workloads.items())]
    commands = {name: command(number, *own) for name, number, own in numbered}
    ordinary = {name: command(number, *own, *ONE_BY_ONE, count=CHECKED) for name, number, own in numbered}
    report(f"A batch of {FITS:,} fits of 64 points", commands, ordinary, 3)


def tall(folder):
    rng, x = np.random.default_rng(0), np.linspace(-5, 5, ROWS)
    y, z = (rng.poisson(peak(x, size, 0.3, 1.2, 6)).astype(float) for size in (50, 20))
    data, second = saved(folder / "tall.h5", x=x, y=y, z=z), "; z = b*exp(-((x - m)/w)^2/2) + c"
    workloads = {
        "plain": ("fit", MODEL),
        "through batch": ("batch", MODEL),
        "--loss poisson": ("fit", MODEL, "--loss", "poisson"),
        "--loss huber": ("fit", MODEL, "--loss", "huber"),
        "two blocks": ("fit", MODEL + second, "-p", "b=30"),
    }

    def commands(prefix, *further):
        return {
            name: (
                verb,
                model,
                data,
                *COUNTS,
                *flags,
                *further,
                "-o",
                folder / f"{prefix}{number}.{'json' if verb == 'fit' else 'csv'}",
            )
            for number, (name, (verb, model, *flags)) in enumerate(workloads.items())
        }

    report(f"{ROWS:,} rows", commands("tall"), commands("whole", "-m", "newton-hybrid"), 3)


if __name__ == "__main__":
    as_installed()
    for part in sys.argv[1:] or ("batch", "tall"):
        with TemporaryDirectory() as scratch:
            {"batch": batch, "tall": tall}[part](Path(scratch))
