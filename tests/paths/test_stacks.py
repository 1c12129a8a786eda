"""A stack's rows against the single fit's, on the same data."""

import csv
from typing import NamedTuple

import h5py
import numpy as np
import pytest
from scipy.optimize import curve_fit

from nlsq_cli.batch.preparation import prepare
from nlsq_cli.batch.recipe import Part, Split
from nlsq_cli.batch.stacking import Stacker
from nlsq_cli.batch.worker import Worker
from nlsq_cli.spec.flags import Flags

X, T = np.linspace(-5, 5, 48), np.linspace(0, 10, 30)
PEAK = "y = a*exp(-((x - m)/w)^2/2) + c"
STARTS = ["a=3", "m=0", "w=1", "c=0.5"]
VECTORS = """model = "y = sum(j = 1..2, a[j]*exp(-x/tau[j]))"
[parameters]
a = [3, 3]
tau = [0.6, 4]
[define]
mean = "(a[1]*tau[1] + a[2]*tau[2])/(a[1] + a[2])"
"""
SUMMARIES = """model = "y/max(y) = a*exp(-((x - m)/w)^2/2) + c + mean(y)"
[parameters]
a = "1 - median(y)/max(y)"
m = { start = "mean(x*y^2)/mean(y^2)", min = "min(x)" }
w = "(last(x) - first(x))/10"
c = "-mean(y)"
[define]
height = "a*max(y)"
"""


def peak(x, a, m, w, c=0):
    return a * np.exp(-(((x - m) / w) ** 2) / 2) + c


class Case(NamedTuple):
    spec: str
    make: object
    """Of a function that draws a number between two for each fit."""
    flags: Flags = Flags()
    noise: float = 0.1
    x: np.ndarray = X
    gaps: float = 0.0
    least_stacked: float = 0.75


def near(u):
    return peak(X, u(2, 4), u(-1, 1), u(0.6, 1.4), u(0, 1))


def anywhere(u):
    return peak(X, u(2, 4) * np.sign(u(-1, 3)), u(-4, 4), u(0.4, 1), u(0, 1))


BLURRED = "y = c + convolve(exp(-((x - 1)/0.4)^2), a*exp(-x/tau))"


def blurred(u):
    decays = u(2, 4) * np.exp(-T / u(1, 3))
    return np.array([np.convolve(peak(T, 1, 1, 0.4 / 2**0.5), each)[: len(T)] for each in decays]) + u(0, 1)


CASES = {
    "near starts": Case(PEAK, near, Flags(starts=STARTS), least_stacked=1),
    "far starts": Case(PEAK, anywhere, Flags(starts=STARTS), least_stacked=0.25),
    "a mirrored start": Case(PEAK, near, Flags(starts=[*STARTS, "w=-1"])),
    "bounds": Case(PEAK, near, Flags(starts=STARTS, bounds=["c=0.5:", "w=0.1:3"])),
    "gaps and where": Case(PEAK, near, Flags(starts=STARTS, where="x > -4 and y < 4.2"), gaps=0.03),
    "a sigma that is too small": Case(PEAK, near, Flags(starts=STARTS, sigma="0.07 + 0*x")),
    "weights, some zero": Case(PEAK, near, Flags(starts=STARTS, weights="max(x + 4, 0)")),
    "a model that lacks a term": Case(PEAK, lambda u: near(u) + u(0, 0.1) * X, Flags(starts=STARTS)),
    "no noise": Case(PEAK, near, Flags(starts=STARTS), noise=0),
    "only noise": Case(PEAK, lambda u: u(0, 1) + 0 * X, Flags(starts=STARTS), least_stacked=0),
    "redundant": Case("y = a*b*x", lambda u: u(1, 2) * X, Flags(starts=["a=1", "b=1"]), least_stacked=0),
    "a power of zero": Case(
        "y = a*x^b", lambda u: u(1, 2) * T ** u(0.4, 1.5), Flags(starts=["a=1", "b=2"]), x=T
    ),
    "vectors": Case(
        VECTORS, lambda u: u(2, 4) * np.exp(-T / u(0.4, 0.8)) + u(2, 4) * np.exp(-T / 4), noise=0.02, x=T
    ),
    "summaries": Case(SUMMARIES, near),
    "a bound from a summary": Case(SUMMARIES.replace("min(x)", "min(y) - 9"), near, least_stacked=0),
    "counts": Case(
        PEAK, lambda u: np.round(20 * near(u)), Flags(starts=[*STARTS, "a=50"], loss="poisson"), noise=0
    ),
    "huber with gaps": Case(PEAK, near, Flags(starts=STARTS, loss="huber"), gaps=0.03),
    "tukey": Case(PEAK, near, Flags(starts=STARTS, loss="tukey")),
    "two blocks": Case(
        PEAK + "; y^2 = (a*exp(-((x - m)/w)^2/2) + d)^2", near, Flags(starts=[*STARTS, "d=1"])
    ),
    "waves": Case("y = a*sin(w*x + p) + c", lambda u: u(1, 3) * np.sin(u(1, 12) * X + u(-3, 3)), gaps=0.02),
    "a convolution": Case(BLURRED, blurred, Flags(starts=["a=2", "tau=2", "c=0"], where="x > 0.2"), x=T),
    "a convolution without starts": Case(BLURRED, blurred, x=T),
    "no starts": Case(PEAK, anywhere, gaps=0.02),
    "some starts": Case(PEAK, anywhere, Flags(starts=["w=-1"])),
    "no starts for a decay": Case("y = a*exp(-x/tau) + c", lambda u: u(3, 9) * np.exp(-T / u(0.5, 4)), x=T),
    "no starts, and a second peak": Case(
        PEAK, lambda u: anywhere(u) + peak(X, u(1, 3), u(-4, 4), 0.3), least_stacked=0
    ),
    "no starts for two peaks": Case(
        PEAK + " + b*exp(-((x - n)/v)^2/2)",
        lambda u: peak(X, u(2, 4), u(-3, -1), 0.5) + peak(X, u(2, 4), u(1, 3), 0.7),
    ),
}


@pytest.fixture
def rows(write, monkeypatch):
    """The rows of a case as one task gives them; and which of them the stack left to the single fit."""

    def fitted(case, count, chosen=None, in_stacks=True):
        rng = np.random.default_rng(1)
        y = case.make(lambda low, high: rng.uniform(low, high, (count, 1)))
        y = np.where(rng.random(y.shape) < case.gaps, np.nan, rng.normal(y, case.noise))
        with h5py.File("data.h5", "w") as file:
            file["x"], file["y"] = case.x, y
        spec = write("p.toml", case.spec) if "\n" in case.spec else case.spec
        batch, alone = prepare(spec, ["data.h5"], case.flags, Split(along=1)), []
        with monkeypatch.context() as patch:
            original = Worker._fit_alone
            patch.setattr(Worker, "_fit_alone", lambda *args: (alone.append(args[2]), original(*args)))
            if not in_stacks:
                patch.setattr(Stacker, "fit", lambda *_: ())
            (finished,) = Worker(batch.recipe).perform([Part(batch.inputs[0], *(chosen or (0, count)))])
        return list(csv.DictReader(finished.rendered.decode().splitlines(), batch.recipe.header)), alone, y

    return fitted


@pytest.mark.parametrize("name", CASES)
def test_each_row_is_that_of_the_single_fit(rows, name):
    case, count = CASES[name], {"only noise": 2, "no starts for two peaks": 4}.get(name, 8)
    (stacked, left, _), (single, _, _) = rows(case, count), rows(case, count, in_stacks=False)
    assert count - len(left) >= case.least_stacked * count
    for ours, theirs in zip(stacked, single, strict=True):
        assert (ours["status"], ours["rows"]) == (theirs["status"], theirs["rows"])
        assert ours["message"].partition("; ")[2] == theirs["message"].partition("; ")[2]
        for key in (key for key in theirs if f"{key}_stderr" in theirs):
            error = float(theirs[f"{key}_stderr"] or 0)
            # A relative offset of 1e-7 is under 1e-6 standard errors, if steps converge fast.
            assert float(ours[key]) == pytest.approx(float(theirs[key]), rel=1e-12, abs=1e-5 * error)
            assert float(ours[f"{key}_stderr"] or 0) == pytest.approx(error, rel=1e-5, abs=1e-14)


@pytest.mark.parametrize(
    "name",
    [
        "bounds",
        "gaps and where",
        "a power of zero",
        "vectors",
        "no starts",
        "no starts for two peaks",
        "summaries",
        "huber with gaps",
        "waves",
    ],
)
def test_a_row_does_not_depend_on_its_company(rows, name):
    together, _, _ = rows(CASES[name], 20)
    for chosen in ((0, 1), (7, 8), (3, 6)):
        assert rows(CASES[name], 20, chosen)[0] == together[slice(*chosen)]


def test_values_and_errors_are_those_of_scipy(rows):
    stacked, left, y = rows(CASES["near starts"], 20)
    assert left == []
    for row, own in zip(stacked, y, strict=True):
        values, covariance = curve_fit(peak, X, own, [3, 0, 1, 0.5], xtol=1e-14, ftol=1e-14)
        errors = np.sqrt(covariance.diagonal())
        # SciPy's Jacobian is by forward differences.
        assert (np.abs([float(row[name]) for name in "amwc"] - values) < 1e-4 * errors).all()
        assert [float(row[f"{name}_stderr"]) for name in "amwc"] == pytest.approx(errors, rel=1e-4)
