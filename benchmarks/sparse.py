"""Large sparse fits as whole processes, in processor time: beside Ceres and SciPy, and as the groups grow.

    python -m benchmarks.sparse [bundle] [banded] [groups] [BAL_FILE ...]

Ceres takes part if g++ and libceres-dev are installed. A BAL_FILE is a problem of Bundle Adjustment in the
Large, unpacked, such as Ladybug's problem-49-7776-pre.txt. Exits with 1 if a target is missed.
"""

import json
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.comparing import ROOT, print_table, read_rows
from benchmarks.processes import NLSQ, PYTHON, Spent, as_installed, timed

PROBLEMS = (PYTHON, "-m", "benchmarks.sparse_problems")
REPEATS = 3

Claims = Iterator[tuple[str, bool]]


def race(commands: dict[str, tuple[object, ...]], repeats: int = REPEATS) -> dict[str, Spent]:
    """They take turns. On real data the verdict may be that points recede, which is no failure here."""
    rounds = [{name: timed(*each, may_fail=True) for name, each in commands.items()} for _ in range(repeats)]
    return {
        name: min((each[name] for each in rounds), key=lambda own: own.processor_seconds) for name in commands
    }


def show(title: str, runs: dict[str, Spent], ends: dict[str, tuple[float, int]]) -> None:
    rows = (
        (name, f"{own.processor_seconds:.2f}", f"{own.megabytes:.0f}", ends[name][1], f"{ends[name][0]:.10g}")
        for name, own in runs.items()
    )
    print_table(title, ("", "processor seconds", "MB", "iterations", "cost"), rows)


def end_of(log: Path) -> tuple[float, int]:
    last = [row for row in read_rows(log) if row["accepted"] == "true"][-1]
    return float(last["cost"]), int(last["iteration"])


def ceres(folder: Path) -> Path | None:
    program, source = folder / "with_ceres", ROOT / "benchmarks" / "with_ceres.cc"
    build = ["g++", "-O2", "-DNDEBUG", "-std=c++17", "-I/usr/include/eigen3", source, "-o", program]
    if not program.exists() and shutil.which("g++"):
        subprocess.run([*build, "-lceres", "-lglog"], check=False, capture_output=True)
    return program if program.exists() else None


def beside_ceres(title: str, folder: Path, most_times: float, repeats: int) -> Claims:
    """Also with the loosest `tolerance`, which is still tighter than Ceres's default."""
    fit = (*NLSQ, "fit", folder / "problem.toml", "--intervals", "none", "--log")
    flags = {"nlsq": (), "nlsq -O tolerance=1e-5": ("-O", "tolerance=1e-5")}
    logs = {name: folder / f"log-{len(own)}.csv" for name, own in flags.items()}
    commands = {name: (*fit, logs[name], *own) for name, own in flags.items()}
    if program := ceres(folder.parent):
        commands["Ceres"] = (program, folder, "dense")
    runs = race(commands, repeats)
    ends = {name: end_of(log) for name, log in logs.items()}
    if program:
        cost, iterations = re.search(r"cost (\S+) iterations (\d+)", runs["Ceres"].output).groups()
        ends["Ceres"] = float(cost), int(iterations)
    show(title, runs, ends)
    yield f"{runs['nlsq'].megabytes:.0f} MB; target 300", runs["nlsq"].megabytes <= 300
    if program:
        times = runs["nlsq"].processor_seconds / runs["Ceres"].processor_seconds
        yield f"{times:.1f} times Ceres's time; target {most_times}", times <= most_times
        yield "the cost is at least as low as Ceres's", ends["nlsq"][0] <= ends["Ceres"][0]


def bundle(folder: Path) -> Claims:
    timed(*PROBLEMS, "bundle", folder, 40, 16_000)
    return beside_ceres("Bundle adjustment: 40 cameras and 16,000 simulated points", folder, 3, REPEATS)


def real_bundle(folder: Path, file: Path) -> Claims:
    timed(*PROBLEMS, "bal", folder, file.resolve())
    return beside_ceres(f"Bundle adjustment: {file.name}", folder, 8, repeats=1)


def banded(folder: Path) -> Claims:
    n, problem, log = 500_000, ROOT / "examples/scalable/10-exponential.toml", folder.with_suffix(".csv")
    runs = race(
        {"nlsq": (*NLSQ, "fit", problem, "-c", f"n={n}", "--log", log), "SciPy": (*PROBLEMS, "scipy", n)}
    )
    ours, peer = runs.values()
    ends = {"nlsq": end_of(log), "SciPy": json.loads(peer.output)}
    show(f"The chained exponential problem: {n:,} unknowns", runs, ends)
    times = peer.processor_seconds / ours.processor_seconds
    yield f"{times:.1f} times as fast as SciPy; target 3", times >= 3
    yield (
        f"{ours.megabytes / peer.megabytes:.2f} times SciPy's memory; target 1",
        ours.megabytes <= peer.megabytes,
    )
    yield "the cost is at least as low as SciPy's", ends["nlsq"][0] <= ends["SciPy"][0]


def groups(folder: Path) -> Claims:
    folders = {f"{count:,} groups": (folder / str(count), count) for count in (10_000, 100_000)}
    for own, count in folders.values():
        timed(*PROBLEMS, "groups", own, count)
    runs = race(
        {
            name: (*NLSQ, "fit", own / "problem.toml", "--log", own / "log.csv", "-o", own / "result.h5")
            for name, (own, _) in folders.items()
        }
    )
    show(
        "Global fits of 20 rows a group, with errors",
        runs,
        {k: end_of(own / "log.csv") for k, (own, _) in folders.items()},
    )
    few, many = (each.processor_seconds for each in runs.values())
    yield f"ten times the groups take {many / few:.1f} times as long; target 12", many <= 12 * few


PARTS = {"bundle": bundle, "banded": banded, "groups": groups}

if __name__ == "__main__":
    as_installed()
    are_met = True
    with TemporaryDirectory() as scratch:
        for number, name in enumerate(sys.argv[1:] or PARTS):
            place = Path(scratch, str(number))
            for claim, holds in PARTS[name](place) if name in PARTS else real_bundle(place, Path(name)):
                print(f"{'Met' if holds else 'MISSED'}: {claim}.\n", flush=True)
                are_met &= holds
    sys.exit(not are_met)
