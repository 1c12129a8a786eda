"""The data of `batch.py`, the `curve_fit` loop that it races, and the comparison of their tables."""

import csv
import sys
from pathlib import Path

import numpy as np

X = np.linspace(-5, 5, 64)
START = {"a": 3.0, "m": 0.0, "w": 1.0, "c": 0.5}


def peak(x, a, m, w, c):
    return a * np.exp(-(((x - m) / w) ** 2) / 2) + c


def simulated(rng, count):
    truths = (rng.uniform(low, high, (count, 1)) for low, high in ((2, 4), (-1, 1), (0.6, 1.4), (0, 1)))
    return peak(X, *truths) + rng.normal(0, 0.1, (count, len(X)))


def make(path, count):
    rng, count = np.random.default_rng(0), int(count)
    if path.endswith(".h5"):
        import h5py

        with h5py.File(path, "w") as file:
            file["x"], y = X, file.create_dataset("y", (count, len(X)), "f8")
            for first in range(0, count, 50_000):
                y[first : first + 50_000] = simulated(rng, min(50_000, count - first))
        return
    Path(path).mkdir()
    for index, y in enumerate(simulated(rng, count)):
        np.savetxt(f"{path}/{index:06}.csv", np.c_[X, y], "%.6g", ",", header="x,y", comments="")


def loop(path, table):
    from scipy.optimize import curve_fit

    if path.endswith(".h5"):
        import h5py

        with h5py.File(path) as file:
            x, sets = file["x"][:], file["y"][:]
        pairs = ((x, y) for y in sets)
    else:
        pairs = (np.loadtxt(each, delimiter=",", skiprows=1).T for each in sorted(Path(path).iterdir()))
    with Path(table).open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*START, *(f"{name}_stderr" for name in START)])
        for x, y in pairs:
            values, covariance = curve_fit(peak, x, y, list(START.values()))
            writer.writerow([*values.tolist(), *np.sqrt(covariance.diagonal()).tolist()])


def differences(ours, theirs):
    """The largest of a value, in standard errors, and of a standard error, relatively."""

    def read(path):
        with Path(path).open() as file:
            names = [*START, *(f"{name}_stderr" for name in START)]
            table = np.array([[float(row[name]) for name in names] for row in csv.DictReader(file)])
        return np.split(np.where([name == "w" for name in names], np.abs(table), table), 2, axis=1)

    (values, errors), (their_values, their_errors) = read(ours), read(theirs)
    print(np.max(np.abs(values - their_values) / errors), np.max(np.abs(their_errors / errors - 1)))


if __name__ == "__main__":
    {"make": make, "loop": loop, "differences": differences}[sys.argv[1]](*sys.argv[2:])
