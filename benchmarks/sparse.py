"""Whole processes on the chained exponential problem: nlsq beside SciPy, and how nlsq grows with n.

Run from the checkout: python benchmarks/sparse.py
Exits with 1 if a target is missed.
"""

import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

PROBLEM = Path(__file__).parent.parent / "examples/scalable/10-exponential.toml"
RACE_SIZE = 500_000
SIZES = (100_000, RACE_SIZE, 1_000_000)
REPEATS = 3
LEAST_SPEEDUP = 2
MOST_MEGABYTES = 750


class Measured(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float
    cost: float
    iterations: int


def solve_with_scipy(n: int) -> None:
    import numpy as np
    from scipy.optimize import least_squares
    from scipy.sparse import diags_array, vstack

    def residuals(x):
        e = np.exp(x)
        e2, e3 = e * e, e * e * e
        odd = np.zeros(n)
        odd[1:] += 8 - e3[:-1] - e3[1:]
        odd[:-1] += 4 - e[:-1] - e[1:]
        return np.concatenate([6 - e2[:-1] - e2[1:], odd])

    def jacobian(x):
        e = np.exp(x)
        d1, d2, d3 = -e, -2 * e * e, -3 * e * e * e
        middle = np.concatenate([d1[:1], d1[1:-1] + d3[1:-1], d3[-1:]])
        even = diags_array([d2[:-1], d2[1:]], offsets=[0, 1], shape=(n - 1, n), format="csr")
        odd = diags_array([d3[:-1], middle, d1[1:]], offsets=[-1, 0, 1], format="csr")
        return vstack([even, odd], format="csr")

    found = least_squares(residuals, np.full(n, 0.2), jacobian)
    assert found.success, found.message
    print(json.dumps([found.cost, found.njev - 1]))


def timed(*arguments: object) -> tuple[tuple[float, float, float], str]:
    """Seconds, processor seconds and peak megabytes of a Python process, and its output."""
    command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    megabytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return (time.perf_counter() - began, used.ru_utime + used.ru_stime, megabytes), output


def scipy(n: int) -> Measured:
    spent, output = timed(__file__, "--scipy", n)
    return Measured(*spent, *json.loads(output))


def nlsq(n: int) -> Measured:
    with TemporaryDirectory() as scratch:
        log = Path(scratch, "log.csv")
        spent, _ = timed("-m", "nlsq_cli", "fit", PROBLEM, "-c", f"n={n}", "--log", log)
        with log.open() as file:
            last = [row for row in csv.DictReader(file) if row["accepted"].lower() == "true"][-1]
    return Measured(*spent, float(last["cost"]), int(last["iteration"]))


def best_of(solver, n: int) -> Measured:
    best = min(solver(n) for _ in range(REPEATS))
    print(
        f"| {solver.__name__} | {n:,} | {best.seconds:.2f} | {best.processor_seconds:.2f} "
        f"| {best.megabytes:.0f} | {best.iterations} | {best.cost:.12g} |",
        flush=True,
    )
    return best


def main(scratch: str) -> int:
    # Both sides get compiled modules after their first run, as an installed package has.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = scratch
    print("| solver | n | seconds | processor seconds | MB | iterations | cost |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    peer = best_of(scipy, RACE_SIZE)
    by_size = {n: best_of(nlsq, n) for n in SIZES}
    ours, small, large = by_size[RACE_SIZE], by_size[SIZES[0]], by_size[SIZES[-1]]
    speedup, growth = peer.seconds / ours.seconds, SIZES[-1] / SIZES[0]
    slowdown = (large.processor_seconds / large.iterations) / (small.processor_seconds / small.iterations)
    swelling = large.megabytes / small.megabytes
    claims = {
        f"{speedup:.1f} times as fast as SciPy ({peer.processor_seconds / ours.processor_seconds:.1f} by "
        f"processor time); target {LEAST_SPEEDUP}": speedup >= LEAST_SPEEDUP,
        "the cost is at least as low as SciPy's": ours.cost <= peer.cost,
        f"{ours.megabytes:.0f} MB; target {MOST_MEGABYTES}": ours.megabytes <= MOST_MEGABYTES,
        f"{growth:g} times the unknowns take {slowdown:.1f} times as long an iteration": slowdown <= growth,
        f"{growth:g} times the unknowns take {swelling:.1f} times the memory": swelling <= growth,
    }
    for claim, holds in claims.items():
        print(f"\n{'Met' if holds else 'MISSED'}: {claim}.")
    return 0 if all(claims.values()) else 1


if __name__ == "__main__":
    if sys.argv[1:2] == ["--scipy"]:
        solve_with_scipy(int(sys.argv[2]))
    else:
        with TemporaryDirectory() as folder:
            sys.exit(main(folder))
