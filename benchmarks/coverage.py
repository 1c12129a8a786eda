"""How often 95% intervals hold the true value, on simulated data.

python -m benchmarks.coverage
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.comparing import print_table
from nlsq_cli.parallel.processes import Processes
from nlsq_cli.running.fit import prepare, run
from nlsq_cli.spec.flags import Flags

TRUTH = {"a": 40.0, "t": 2.0, "c": 5.0}
X = np.linspace(0, 10, 24)
CURVE = 40 * np.exp(-X / 2) + 5
PROBLEM = 'model = "y = a*exp(-x/t) + c"\ndata = "data.csv"\nparameters = { a = 30, t = 1, c = 4 }\n'


def normal(rng):
    return X, rng.normal(CURVE, 1)


def with_outliers(rng):
    return X, rng.normal(CURVE, np.where(rng.random(len(X)) < 0.1, 8, 1))


def counts(rng):
    return X, rng.poisson(CURVE)


def with_errors_in_x(rng):
    return rng.normal(X, 0.1), rng.normal(CURVE, 1)


SETTINGS = {
    "scaled errors": (normal, "", 1000),
    "sigma": (normal, "sigma = 1", 1000),
    "sigma_x": (with_errors_in_x, "sigma = 1\nsigma_x.x = 0.1", 1000),
    "poisson": (counts, 'loss = "poisson"', 1000),
    "huber, 10% outliers": (with_outliers, 'loss = "huber"', 500),
    "tukey, 10% outliers": (with_outliers, 'loss = "tukey"', 500),
    "huber, no outliers": (normal, 'loss = "huber"', 500),
    "profile": (normal, 'intervals = "profile"', 500),
    "poisson, profile": (counts, 'loss = "poisson"\nintervals = "profile"', 500),
    "bootstrap": (normal, 'intervals = "bootstrap"', 500),
}


def one_fit(task: tuple[str, int]) -> tuple[float, bool]:
    """The share of the parameters that are covered, and whether there was a warning or a failure."""
    simulate, keys, _ = SETTINGS[task[0]]
    with TemporaryDirectory() as folder:
        table = np.column_stack(simulate(np.random.default_rng(task[1])))
        np.savetxt(Path(folder, "data.csv"), table, delimiter=",", header="x,y", comments="")
        Path(folder, "problem.toml").write_text(PROBLEM + keys)
        result = run(prepare(str(Path(folder, "problem.toml")), Flags()))
    low, high = np.transpose([result.parameters[name].interval for name in TRUTH])
    truth = np.array(list(TRUTH.values()))
    return float(np.mean((low <= truth) & (truth <= high))), bool(
        result.warnings
    ) or not result.solution.converged


if __name__ == "__main__":
    rows = []
    for name, (_, _, count) in SETTINGS.items():
        outcomes = Processes(None).map(one_fit, [(name, seed) for seed in range(count)])
        shares, doubts = np.transpose([outcome or (np.nan, True) for _, outcome in outcomes])
        rows.append(
            (
                name,
                count,
                f"{100 * shares.mean():.1f} ± {100 * shares.std() / np.sqrt(count):.1f}",
                int(doubts.sum()),
            )
        )
    print_table(
        "Coverage: a decay on 24 rows", ("noise and intervals", "fits", "covered, %", "with a warning"), rows
    )
