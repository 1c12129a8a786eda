"""Simulated problems with block structure, and the script that a user of SciPy would write for a banded one.

python -m benchmarks.sparse_problems bundle FOLDER CAMERAS POINTS
python -m benchmarks.sparse_problems bal FOLDER FILE               converts a problem of that collection
python -m benchmarks.sparse_problems groups FOLDER GROUPS
python -m benchmarks.sparse_problems scipy N                         prints its cost and iterations
"""

import json
import sys
from pathlib import Path

import numpy as np

CAMERA, POINT = ["w1", "w2", "w3", "t1", "t2", "t3", "f", "k1", "k2"], ["X", "Y", "Z"]
BUNDLE = """data = "observations.csv"

[define]
angle = "sqrt(w1^2 + w2^2 + w3^2)"
c = "cos(angle)"
s = "sin(angle)/angle"
d = "(w1*X + w2*Y + w3*Z)*(1 - c)/angle^2"
depth = "Z*c + (w1*Y - w2*X)*s + w3*d + t3"
px = "-(X*c + (w2*Z - w3*Y)*s + w1*d + t1)/depth"
py = "-(Y*c + (w3*X - w1*Z)*s + w2*d + t2)/depth"
rr = "px^2 + py^2"
gain = "f*(1 + rr*(k1 + k2*rr))"

[[residuals]]
model = "u = gain*px"

[[residuals]]
model = "v = gain*py"

[parameters]
""" + "".join(
    f'{name} = {{ per = "{per}", start = {{ file = "{per}s.csv" }} }}\n'
    for per, names in (("camera", CAMERA), ("point", POINT))
    for name in names
)
GROUPS = """model = "y = a*exp(-t/tau) + c"
data = "data.csv"

[parameters]
a = { per = "run", start = 4 }
c = { per = "run", start = 0 }
tau = 1
"""


def write(folder, problem, **tables):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "problem.toml").write_text(problem, encoding="utf-8")
    for name, (header, table) in tables.items():
        np.savetxt(folder / f"{name}.csv", table, "%.9g", ",", header=",".join(header), comments="")


def bundle(folder, m, n):
    """In the layout of Bundle Adjustment in the Large (Agarwal, Snavely, Seitz and Szeliski, 2010).

    A camera has a rotation vector, a translation, a focal length and two terms of radial distortion, which
    start near 1e-7 and 1e-13 as they do there. A point is seen by 2 + Poisson(2) cameras. The gauge is free.
    """
    from scipy.spatial.transform import Rotation

    rng = np.random.default_rng(1)
    rotations = np.c_[rng.normal(0, 0.25, m), np.linspace(-1.2, 1.2, m) + 0.01, rng.normal(0, 0.2, m)]
    shifts = rng.normal([0, 0, -10], [0.5, 0.5, 1], (m, 3))
    cameras = np.c_[rotations, shifts, rng.normal([800, -0.1, 0.02], [50, 0.02, 0.005], (m, 3))]
    points, views = rng.uniform(-3, 3, (n, 3)), np.minimum(2 + rng.poisson(2, n), m)
    camera = np.concatenate([np.sort(rng.choice(m, k, replace=False)) for k in views])
    point = np.repeat(np.arange(n), views)
    seen = Rotation.from_rotvec(cameras[camera, :3]).apply(points[point]) + cameras[camera, 3:6]
    p, (f, k1, k2) = -seen[:, :2] / seen[:, 2:], cameras[camera, 6:].T
    rr = (p**2).sum(axis=1)
    pixels = p * (f * (1 + rr * (k1 + k2 * rr)))[:, None] + rng.normal(0, 0.5, p.shape)
    cameras += rng.normal(0, [0.01] * 3 + [0.05] * 3 + [10, 0, 0], (m, 9))
    points += rng.normal(0, 0.05, (n, 3))
    cameras[:, 7:] = rng.normal(0, [1e-7, 1e-13], (m, 2))
    write_bundle(folder, np.c_[camera, point, pixels], cameras, points)


def bal(folder, file):
    numbers = np.array(Path(file).read_text().split(), dtype=float)
    cameras, _, seen = numbers[:3].astype(int)
    parts = np.split(numbers[3:], [4 * seen, 4 * seen + 9 * cameras])
    write_bundle(folder, *(part.reshape(-1, width) for part, width in zip(parts, (4, 9, 3), strict=True)))


def write_bundle(folder, seen, cameras, points):
    observations = ["camera", "point", "u", "v"], seen
    write(folder, BUNDLE, observations=observations, cameras=(CAMERA, cameras), points=(POINT, points))


def groups(folder, count):
    """Decays of 20 rows, each with its own amplitude and offset, and one lifetime."""
    rng, run = np.random.default_rng(0), np.repeat(np.arange(count), 20)
    t, (a, c) = np.tile(np.linspace(0, 5, 20), count), rng.uniform([1, -1], [9, 1], (count, 2))[run].T
    write(folder, GROUPS, data=(["run", "t", "y"], np.c_[run, t, rng.normal(a * np.exp(-t / 1.4) + c, 0.05)]))


def solve_with_scipy(n):
    """examples/scalable/10-exponential.toml, with a Jacobian by hand."""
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


if __name__ == "__main__":
    if sys.argv[1] == "scipy":
        solve_with_scipy(int(sys.argv[2]))
    elif sys.argv[1] == "bal":
        bal(Path(sys.argv[2]), sys.argv[3])
    else:
        {"bundle": bundle, "groups": groups}[sys.argv[1]](Path(sys.argv[2]), *map(int, sys.argv[3:]))
