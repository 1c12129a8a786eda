"""How often an honest fit gets a warning or a failure that it does not deserve, on simulated data.

python -m benchmarks.verdicts [FITS]

Each model is the one that made its data, and starts at the true values. A doubt is deserved only if SciPy,
from the same start, also finds no minimum at which the parameters are determined.
"""

import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.optimize import least_squares

from benchmarks.comparing import print_table
from benchmarks.everyday_models import MODELS, Model, as_function
from nlsq_cli.parallel.processes import Processes
from nlsq_cli.running.fit import prepare, run
from nlsq_cli.spec.flags import Flags

FITS = 6000
NOISES = ("equal", "few rows", "sigma", "weights", "unequal, unstated", "counts", "few counts", "outliers")
BROKEN = [
    Model(
        "a + b*x + c*max(x - k, 0)", np.arange(25.0), {"a": (0, 9), "b": (1, 3), "c": (-6, -2), "k": (7, 17)}
    ),
    Model("a + b*abs(x - k)", np.linspace(0, 1e4, 20), {"a": (1, 9), "b": (1e-3, 3e-3), "k": (3e3, 7e3)}),
    Model("max(a + b*x, c - d*x)", np.arange(30.0), {"a": (0, 5), "b": (1, 2), "c": (30, 40), "d": (1, 2)}),
    Model("a - b*max(k - x, 0)^2", np.arange(40.0), {"a": (50, 90), "b": (0.05, 0.1), "k": (12, 25)}),
]
POOL = [model for model in MODELS.values() if len(model.x) <= 400] + 2 * BROKEN


def simulated(model: Model, noise: str, rng: np.random.Generator):
    """The formula, the true values, the table, each row's standard deviation, and the problem file's keys."""
    if (
        noise == "few rows"
        and not any(wave in model.formula for wave in ("sin", "cos"))
        and len(model.x) <= 60
    ):
        count = len(model.ranges) + rng.integers(4, 12)
        model = model._replace(x=model.x[np.linspace(0, len(model.x) - 1, count).astype(int)])
    truth = np.array([rng.uniform(*each) for each in model.ranges.values()])
    curve = as_function(model)(truth)
    level = (curve - curve.min()) / np.ptp(curve)
    sigma = np.full(len(curve), 0.02 * np.ptp(curve))
    if noise.endswith("counts") and curve.min() > 0:
        gain = (100 if noise == "few counts" else 10_000) / curve.max()
        model = model._replace(formula=f"{gain:.6e}*({model.formula})")
        curve = as_function(model)(truth)
        return model, truth, rng.poisson(curve), np.sqrt(curve), 'loss = "poisson"'
    if noise in ("sigma", "weights", "unequal, unstated"):
        sigma *= 0.2 + level
    keys = {"sigma": 'sigma = "dy"', "weights": 'weights = "1/dy^2"', "outliers": 'loss = "huber"'}.get(
        noise, ""
    )
    is_outlier = (noise == "outliers") & (rng.random(len(curve)) < 0.05)
    return model, truth, rng.normal(curve, sigma * np.where(is_outlier, 6, 1)), sigma, keys


def is_well_posed(model: Model, truth: np.ndarray, y: np.ndarray, sigma: np.ndarray) -> bool:
    """By SciPy: a minimum within ten times the ranges of the true values, at which J has full rank."""
    units, function = np.array([high - low for low, high in model.ranges.values()]), as_function(model)
    end = least_squares(lambda moves: (function(truth + moves * units) - y) / sigma, 0 * truth, ftol=1e-13)
    columns = end.jac / np.linalg.norm(end.jac, axis=0)
    return np.abs(end.x).max() < 10 and np.isfinite(columns).all() and np.linalg.cond(columns) < 1e6


@np.errstate(all="ignore")
def one_fit(seed: int) -> tuple[str, str, bool]:
    """Its kind of noise, what was said against it, and whether that is undeserved."""
    rng, noise = np.random.default_rng(seed), NOISES[seed % len(NOISES)]
    model, truth, y, sigma, keys = simulated(POOL[rng.integers(len(POOL))], noise, rng)
    starts = "".join(
        f"{name} = {value!r}\n" for name, value in zip(model.ranges, truth.tolist(), strict=True)
    )
    with TemporaryDirectory() as folder:
        table, path = np.column_stack([model.x, y, sigma]), Path(folder, "problem.toml")
        np.savetxt(path.with_name("data.csv"), table, delimiter=",", header="x,y,dy", comments="")
        path.write_text(f'model = "y = {model.formula}"\ndata = "data.csv"\n{keys}\n[parameters]\n{starts}')
        result = run(prepare(str(path), Flags()))
    doubts = [each.code for each in result.warnings] + [result.solution.status] * (
        not result.solution.converged
    )
    is_undeserved = bool(doubts) and is_well_posed(model, truth, y, sigma)
    return noise, ", ".join(doubts) and f"{', '.join(doubts)} (seed {seed})", is_undeserved


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else FITS)
    outcomes = [outcome for _, outcome in Processes(None).map(one_fit, list(seeds))]
    fits = Counter(noise for noise, _, _ in outcomes)
    rows = [
        (
            kind,
            fits[kind],
            sum(noise == kind and bool(doubts) for noise, doubts, _ in outcomes),
            "; ".join(doubts for noise, doubts, is_undeserved in outcomes if noise == kind and is_undeserved),
        )
        for kind in NOISES
    ]
    print_table("Honest fits", ("noise", "fits", "doubted", "undeservedly"), rows)
    print(f"undeserved: {sum(outcome[2] for outcome in outcomes)} of {len(outcomes)}")
