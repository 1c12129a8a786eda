"""The scripts that a user of SciPy or lmfit would write, and the data that they and nlsq are given.

python -m benchmarks.peers TOOL MODEL FILE     prints the fitted values as JSON
python -m benchmarks.peers make FILE ROWS      writes data for the model `peaks`
"""

import json
import sys

import numpy as np

STARTS = {"misra": [500, 1e-4], "peaks": [97, 0.009, 100, 65, 20, 70, 178, 16.5]}
TRUE_PEAKS = [98, 0.0105, 100, 67, 23, 72, 179, 18]


def misra(x, b1, b2):
    return b1 * (1 - np.exp(-b2 * x))


def misra_jacobian(x, b1, b2):
    decay = np.exp(-b2 * x)
    return np.column_stack([1 - decay, b1 * x * decay])


def peaks(x, b1, b2, b3, b4, b5, b6, b7, b8):
    return (
        b1 * np.exp(-b2 * x) + b3 * np.exp(-((x - b4) ** 2) / b5**2) + b6 * np.exp(-((x - b7) ** 2) / b8**2)
    )


def peaks_columns(x, b1, b2, *lines):
    decay = np.exp(-b2 * x)
    columns = [decay, -b1 * x * decay]
    for height, centre, width in (lines[:3], lines[3:]):
        z = (x - centre) / width
        bell = np.exp(-z * z)
        slope = 2 * height / width * z * bell
        columns += [bell, slope, slope * z]
    return columns


def peaks_jacobian(x, *values):
    return np.array(peaks_columns(x, *values)).T


def read(path):
    if path.endswith(".h5"):
        import h5py

        with h5py.File(path) as file:
            return file["x"][:], file["y"][:]
    with open(path) as file:  # noqa: PTH123
        names = file.readline().strip().split(",")
    table = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    return table[names.index("x")], table[names.index("y")]


def fitted(tool, name, path):
    model, start, (x, y) = globals()[name], STARTS[name], read(path)
    if tool == "lmfit":
        from lmfit import Model

        starts = {f"b{j}": value for j, value in enumerate(start, 1)}
        return list(Model(model).fit(y, x=x, **starts).best_values.values())
    from scipy.optimize import curve_fit

    jacobian = globals()[f"{name}_jacobian"] if tool == "scipy-jacobian" else None
    return curve_fit(model, x, y, start, jac=jacobian)[0].tolist()


def make(path, rows):
    rng, step = np.random.default_rng(0), 1_000_000

    def pieces():
        for first in range(0, rows, step):
            x = np.arange(first, min(first + step, rows)) * (250 / rows)
            yield first, x, rng.normal(peaks(x, *TRUE_PEAKS), 2.5)

    if path.endswith(".csv"):
        table = np.vstack([np.column_stack([x, y]) for _, x, y in pieces()])
        np.savetxt(path, table, "%.10g", ",", header="x,y", comments="")
        return
    import h5py

    with h5py.File(path, "w") as file:
        columns = [file.create_dataset(name, (rows,), float) for name in "xy"]
        for first, *values in pieces():
            for column, own in zip(columns, values, strict=True):
                column[first : first + step] = own


if __name__ == "__main__":
    if sys.argv[1] == "make":
        make(sys.argv[2], int(sys.argv[3]))
    else:
        print(json.dumps(fitted(*sys.argv[1:])))
