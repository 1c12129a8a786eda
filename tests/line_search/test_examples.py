"""examples/mgh against its published minima, and examples/families against SciPy."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

EXAMPLES = Path(__file__).parents[2] / "examples"
FAMILIES = EXAMPLES / "families"
METHODS = ["auto", "factorized", "structured", "gn-mbfgs", "afx", "huschens"]

# From the standard start, a descent method ends at this local minimum. [MGH81], problem 2.
LOCAL_MINIMA = {"froth": 48.9842}


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("mgh/*.toml")), ids=lambda path: path.stem)
def test_gn_mbfgs_reaches_the_known_minimum(nlsq, path):
    best = float(re.search(r"sum of squares: (\S+)", path.read_text(encoding="utf-8"))[1])
    result = nlsq("fit", path, "-m", "gn-mbfgs", "--json").json
    # Watson's J has a condition number near 1e14, and rounding decides whether the last digits come in time.
    assert result["status"] in (("converged", "limit") if path.stem == "watson" else ("converged",))
    # The known values have five digits or more.
    assert result["statistics"]["rss"] == pytest.approx(
        LOCAL_MINIMA.get(path.stem, best), rel=1e-4, abs=1e-15
    )


def independent(name):
    """The residuals in NumPy, from the formulas of [WLQ10] section 4, and the start."""
    document = tomllib.loads((FAMILIES / f"{name}.toml").read_text(encoding="utf-8"))
    if name == "peak":
        t, y = np.loadtxt(FAMILIES / "peak.csv", delimiter=",", skiprows=1, unpack=True)
        start = list(document["parameters"].values())
        return lambda x: x[2] / (1 + ((t - x[0]) / x[1]) ** 2) + x[3] + x[4] * t - y, start
    k = document["constants"]
    e, start = np.array(k["e"]), document["parameters"]["x"]["start"]
    if name == "trigonometric":
        a, b = (np.reshape(k[key], (k["m"], k["n"])) for key in "ab")
        return lambda x: a @ np.sin(x) + b @ np.cos(x) - e, start
    a, c = np.reshape(k["a"], (k["m"], k["l"], k["n"])), np.reshape(k["c"], (k["m"], k["l"]))
    if name == "signomial":
        return lambda x: (c * (x**a).prod(axis=2)).sum(axis=1) - e, start
    return lambda x: (c * np.exp(a @ x)).sum(axis=1) - e, start


@pytest.mark.parametrize("name", ["signomial", "exponential", "trigonometric", "peak"])
def test_a_family_has_scipys_minimum_and_large_residuals(nlsq, name):
    reference = least_squares(*independent(name), jac="cs", ftol=1e-15, xtol=1e-15, gtol=1e-15)
    assert f"| {2 * reference.cost:.8g} |" in (FAMILIES / "README.md").read_text(encoding="utf-8")

    def iterations(*flags):
        result = nlsq("fit", FAMILIES / f"{name}.toml", *flags, "--json").json
        assert result["status"] == "converged"
        # Both costs are flat to rounding at the minimum.
        assert result["statistics"]["cost"] == pytest.approx(reference.cost, rel=1e-10)
        return result["solver"]["iterations"]

    gauss_newton = iterations("-m", "factorized", "-O", "gn_below=inf")
    assert np.median([iterations("-m", method) for method in METHODS]) < gauss_newton


def test_the_generator_writes_the_files_that_are_kept(tmp_path):
    subprocess.run([sys.executable, FAMILIES / "generate.py", tmp_path], check=True)
    written = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert len(written) == 4
    assert written == {name: (FAMILIES / name).read_bytes() for name in written}


def test_the_generator_takes_other_sizes(nlsq, tmp_path):
    subprocess.run([sys.executable, FAMILIES / "generate.py", tmp_path, "-n3", "-m7", "--seed=1"], check=True)
    for name in ("signomial", "exponential", "trigonometric"):
        result = nlsq("fit", tmp_path / f"{name}.toml", "--json").json
        assert (result["statistics"]["rows"], len(result["parameters"]["x"]["value"])) == (7, 3)
