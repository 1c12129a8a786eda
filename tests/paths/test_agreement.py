"""One problem, on every path and in other units, has one verdict and one answer."""

import json
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import least_squares

from engine import plan
from engine.model import survey
from nlsq_cli.batch.worker import Worker

X = np.linspace(0, 10, 41)
PEAK = "y = a*exp(-((x - m)/w)^2/2) + c"
STARTS = {"a": 3, "m": 4.5, "w": 1, "c": 0.5}
# How each name changes: by the unit of y, by that of x, and by the shift of x.
KINDS = {"a": (1, 0, 0), "c": (1, 0, 0), "m": (0, 1, 1), "w": (0, 1, 0), "s": (1, -1, 0), "k": (0, -1, 0)}


def peak(center, width=1.0):
    return np.exp(-(((X - center) / width) ** 2) / 2)


class Case(NamedTuple):
    model: str
    make: object
    """y, from a random generator."""
    starts: dict
    flags: tuple = ()
    is_batched: bool = True
    """The batched solver must settle it by itself."""
    has_units: bool = True


def noisy(rng):
    return rng.normal(3 * peak(rng.uniform(4, 6), rng.uniform(0.8, 1.3)) + 1, 0.1)


def with_outliers(rng):
    return noisy(rng) + 1.5 * (np.arange(len(X)) % 13 == 3)


def counts(rng):
    return rng.poisson(40 * peak(rng.uniform(4, 6)) + 2)


CASES = {
    "starts": Case(PEAK, noisy, STARTS),
    "no starts": Case(PEAK, noisy, {}),
    "lm with a limit": Case(PEAK, noisy, STARTS, ("-mlm", "-Omax_iterations=500")),
    "a bound": Case(PEAK, noisy, STARTS, ("--bound=c=:0.9",), has_units=False),
    "a wrong sigma": Case(PEAK, noisy, STARTS, ("--sigma=0.04",), has_units=False),
    "counts": Case(PEAK, counts, STARTS | {"a": 30}, ("--loss=poisson",), has_units=False),
    "counts, no starts": Case(PEAK, counts, {}, ("--loss=poisson",), has_units=False),
    "huber": Case(PEAK, with_outliers, STARTS, ("--loss=huber",)),
    "huber, no starts": Case(PEAK, with_outliers, {}, ("--loss=huber",)),
    "soft_l1 with sigma": Case(
        PEAK, with_outliers, STARTS, ("--loss=soft_l1", "--sigma=0.1"), has_units=False
    ),
    "cauchy": Case(PEAK, with_outliers, STARTS, ("--loss=cauchy",)),
    "weights from the fit": Case(PEAK, noisy, STARTS, ("--weights=1/fitted^2",), has_units=False),
    "weights from the fit, no starts": Case(PEAK, counts, {}, ("--weights=1/fitted",), has_units=False),
    "huber with weights from the fit": Case(
        PEAK, with_outliers, STARTS, ("--loss=huber", "--weights=1/fitted"), has_units=False
    ),
    "an equality": Case(PEAK, noisy, STARTS, ("--constraint=a*w == 3", "--constraint=c <= a"), False, False),
    "an inequality, no starts": Case(PEAK, noisy, {}, ("--constraint=a + c <= 3.8",), False, False),
    "two blocks": Case(PEAK + "; 2*y = 2*a*exp(-((x - m)/w)^2/2)", noisy, STARTS, is_batched=False),
    "a missing term": Case(PEAK, lambda rng: noisy(rng) + 0.1 * X, STARTS, is_batched=False),
    "a poor start": Case(
        PEAK, lambda rng: noisy(rng) + 1.5 * peak(9, 0.7), STARTS | {"m": 9, "w": 0.4}, is_batched=False
    ),
    "a wave": Case(
        "y = a*sin(k*x + p) + c",
        lambda rng: rng.normal(2 * np.sin(rng.uniform(2, 9) * X + 1), 0.1),
        {},
        has_units=False,
    ),
    "asinh, no starts": Case(
        "y = a*asinh((x - m)/w) + c", lambda rng: rng.normal(2 * np.arcsinh((X - 4) / 0.7), 0.1), {}
    ),
    "a saddle": Case(
        "y = a*exp(-((x - m)/w)^2/2)", lambda _: peak(3) + peak(7), {"a": 1, "m": 5}, ("-cw=1",), False, False
    ),
    "a threshold": Case(
        "y = c + s*max(x - m, 0)",
        lambda rng: rng.normal(1 + np.maximum(X - 6.1, 0), 0.2),
        {},
        is_batched=False,
    ),
    "a root": Case(
        "y = c + root(v = -9..9, v + v^3/99 - a*exp(-((x - m)/w)^2/2))", noisy, STARTS, has_units=False
    ),
    "an integral": Case(
        "y = c + a*integral(u = -9..x, (m - u)/w^2*exp(-((u - m)/w)^2/2))", noisy, STARTS, (), False, False
    ),
    "complex values": Case("y*(1 + 2j) = (1 + 2j)*(a*exp(-((x - m)/w)^2/2) + c)", noisy, STARTS),
    "redundant": Case("y = a*b*x", lambda rng: rng.normal(2 * X, 0.1), {"a": 1, "b": 1}, (), False, False),
}


class Answer(NamedTuple):
    status: str
    codes: list
    rss: float
    values: dict
    errors: dict


@pytest.fixture
def solve(nlsq, write, monkeypatch):
    def solved(case, x, y, starts, path="alone"):
        write(
            "data.csv",
            "x,y\n" + "".join(f"{u!r},{v!r}\n" for u, v in zip(x.tolist(), y.tolist(), strict=True)),
        )
        call = (case.model, "data.csv", *(f"-p{name}={value}" for name, value in starts.items()), *case.flags)
        with monkeypatch.context() as patch:
            if path == "batch":
                if case.is_batched:
                    patch.setattr(Worker, "_fit_alone", None)
                nlsq("batch", *call, "--jobs=1", "-o", "fits.jsonl")
                row = json.loads(Path("fits.jsonl").read_text())
                names, codes = (
                    [key for key in row if f"{key}_stderr" in row],
                    row["message"].partition("warnings: ")[2],
                )
                errors = {name: row[f"{name}_stderr"] for name in names}
                return Answer(
                    row["status"],
                    re.findall(r"[\w-]+", codes),
                    row["rss"],
                    {name: row[name] for name in names},
                    errors,
                )
            if path == "tall":
                patch.setattr(plan, "TALL_ROWS", 1)
                patch.setattr(survey, "SAMPLE_ROWS", len(x) * 3 // 4)
                patch.setattr(survey, "PIECE_ROWS", len(x) // 2)
                assert "tall table" in nlsq("check", *call).out
            result = nlsq("fit", *call, "--json", "--jobs=1", *["-Ostorage=sparse"] * (path == "sparse")).json
        values, errors = (
            {name: own[key] for name, own in result["parameters"].items()} for key in ("value", "stderr")
        )
        codes = sorted({each["code"] for each in result["warnings"]})
        return Answer(result["status"], codes, result["statistics"]["rss"], values, errors)

    return solved


def assert_same(found, expected, with_values=True):
    # `recovered` tells of the way there, which from a tall fit's random sample can be another.
    assert (found.status, {*found.codes, "recovered"}) == (expected.status, {*expected.codes, "recovered"})
    assert found.rss == pytest.approx(expected.rss, rel=1e-6)
    # A relative offset of 1e-7 leaves a value within about 1e-6 of its error.
    for name, error in expected.errors.items():
        assert found.errors[name] == (error and pytest.approx(error, rel=1e-5))
        if error and with_values:
            assert found.values[name] == pytest.approx(expected.values[name], abs=1e-4 * error)


@pytest.mark.parametrize("name", CASES)
def test_every_path_gives_one_answer(solve, name):
    case = CASES[name]
    y = case.make(np.random.default_rng(len(name))).astype(float)
    alone = solve(case, X, y, case.starts)
    assert alone.status == "converged"
    for path in ("batch", "tall", "sparse"):
        # A saddle between two equal peaks may be left to either side.
        assert_same(solve(case, X, y, case.starts, path), alone, with_values=name != "a saddle")


@pytest.mark.parametrize("path", ["alone", "batch"])
@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.has_units])
def test_units_and_a_shift_change_nothing(solve, name, path):
    case, rng = CASES[name], np.random.default_rng(len(name))
    y, (of_y, of_x), shift = case.make(rng), 10 ** rng.uniform(-6, 6, 2), rng.choice([-4.5, 1000])

    def converted(values, is_shifted=True):
        return {
            key: (value + shift * KINDS[key][2] * is_shifted) * of_y ** KINDS[key][0] * of_x ** KINDS[key][1]
            for key, value in values.items()
        }

    plain = solve(case, X, y, case.starts)
    expected = plain._replace(
        rss=plain.rss * of_y**2, values=converted(plain.values), errors=converted(plain.errors, False)
    )
    assert_same(solve(case, (X + shift) * of_x, y * of_y, converted(case.starts), path), expected)


@pytest.mark.parametrize("name", ["starts", "no starts", "counts", "a missing term", "a saddle"])
def test_rows_repeated_until_they_are_tall(solve, name):
    case, copies = CASES[name], 50
    y = case.make(np.random.default_rng(0)).astype(float)
    alone, dof = solve(case, X, y, case.starts), len(X) - len(case.starts or STARTS)
    shrinkage = np.sqrt(1 / copies if "--loss=poisson" in case.flags else dof / (dof + (copies - 1) * len(X)))
    errors = {key: error * shrinkage for key, error in alone.errors.items()}
    tall = solve(case, np.tile(X, copies), np.tile(y, copies), case.starts, "tall")
    # So many rows make any chi-square that is not exactly its mean implausible.
    tall = tall._replace(codes=[code for code in tall.codes if code != "chi-square"])
    assert_same(tall, alone._replace(rss=copies * alone.rss, errors=errors), with_values=name != "a saddle")


@pytest.mark.parametrize("path", ["alone", "batch", "tall", "sparse"])
@pytest.mark.parametrize("shift", [0, -5, 1e4])
@pytest.mark.parametrize("method", ["auto", "lm"])
def test_a_saddle_is_never_called_a_minimum(solve, path, shift, method):
    case = CASES["a saddle"]._replace(flags=("-cw=1", "-m", method))
    y = case.make(None)
    best = least_squares(lambda p: p[0] * peak(p[1]) - y, [1, 3], xtol=1e-14)
    found = solve(case, X + shift, y, {"a": 1, "m": 5 + shift}, path)
    assert found.rss == pytest.approx(2 * best.cost) or (method, found.status) == ("lm", "stalled")
