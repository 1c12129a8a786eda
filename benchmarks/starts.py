"""How often `auto` finds the best minimum with no starts, or from far ones.

python -m benchmarks.starts
"""

import re
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from scipy.optimize import least_squares

from benchmarks import circuits
from benchmarks.comparing import ROOT, print_table, read_rows
from benchmarks.everyday_models import MODELS, trial
from engine.fitting.story import fit
from nlsq_cli.running.fit import prepare, run
from nlsq_cli.spec.flags import Flags

SEEDS = 10
SPECTRA = 5
SCALES = [sign * 10**power for power in range(5) for sign in (1, -1)]


def without_starts(cases: list[tuple[str, Path, float]], weights: str | None = None) -> tuple[str, int, str]:
    """How many reach their sum of squares, how many others pass for a clean fit, and the longest time."""
    reached, silent, longest = 0, 0, 0.0
    for formula, data, best in cases:
        began = perf_counter()
        result = run(prepare(formula, Flags(str(data), weights=weights)))
        longest = max(longest, perf_counter() - began)
        is_best = result.solution.converged and result.statistics.rss <= best * (1 + 1e-6) + 1e-26
        reached += is_best
        silent += not is_best and result.solution.converged and not result.warnings
    return f"{reached} of {len(cases)}", silent, f"{longest:.2f}"


def nist() -> list[tuple[str, Path, float]]:
    folder = ROOT / "examples" / "nist"
    certified = {row["set"]: float(row["rss"]) for row in read_rows(folder / "certified.csv")}
    return [
        (tomllib.loads((folder / f"{name}.toml").read_text("utf-8"))["model"], folder / f"{name}.csv", rss)
        for name, rss in certified.items()
    ]


def everyday(folder: Path) -> list[tuple[str, Path, float]]:
    cases = []
    for each in (trial(model, seed) for model in MODELS.values() for seed in range(SEEDS)):
        (data := folder / f"{len(cases)}.csv").write_text(each.csv)
        cases.append((each.formula, data, each.best_rss))
    return cases


def spectra(folder: Path) -> list[tuple[str, Path, float]]:
    cases = []
    for each in (
        circuits.spectrum(own, seed) for own in circuits.CIRCUITS.values() for seed in range(SPECTRA)
    ):
        (data := folder / f"spectrum{len(cases)}.csv").write_text(each.csv)
        cases.append((each.formula, data, each.best_rss))
    return cases


def is_stationary(residuals, x: np.ndarray) -> bool:
    """By central differences of the residuals alone: the cosine of r with each column of J is small."""
    r, steps = residuals(x), 1e-6 * np.maximum(np.abs(x), 1e-3)
    for j, step in enumerate(np.diag(steps)):
        column = (residuals(x + step) - residuals(x - step)) / (2 * steps[j])
        slope = abs(column @ r)
        if slope > 1e-4 * np.linalg.norm(column) * np.linalg.norm(r) and slope * max(abs(x[j]), 1) > 1e-5 * (
            r @ r
        ):
            return False
    return True


@np.errstate(all="ignore")
def far_starts() -> list[tuple[str, str, int]]:
    reached, unfounded, runs = {"nlsq": 0, "SciPy": 0}, {"nlsq": 0, "SciPy": 0}, 0
    for path in sorted((ROOT / "examples" / "mgh").glob("*.toml")):
        best = float(re.search(r"sum of squares: (\S+)", path.read_text("utf-8"))[1])
        problem, setup, *_ = prepare(str(path), Flags())
        functions = problem.regression.problem
        for start in np.outer(SCALES, problem.start):
            runs += 1
            ours = fit(problem.regression, setup, start, problem.is_missing).solution
            ends = {"nlsq": (ours.x, ours.cost, ours.converged)}
            try:
                peer = least_squares(functions.residuals, start, functions.jacobian)
                ends["SciPy"] = peer.x, peer.cost, peer.success
            except ValueError:  # not finite at the start
                pass
            for tool, (x, cost, is_claimed) in ends.items():
                is_best = 2 * cost <= (1 + 1e-4) * best + 1e-9
                reached[tool] += is_best
                unfounded[tool] += (
                    is_claimed and 2 * cost > 1e-9 and not is_stationary(functions.residuals, x)
                )
    return [(tool, f"{reached[tool]} of {runs}", unfounded[tool]) for tool in reached]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        rows = [
            ("NIST", *without_starts(nist())),
            ("everyday models", *without_starts(everyday(Path(scratch)))),
            ("equivalent circuits", *without_starts(spectra(Path(scratch)), circuits.WEIGHTS)),
        ]
    print_table(
        "From the formula alone", ("problems", "best minimum", "others, with no warning", "longest, s"), rows
    )
    header = ("tool", "best known minimum", "called a success, but not stationary")
    print_table("examples/mgh from ±1 to ±10,000 times the start", header, far_starts())
