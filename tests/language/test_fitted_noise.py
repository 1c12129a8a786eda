"""Noise that reads `fitted`, against iteratively reweighted fits by SciPy. The data are simulated."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import t as student

X = np.linspace(0, 12, 40)
MODEL = "y = a*exp(-x/tau) + c"
TRUTH = np.array([50, 2, 0.5])


def decay(p, x=X):
    return p[0] * np.exp(-x / p[1]) + p[2]


@pytest.fixture
def y(table):
    table(x=X, y=(y := decay(TRUTH) * np.random.default_rng(1).normal(1, 0.15, len(X))))
    return y


def by_hand(model, y, sigma, p, **options):
    """The estimate, its covariance for absolute errors, and the weighted sum of squares."""
    for _ in range(40):
        held = sigma(model(p))
        end = least_squares(
            lambda q, s=held: (model(q) - y) / s, p, "3-point", xtol=1e-15, ftol=None, gtol=None, **options
        )
        p, before = end.x, p
        if np.allclose(p, before, rtol=1e-9, atol=0):
            break
    return p, np.linalg.inv(end.jac.T @ end.jac), end.fun @ end.fun


def figures(result, key="value"):
    assert result["status"] == "converged"
    return [each[key] for each in result["parameters"].values()]


@pytest.mark.parametrize(
    ("flags", "sigma"),
    [
        (["--weights=1/fitted^2"], lambda f: f),
        (["--weights=1/fitted^2", "-pa=-1e3,tau=50,c=0"], lambda f: f),
        (["--weights=1/fitted", "-mgn-mbfgs"], np.sqrt),
        (["--weights=(1 + x)/fitted^3", "-Oderivatives=central"], lambda f: np.sqrt(f**3 / (1 + X))),
        (["--sigma=hypot(0.01, 0.15*fitted)"], lambda f: np.hypot(0.01, 0.15 * f)),
        (["--sigma=s", "-ds=cv(fitted)", "-dcv(u)=0.15*u"], lambda f: 0.15 * f),
    ],
)
def test_the_quasi_likelihood_estimate(nlsq, y, flags, sigma):
    result = nlsq("fit", MODEL, "data.csv", *flags, "--json").json
    p, covariance, rss = by_hand(decay, y, sigma, TRUTH)
    variance = 1 if "sigma" in flags[0] else rss / (len(X) - 3)
    assert figures(result) == pytest.approx(p, rel=1e-6)
    assert figures(result, "stderr") == pytest.approx(np.sqrt(variance * covariance.diagonal()), rel=1e-5)
    assert result["statistics"]["rss"] == pytest.approx(rss, rel=1e-6)


def test_a_mean_is_not_the_minimum_of_the_reweighted_sum(nlsq, y):
    # That minimum is sum(y^2)/sum(y).
    assert figures(nlsq("fit", "y = m", "data.csv", "--weights=1/fitted^2", "--json").json) == pytest.approx(
        [y.mean()]
    )


def test_counts_with_zeros_give_poisson_s_estimate(nlsq, table):
    table(x=X, y=(counts := np.random.default_rng(2).poisson(decay(TRUTH))))
    assert (counts == 0).any()
    one, other = (
        nlsq("fit", MODEL, "data.csv", flag, "--json").json
        for flag in ("--sigma=sqrt(fitted)", "--loss=poisson")
    )
    for key in ("value", "stderr"):
        assert figures(one, key) == pytest.approx(figures(other, key), rel=1e-6)


def test_under_a_robust_loss(nlsq, table, y):
    y[[5, 30]] *= 3
    table(x=X, y=y)
    result = nlsq(
        "fit", MODEL, "data.csv", "--weights=1/fitted^2", "--loss=huber", "-pa=50,tau=2,c=1", "--json"
    ).json
    p, _, _ = by_hand(decay, y, lambda f: f, TRUTH, loss="huber", f_scale=result["statistics"]["loss_scale"])
    assert figures(result) == pytest.approx(p, rel=1e-6)


def test_the_modulus_of_a_complex_model(nlsq, table):
    w, rng = np.logspace(-2, 2, 25), np.random.default_rng(3)

    def circuit(p):
        return np.concatenate([(z := p[0] + p[1] / (1 + 1j * w * p[2])).real, z.imag])

    def modulus(f):
        return np.tile(np.hypot(f[:25], f[25:]), 2)

    z = rng.normal(exact := circuit([1, 100, 2]), 0.05 * modulus(exact))
    table(w=w, u=z[:25], v=z[25:])
    result = nlsq(
        "fit", "complex(u, v) = r0 + r1/(1 + 1j*w*tau)", "data.csv", "--weights=1/abs(fitted)^2", "--json"
    ).json
    assert figures(result) == pytest.approx(by_hand(circuit, z, modulus, [1, 100, 2])[0], rel=1e-6)


@pytest.mark.parametrize("kind", ["profile", "bootstrap"])
def test_intervals_of_a_linear_model_are_the_linear_ones(nlsq, y, kind):
    call = "fit", "y = a*exp(-x/2) + c", "data.csv", "--weights=1/fitted^2", "--json"
    linear, found = (
        np.array(figures(nlsq(*call, f"--intervals={each}").json, "interval")) for each in ("linear", kind)
    )
    # The ends from 999 replicates scatter by 2% of the width.
    assert (np.abs(found - linear) <= (1e-5 if kind == "profile" else 0.08) * np.diff(linear)).all()


def test_files_and_predictions_have_the_weights_of_the_fit(nlsq, y):
    outputs = "-o", "fit.json", "--curve=curve.csv", "--save-problem=saved.toml", "--plot=-"
    assert nlsq("fit", MODEL, "data.csv", "--weights=1/fitted^2", *outputs).code == 0
    p, _, rss = by_hand(decay, y, lambda f: f, TRUTH)
    curve = np.genfromtxt("curve.csv", delimiter=",", names=True)
    assert curve["weighted_residual"] == pytest.approx(1 - y / decay(p), abs=1e-6)
    assert figures(nlsq("fit", "saved.toml", "--start-from=fit.json", "--json").json) == pytest.approx(
        p, rel=1e-6
    )
    (row,) = csv.DictReader(io.StringIO(nlsq("predict", "fit.json", "--at=x=3").out))
    spread = np.hypot(float(row["stderr"]), np.sqrt(rss / 37) * decay(p, 3))
    assert float(row["prediction_high"]) == pytest.approx(decay(p, 3) + student.ppf(0.975, 37) * spread)


def test_rivals_are_charged_for_their_noise(nlsq, y):
    models = {MODEL: (decay, TRUTH), "y = m": (lambda p: p[0] + 0 * X, [1.0])}
    assert nlsq("select", *models, "--data=data.csv", "--weights=1/fitted^2", "-o", "rivals.csv").code == 0
    for row in csv.DictReader(io.StringIO(Path("rivals.csv").read_text())):
        model, start = models[row["model"]]
        p, _, rss = by_hand(model, y, lambda f: f, start)
        assert float(row["aic"]) == pytest.approx(
            40 * np.log(rss / 40) + 2 * np.log(model(p)).sum() + 2 * len(p)
        )


def test_a_column_of_that_name_comes_first(nlsq, table, y):
    table(x=X, y=y, fitted=1 + X)
    one, other = (
        nlsq("fit", MODEL, "data.csv", f"--sigma={each}", "--json").json for each in ("fitted", "1 + x")
    )
    assert figures(one) == figures(other)


def test_a_row_of_no_weight_does_not_count(nlsq, y):
    one = nlsq("fit", MODEL, "data.csv", "--weights=(x > 1)/fitted^2", "--json").json
    other = nlsq("fit", MODEL, "data.csv", "--weights=1/fitted^2", "--where=x > 1", "--json").json
    assert figures(one, "stderr") == pytest.approx(figures(other, "stderr"))


def test_no_noise_at_the_fit_is_no_success(nlsq, table):
    table(x=X, y=np.random.default_rng(4).normal(3 * X / (2 + X), 0.02))
    call = nlsq("fit", "y = v*x/(k + x)", "data.csv", "--weights=1/fitted^2", "--json")
    assert call.code == 1
    assert "in 1 row (x = 0, fitted = 0)" in json.loads(call.out)["message"]


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--where=fitted > 1", "only its sigma or weights can read it"),
        ("--sigma=a*fitted", "cannot depend on a parameter"),
    ],
)
def test_refusals(nlsq, y, flag, message):
    call = nlsq("fit", MODEL, "data.csv", flag)
    assert (call.code, message in call.err) == (2, True)


def test_a_second_try_where_small_observations_mislead(nlsq, table):
    x = np.geomspace(0.02, 30, 24)

    def saturation(p):
        return p[0] * x / (p[1] + x)

    y = saturation([4, 1]) * np.random.default_rng(5).normal(1, 0.2, len(x))
    y[[6, 20]] = -1e-3, 1e-3
    table(x=x, y=y)
    result = nlsq("fit", "y = v*x/(k + x)", "data.csv", "--weights=1/fitted^2", "--json").json
    assert figures(result) == pytest.approx(by_hand(saturation, y, np.abs, [4, 1])[0], rel=1e-6)
