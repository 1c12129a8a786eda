"""How often `auto` finds the best minimum with no starts, or from far ones.

python -m benchmarks.starts
"""

import re
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
from scipy.optimize import least_squares

from benchmarks import circuits
from benchmarks.comparing import ROOT, print_table, read_rows
from benchmarks.everyday_models import MODELS, Trial, trial
from benchmarks.harder_draws import ALL, harder_trial
from engine.fitting.story import fit
from nlsq_cli.running.fit import prepare, run
from nlsq_cli.spec.flags import Flags

SEEDS = 10
HARDER_SEEDS = 10
SPECTRA = 5
SCALES = [sign * 10**power for power in range(5) for sign in (1, -1)]


def without_starts(
    cases: Iterable[tuple[str, Path, float]], weights: str | None = None
) -> tuple[str, int, str]:
    """How many reach their sum of squares, how many others pass for a clean fit, and the most CPU time."""
    count, reached, silent, longest = 0, 0, 0, 0.0
    for formula, data, best in cases:
        began = process_time()
        result = run(prepare(formula, Flags(str(data), weights=weights)))
        longest = max(longest, process_time() - began)
        is_best = result.solution.converged and result.statistics.rss <= best * (1 + 1e-6) + 1e-26
        count, reached = count + 1, reached + is_best
        silent += not is_best and result.solution.converged and not result.warnings
    return f"{reached} of {count}", silent, f"{longest:.2f}"


def nist() -> list[tuple[str, Path, float]]:
    folder = ROOT / "examples" / "nist"
    certified = {row["set"]: float(row["rss"]) for row in read_rows(folder / "certified.csv")}
    return [
        (tomllib.loads((folder / f"{name}.toml").read_text("utf-8"))["model"], folder / f"{name}.csv", rss)
        for name, rss in certified.items()
    ]


def written(trials: Iterable[Trial], folder: Path) -> Iterator[tuple[str, Path, float]]:
    for each in trials:
        (data := folder / "data.csv").write_text(each.csv)
        yield each.formula, data, each.best_rss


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
    everyday = (trial(model, seed) for model in MODELS.values() for seed in range(SEEDS))
    harder = (harder_trial(name, seed) for name in ALL for seed in range(HARDER_SEEDS))
    spectra = (circuits.spectrum(own, seed) for own in circuits.CIRCUITS.values() for seed in range(SPECTRA))
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rows = [
            ("NIST", *without_starts(nist())),
            ("everyday models", *without_starts(written(everyday, folder))),
            ("harder draws", *without_starts(written(harder, folder))),
            ("equivalent circuits", *without_starts(written(spectra, folder), circuits.WEIGHTS)),
        ]
    print_table(
        "From the formula alone", ("problems", "best minimum", "others, with no warning", "most CPU, s"), rows
    )
    header = ("tool", "best known minimum", "called a success, but not stationary")
    print_table("examples/mgh from ±1 to ±10,000 times the start", header, far_starts())
