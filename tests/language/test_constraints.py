"""Constraints, against closed forms, substitution and SciPy's SLSQP. The data are simulated."""

import csv
import io
import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from scipy.optimize import isotonic_regression, minimize

from engine.methods.catalogue import METHODS

X = np.linspace(0, 10, 40)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(X))
BASIS = np.column_stack([np.exp(-X), np.exp(-X / 4), X / 10])
MIXTURE = "y = f1*exp(-x) + f2*exp(-x/4) + f3*x/10"
WHOLE = "--constraint=f1 + f2 + f3 == 1"
DECAYS = "y = a*exp(-x/s) + b*exp(-x/t)"


@pytest.fixture
def y(table):
    table(x=X, y=(y := BASIS @ [0.3, 0.5, 0.25] + NOISE))
    return y


@pytest.fixture
def fit(nlsq):
    def fitted(model, *flags):
        call = nlsq("fit", model, *["data.csv"] * ("=" in model), *flags, "--json")
        assert call.code == 0, call.err
        return call.json

    return fitted


def figures(result, key="value"):
    return np.array([each[key] for each in result["parameters"].values()], dtype=float)


def restricted(J, y, A, b):
    """Least squares with A p = b from its KKT system: p, the multipliers and the covariance."""
    n, k = J.shape[1], len(A)
    inverse = np.linalg.inv(np.block([[J.T @ J, A.T], [A, np.zeros((k, k))]]))
    p, multipliers = np.split(inverse @ np.append(J.T @ y, b), [n])
    return p, multipliers, inverse[:n, :n] * np.sum((J @ p - y) ** 2) / (len(y) - n + k)


@pytest.mark.parametrize(
    "method", [name for name, each in METHODS.items() if each.globalization.honours_bounds]
)
def test_a_linear_equality_by_every_method_that_honours_bounds(fit, y, method):
    result = fit(MIXTURE, WHOLE, "-m", method, "-pf1=5,f2=-3,f3=2")
    p, multipliers, covariance = restricted(BASIS, y, np.ones((1, 3)), 1)
    assert figures(result) == pytest.approx(p, rel=1e-7)
    assert figures(result).sum() == pytest.approx(1, abs=1e-10)
    assert result["covariance"]["matrix"] == pytest.approx(covariance, rel=1e-7)
    assert result["constraints"] == {
        "f1 + f2 + f3 == 1": {"active": True, "multiplier": pytest.approx(multipliers[0], rel=1e-5)}
    }
    assert (result["statistics"]["dof"], result["warnings"]) == (38, [])


@pytest.mark.parametrize("method", ["gn-mbfgs", "lmv19:gn"])
def test_other_methods_refuse_them_by_name(nlsq, y, method):
    call = nlsq("fit", MIXTURE, "data.csv", WHOLE, "-m", method)
    assert (call.code, "cannot honour the constraint 'f1 + f2 + f3 == 1'" in call.err) == (2, True)


@pytest.mark.parametrize(
    "written",
    [
        ["1e-14*(f1 + f2 + f3) == 1e-14"],
        ["1e14 == 1e14*(f1 + f2 + f3)"],
        ["exp(f1 + f2 + f3) <= exp(1)", "f1 >= -1"],
        ["f1 + f2 + f3 == 1", "2*f1 + 2*f2 == 2 - 2*f3", "(f1 + f2 + f3)^2 == 1"],
        ["f1 + f2 + f3 <= 1", "f1 + f2 + f3 >= 1"],
    ],
)
def test_scale_form_and_repetition_change_nothing(fit, y, written):
    result = fit(MIXTURE, *(f"--constraint={each}" for each in written))
    p, _, covariance = restricted(BASIS, y, np.ones((1, 3)), 1)
    assert figures(result) == pytest.approx(p, rel=1e-7)
    assert figures(result, "stderr") == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-7)
    assert result["statistics"]["dof"] == 38


@pytest.mark.parametrize(
    "flags",
    [
        ["--loss=huber"],
        ["--loss=tukey", "--sigma=0.05"],
        ["--loss=poisson"],
        ["--weights=1/fitted^2"],
        ["--intervals=profile"],
        ["--intervals=bootstrap"],
        ["--bound=k=:0.8", "-Ostorage=sparse"],
    ],
)
def test_an_equality_is_a_substitution(fit, table, y, flags):
    call = "y = f1*exp(-x) + f2*exp(-x/4) + f3*x/10 + (k*x/10)^9", "-pf1=1,f2=1,k=0.5", *flags
    table(x=X, y=y + (0.09 * X) ** 9)
    result, other = fit(*call, WHOLE, "-pf3=1"), fit(*call, "-df3=1 - f1 - f2")
    for name, expected in (other["parameters"] | other["derived"]).items():
        for key in ("value", "stderr", "interval"):
            assert result["parameters"][name][key] == (
                expected[key] and pytest.approx(expected[key], rel=2e-4)
            )
    for key in ("cost", "rss", "dof", "aic"):
        assert result["statistics"][key] == pytest.approx(other["statistics"][key], rel=1e-6)


def decays(p):
    return p[0] * np.exp(-X / p[1]) + p[2] * np.exp(-X / p[3])


@pytest.mark.parametrize(
    ("written", "near", "flags"),
    [
        (["s >= t"], [1, 5, 2, 0.7], []),
        (["a <= b"], [1, 5, 2, 0.7], ["-pa=2,s=0.7,b=1,t=5"]),
        (["t <= s", "s <= 5*t"], [1, 4, 2, 0.8], []),
        (["s <= t", "a*s + b*t == 6"], [2, 0.7, 1, 5], ["-pa=1,s=1,b=1,t=2"]),
        (["s <= t", "a^2 + b^2 <= 4", "s*t >= 4"], [1.7, 0.8, 1, 5], ["-pa=9,s=1,b=9,t=2", "-mlm"]),
        (["s <= t", "a + b == 2.9"], [2, 0.7, 1, 5], ["--bound=b=:0.9", "-pa=1,s=1,b=0.5,t=3"]),
    ],
)
def test_against_slsqp(fit, table, written, near, flags):
    table(x=X, y=(y := decays([2, 0.7, 1, 5]) + NOISE))

    def room(p, text):
        left, right = (
            eval(side, dict(zip("asbt", p, strict=True)))
            for side in text.replace("^", "**").replace("<=", "==").replace(">=", "==").split("==")
        )
        return right - left if "<=" in text else left - right

    best = minimize(
        lambda p: np.sum((decays(p) - y) ** 2) / 2,
        near,
        method="SLSQP",
        jac="3-point",
        bounds=[(0, 9), (0, 9), (0, 0.9 if "--bound=b=:0.9" in flags else 9), (0, 9)],
        constraints=[
            {"type": "eq" if "==" in each else "ineq", "fun": room, "args": [each]} for each in written
        ],
        tol=1e-15,
    )
    result = fit(DECAYS, *(f"--constraint={each}" for each in written), *flags)
    assert figures(result) == pytest.approx(best.x, rel=1e-5)
    for text in written:
        assert result["constraints"][text]["active"] == (abs(room(best.x, text)) < 1e-7)
        assert room(figures(result), text) > -1e-10


def test_the_best_that_is_allowed_may_lie_far_from_the_best(fit, table):
    table(x=X, y=3 * np.sin(1.2 * X) + np.sin(7 * X) + NOISE)
    result = fit("y = a*sin(k*x)", "--constraint=k >= 4 + a", "--bound=a=0:", "--bound=k=0:12")
    assert figures(result) == pytest.approx([1, 7], abs=0.15)


def test_what_the_constraints_fix_has_no_error(nlsq, fit, y):
    result = fit(MIXTURE, "--constraint=f3 <= 0", WHOLE, "-dall=f1 + f2 + f3", "-o", "fit.json")
    assert [result["parameters"]["f3"][key] for key in ("value", "stderr", "state")] == [0, None, "fixed"]
    assert (result["derived"]["all"]["stderr"], result["statistics"]["rank"]) == (None, 1)
    _, multipliers, covariance = restricted(BASIS, y, np.array([[0, 0, 1], [1, 1, 1]]), [0, 1])
    assert [each["multiplier"] for each in result["constraints"].values()] == pytest.approx(multipliers)
    (row,) = csv.DictReader(io.StringIO(nlsq("predict", "fit.json", "--at=x=10").out))
    assert float(row["stderr"]) == pytest.approx(np.sqrt(BASIS[-1] @ covariance @ BASIS[-1]))


def test_a_constraint_determines_what_the_data_cannot(fit, y):
    result, plain = fit("y = a*b*exp(-x/4)", "--constraint=a == 2*b", "-pa=1"), fit("y = 2*b^2*exp(-x/4)")
    assert figures(result, "stderr") == pytest.approx(figures(plain, "stderr") * [2, 1])
    loose = fit("y = (a + b)*exp(-x/4) + c", "--constraint=a + b == 0.5")
    assert [each["state"] for each in loose["parameters"].values()] == [
        "undetermined",
        "undetermined",
        "free",
    ]
    assert loose["statistics"]["rank"] == 1


def test_a_profile_ends_at_an_inequality(fit, y):
    free = fit(MIXTURE, "--intervals=profile")["parameters"]["f1"]
    wall = free["value"] + free["stderr"]
    result = fit(MIXTURE, f"--constraint=f1^3 <= {wall**3}", "--intervals=profile")
    assert result["parameters"]["f1"]["interval"] == pytest.approx([free["interval"][0], wall], rel=1e-5)


@pytest.mark.parametrize("size", [12, 200])
def test_a_vector_in_order_is_the_isotonic_regression(fit, table, write, size):
    table(y=(y := np.random.default_rng(1).normal(np.arange(size) / 4, 1)))
    text = f'data = "data.csv"\n[parameters]\nv = {{ size = {size} }}\n'
    text += f'[[residuals]]\nfor = "i = 1..{size}"\nexpr = "v[i] - y[i]"\n'
    result = fit(
        write(
            "p.toml", text + f'[constraints]\nrising = {{ for = "i = 2..{size}", expr = "v[i] >= v[i-1]" }}'
        )
    )
    best = isotonic_regression(y)
    pooled = np.repeat(best.weights, best.weights.astype(int))
    variance = np.sum((best.x - y) ** 2) / (size - len(best.weights))
    assert figures(result)[0] == pytest.approx(best.x, abs=1e-8)
    assert figures(result, "stderr")[0] == pytest.approx(np.sqrt(variance / pooled))
    assert result["constraints"]["rising"]["active"] == (np.diff(best.x) == 0).tolist()
    assert result["solver"]["options"]["storage"] == ("sparse" if size > 100 else "dense")


def test_one_for_each_group(fit, table):
    table(g=np.repeat([1, 2], 40), x=np.tile(X, 2), y=np.append(1 + NOISE, 3 + NOISE))
    result = fit("y = a", "--per=a=g", "--constraint=a <= 2")
    assert result["parameters"]["a"]["value"] == pytest.approx({"1": 1 + NOISE.mean(), "2": 2})
    assert result["constraints"]["a <= 2"] == {
        "active": {"1": False, "2": True},
        "multiplier": pytest.approx({"1": 0, "2": np.sum(1 + NOISE)}),
    }


def test_files_and_reports(nlsq, fit, y, root):
    flags = WHOLE, "--constraint=f1 <= max(y)"
    result = fit(MIXTURE, *flags, "-o", "fit.h5", "--save-problem=saved.toml")
    jsonschema.validate(result, json.loads((root / "schemas/result.schema.json").read_text()))
    assert figures(fit("saved.toml", "--start-from=fit.h5")) == pytest.approx(figures(result))
    assert nlsq("predict", "fit.h5", "--at=x=1").code == 0
    assert "subject to f1 + f2 + f3 == 1" in nlsq("check", "saved.toml").out
    assert ["f1", "<=", "max(y)", "not", "active"] in map(
        str.split, nlsq("fit", "saved.toml").out.splitlines()
    )
    assert nlsq("select", "saved.toml", MIXTURE, "--data=data.csv", "-o", "rivals.csv").code == 0
    rivals = csv.DictReader(io.StringIO(Path("rivals.csv").read_text()))
    assert {row["model"]: row["parameters"] for row in rivals} == {"saved.toml": "2", MIXTURE: "3"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (
            ["--constraint=f1 >= f2 + 1", "--constraint=f2 >= f1", "--constraint=f3 == 0.1"],
            "the constraints 'f1 >= f2 + 1' and 'f2 >= f1' cannot hold together",
        ),
        (
            ["--constraint=f1^2 + f2^2 == -1", "-mhybrid", "-pf1=1,f2=1,f3=1"],
            "the constraint 'f1^2 + f2^2 == -1' cannot hold",
        ),
        (
            ["--constraint=f1 + f2 == 3", "--bound=f1=0:1,f2=0:1"],
            "the constraint 'f1 + f2 == 3' cannot hold within the bounds on f1 and f2",
        ),
    ],
)
def test_a_contradiction_is_named(nlsq, y, flags, message):
    call = nlsq("fit", MIXTURE, "data.csv", *flags, "--json")
    assert (call.code, call.json["message"]) == (1, message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f1 <= x", "'x' is a column"),
        ("f1 <= f4", "'f4' is no parameter or constant"),
        ("pi >= 3", "reads no parameter that is being fitted"),
        ("f1 < f2", "write <="),
        ("0 <= f1 <= 1", "one comparison"),
        ("f1 != f2", "by ==, <= or >="),
        ("f1 = f2", "a comparison is '=='"),
        ("f1*1j == 1", "complex"),
    ],
)
def test_refusals(nlsq, y, text, message):
    call = nlsq("fit", MIXTURE, "data.csv", f"--constraint={text}")
    assert (call.code, "--constraint" in call.err, message in call.err) == (2, True, True)


def test_a_flag_is_for_the_rivals_that_have_its_names(nlsq, y):
    assert (
        nlsq(
            "select",
            MIXTURE,
            "y = f1 + f2*x",
            "--data=data.csv",
            "--constraint=f1 + f3 == k",
            "-ck=0.5",
            "-o",
            "r.csv",
        ).code
        == 0
    )
    assert [row["parameters"] for row in csv.DictReader(io.StringIO(Path("r.csv").read_text()))] == ["2", "2"]


def test_an_empty_range_constrains_nothing(fit, write, y):
    text = f'model = "{MIXTURE}"\ndata = "data.csv"\n'
    result = fit(write("p.toml", text + '[constraints]\nnone = { for = "i = 1..0", expr = "f1 == i" }'))
    assert figures(result) == pytest.approx(np.linalg.lstsq(BASIS, y)[0])
