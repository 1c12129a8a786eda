"""Our versions of Tables 1 to 13 of Lukšan, Matonoha and Vlček (2019), on examples/scalable 1 to 22.

Run from the checkout: python benchmarks/trust_region_tables.py [TABLE ...] [--n N] [--jobs N] [--runs FILE]
The table `peers` sets auto beside SciPy's least_squares. Exits with 1 if a target is missed.
"""

import argparse
import csv
import sys
import time
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

from nlsq_cli.parallel.processes import Processes
from nlsq_cli.threads import use_one_thread

use_one_thread()

import numpy as np  # noqa: E402
from scipy.optimize import least_squares  # noqa: E402

from engine.methods.local import exact_point  # noqa: E402
from nlsq_cli.compiler.problem import compile_problem  # noqa: E402
from nlsq_cli.running.comparison import RunRow, performed, plan  # noqa: E402
from nlsq_cli.spec.flags import Flags  # noqa: E402
from nlsq_cli.spec.loading import load  # noqa: E402

PROBLEMS = [str(path) for path in sorted(Path(__file__).parent.parent.glob("examples/scalable/*.toml"))[:22]]
SCIPY = ("scipy:trf", "scipy:lm")
SCIPY_MOST_EVALUATIONS = 3000
TARGET_SHARE = 0.7


class Table(NamedTuple):
    title: str
    methods: Sequence[str]
    """As `nlsq compare -m` takes them."""
    baseline: str = "lmv19:gn"
    n: int = 200
    targets: Sequence[str] = ()
    """These must fail nowhere, and need at most TARGET_SHARE of the baseline's evaluations."""


def grid(preset: str, **choices: Iterable[object]) -> list[str]:
    """A preset with every combination of the options' values."""
    return [
        ",".join([f"lmv19:{preset}", *(f"{key}={value}" for key, value in zip(choices, values, strict=True))])
        for values in product(*choices.values())
    ]


def presets(names: str) -> list[str]:
    return [f"lmv19:{name}" for name in names.split()]


def sparse(title: str, methods: Sequence[str], targets: Sequence[str] = ()) -> Table:
    return Table(title, methods, "lmv19:sparse-gn", 1000, targets)


BOTH = (1, 2)
BROYDEN = ("bfgs", "dfp", "hoshino")
BY_RESIDUAL = ("none", "residual")
TABLES = {
    "1": Table(
        "Variable metric", grid("vm", update=(*BROYDEN, "dw"), s1=BOTH, scaling=("none", "sqrt(c/a)"))
    ),
    "2": Table(
        "Simple hybrids",
        grid("gb", factor=("GG1", "GR1"), update=(*BROYDEN, "dw"), s1=BOTH, scaling=("none", "b/a"))
        + grid("gn", factor=["GR1"]),
    ),
    "3": Table(
        "Structured hybrids, the first way",
        grid("gs", way=[1], update=(*BROYDEN, "psb", "r1"), s3=BOTH, s4=BOTH),
    ),
    "4": Table(
        "Structured hybrids, the second way (psb and r1 are as in the first)",
        grid("gs", way=[2], update=BROYDEN, s3=BOTH, s4=BOTH),
    ),
    "5": Table(
        "Structured hybrids, by strategy",
        grid("gs", update=["bfgs"], way=[1], s4=[1], s1=BOTH, s2=BOTH, scaling=BY_RESIDUAL)
        + grid("gs", update=["bfgs"], way=[2], s4=[2], s1=BOTH, s2=BOTH, scaling=BY_RESIDUAL)
        + grid("gs", s1=BOTH, s2=BOTH, scaling=BY_RESIDUAL),
    ),
    "6": Table(
        "Selected dense methods",
        presets("vm gb gs gn,factor=GR1 vm,s1=2 gb,factor=GR1,update=hoshino,s1=2"),
        targets=presets("gb gs"),
    ),
    "7": Table(
        "Hybrids with Jacobian corrections",
        presets("gl gl,s1=2 gs-jacobian gs-jacobian,s1=2 gs-jacobian,s2=2 gs-jacobian,s1=2,s2=2 qb ql"),
        baseline="lmv19:gn,factor=GA1",
        targets=presets("gl gs-jacobian"),
    ),
    "8": sparse("Sparse variable metric", grid("sparse-vm", s1=BOTH) + grid("sparse-vt", s1=BOTH)),
    "9": sparse(
        "Partitioned variable metric",
        grid("sparse-vb", update=("bfgs", "hoshino"), s1=BOTH, s5=(1, 2, 3))
        + grid("sparse-vb", update=["r1"], s1=BOTH),
    ),
    "10": sparse("Simple hybrids, sparse updates", grid("sparse-gm", s1=BOTH) + grid("sparse-gt", s1=BOTH)),
    "11": sparse(
        "Simple hybrids, partitioned updates",
        grid("sparse-gb", update=BROYDEN, s1=BOTH, scaling=("none", "c/b"))
        + grid("sparse-gb", update=["r1"], s1=BOTH),
    ),
    "12": sparse(
        "Partitioned structured hybrids",
        [
            method
            for preset in ("sparse-gs", "sparse-gd")
            for method in grid(preset, update=("bfgs", "r1"), s2=BOTH, s1=BOTH, scaling=BY_RESIDUAL)
        ],
    ),
    "13": sparse(
        "Selected sparse methods",
        [f"lmv19:sparse-{code}" for code in ("vm", "vt", "vb", "mn", "mg", "gm", "gt", "gb", "gs", "gd")],
        targets=presets("sparse-gs sparse-gd sparse-mg"),
    ),
    "peers": Table("The default beside SciPy", ("auto", *SCIPY), baseline="auto,storage=dense"),
}


def by_scipy(spec: str, method: str, n: int) -> RunRow:
    """With exact Jacobians and SciPy's own tolerances, which are looser than auto's."""
    compiled = compile_problem(load(spec, Flags(constants=(f"n={n}",))).spec)
    problem, began = compiled.regression.problem, time.perf_counter()
    with np.errstate(all="ignore"):
        found = least_squares(
            problem.residuals,
            compiled.start,
            problem.jacobian,
            method=method.removeprefix("scipy:"),
            max_nfev=SCIPY_MOST_EVALUATIONS,
        )
        seconds = time.perf_counter() - began
        # SciPy also reports success where its steps have merely become short.
        is_stationary = found.cost < 1e-8 or exact_point(problem, found.x).cosine < 1e-2
    return RunRow(
        Path(spec).stem,
        method,
        1.0,
        "limit" if not found.success else "converged" if is_stationary else "stalled",
        found.cost,
        residual_evaluations=found.nfev,
        jacobian_evaluations=found.njev,
        factorizations=found.njev,  # both methods factor each Jacobian once
        seconds=seconds,
    )


def race(method: str, n: int, jobs: int | None) -> list[RunRow]:
    if method in SCIPY:
        return [by_scipy(spec, method, n) for spec in PROBLEMS]
    runs, _ = plan(PROBLEMS, [method], "1", [f"n={n}"], [])
    return [row for _, row in sorted(performed(runs, Processes(jobs)))]


def evaluations(rows: Iterable[RunRow]) -> int:
    return sum(row.residual_evaluations for row in rows)


def failures(rows: Iterable[RunRow]) -> list[str]:
    return [row.problem[:2].lstrip("0") for row in rows if row.status != "converged"]


def line(rows: Sequence[RunRow], baseline: Sequence[RunRow]) -> str:
    cells = [
        f"`{rows[0].method}`",
        f"{evaluations(rows):,}",
        f"{evaluations(rows) / evaluations(baseline):.2f}",
        f"{sum(row.jacobian_evaluations for row in rows):,}",
        f"{sum(row.factorizations for row in rows):,}",
        f"{sum(row.seconds for row in rows):.1f}",
        " ".join(failures(rows)) or "-",
    ]
    return f"| {' | '.join(cells)} |"


def verdicts(table: Table, rows: dict[str, list[RunRow]]) -> dict[str, bool]:
    base = evaluations(rows[table.baseline])
    met = {
        f"{method} fails nowhere and needs at most {TARGET_SHARE} of the evaluations of {table.baseline}": (
            evaluations(rows[method]) <= TARGET_SHARE * base and not failures(rows[method])
        )
        for method in table.targets
    }
    return met | {
        f"{table.baseline} needs fewer evaluations than {peer}": base < evaluations(rows[peer])
        for peer in SCIPY
        if peer in rows
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="1 to 13, or peers; default: all")
    parser.add_argument("--n", type=int, help="default: 200 for the dense tables, 1000 for the sparse")
    parser.add_argument("--jobs", type=int, help="default: all cores")
    parser.add_argument("--runs", type=Path, metavar="FILE", help="also write a CSV row for each run")
    given = parser.parse_args()
    if unknown := [name for name in given.tables if name not in TABLES]:
        parser.error(f"there is no table {unknown[0]}")

    done: dict[tuple[str, int], list[RunRow]] = {}
    is_met = True
    for name in given.tables or TABLES:
        table, rows = TABLES[name], {}
        n = given.n or table.n
        print(f"\n### Table {name}: {table.title}, n = {n}\n")
        print("| method | evaluations | share | Jacobians | decompositions | seconds | fails on |")
        print("|---|--:|--:|--:|--:|--:|---|")
        for method in (table.baseline, *table.methods):
            if (method, n) not in done:
                done[method, n] = race(method, n, given.jobs)
            rows[method] = done[method, n]
            print(line(rows[method], rows[table.baseline]), flush=True)
        for claim, holds in verdicts(table, rows).items():
            print(f"\n{'Met' if holds else 'MISSED'}: {claim}.")
            is_met &= holds
    if given.runs:
        with given.runs.open("w", newline="") as file:
            records = [(n, *row) for (_, n), rows in done.items() for row in rows]
            csv.writer(file).writerows([("n", *RunRow._fields), *records])
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
