"""The script that users write today: `least_squares` over `solve_ivp`. It prints the sum of squares.

python -m benchmarks.dynamics_peer NAME DATA [PARAMETER=START...]
"""

import sys

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from benchmarks.dynamical_systems import EXAMPLES, TOLERANCES, solved


def theophylline(table: np.ndarray, starts: dict[str, float]) -> float:
    subjects = [table[table["subject"] == each] for each in np.unique(table["subject"])]

    def one(rows: np.ndarray, ka: float, V: float, k: float) -> np.ndarray:
        def rates(t: float, y: np.ndarray) -> list[float]:
            return [-ka * y[0], ka * y[0] / V - k * y[1]]

        path = solve_ivp(rates, (0, rows["t"][-1]), [rows["dose"][0], 0], "LSODA", rows["t"], **TOLERANCES)
        return path.y[1] - rows["conc"]

    def residuals(x: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [one(*each, x[-1]) for each in zip(subjects, *x[:-1].reshape(2, -1), strict=True)]
        )

    counts = [len(subjects), len(subjects), 1]
    bounds = np.repeat([[0.2, 0, 0], [np.inf, np.inf, 0.2]], counts, axis=1)
    start = np.repeat([starts[name] for name in ("ka", "V", "k")], counts)
    return 2 * least_squares(residuals, start, bounds=bounds, x_scale="jac").cost


def simulated_system(name: str, table: np.ndarray, starts: dict[str, float]) -> float:
    def residuals(x: np.ndarray) -> np.ndarray:
        columns = solved(EXAMPLES[name], dict(zip(starts, x.tolist(), strict=True)))
        return np.concatenate([values - table[column] for column, values in columns.items()])

    return 2 * least_squares(residuals, list(starts.values()), x_scale="jac").cost


if __name__ == "__main__":
    name, path, *pairs = sys.argv[1:]
    data = np.genfromtxt(path, delimiter=",", names=True)
    given = {key: float(value) for key, value in (pair.split("=") for pair in pairs)}
    print(theophylline(data, given) if name == "theophylline" else simulated_system(name, data, given))
