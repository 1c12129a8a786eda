"""Bands against the textbook's formulas for linear models, and against SciPy."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import optimize, stats

X, Y, DY = np.arange(5.0), np.array([0, 1.1, 1.9, 3.2, 3.8]), np.array([0.1, 0.1, 0.2, 0.2, 0.4])
Z = stats.norm.ppf(0.975)
LINE = "y = a + b*x"


def linear(design, y, new, weights=1.0):
    """The values at the rows of `new`, their variances for noise of size 1, and the residual variance."""
    root = np.sqrt(np.broadcast_to(weights, len(y)))
    inverse = np.linalg.pinv(design * root[:, None])
    beta, dof = inverse @ (y * root), len(y) - np.linalg.matrix_rank(design)
    return new @ beta, np.sum((new @ inverse) ** 2, axis=1), np.sum(((design @ beta - y) * root) ** 2) / dof


def line(new, weights=1.0):
    return linear(np.vander(X, 2), Y, np.vander(new, 2), weights)


@pytest.mark.parametrize("result", ["r.json", "r.h5"])
def test_a_straight_line(fit, predict, result):
    fit(LINE, output=result)
    table = predict("--at", "x=2", result=result)
    assert ",".join(table.rows[0]) == (
        "x,fitted,stderr,confidence_low,confidence_high,prediction_low,prediction_high"
    )
    assert table("fitted") == approx(2.0)
    assert table("confidence_high") - 2 == approx(0.247877, abs=1e-6)
    assert 2 - table("prediction_low") == approx(0.607172, abs=1e-6)
    assert table.err == ""


def test_a_nonlinear_model_through_a_definition_and_a_constant(fit, predict, table):
    x = np.linspace(0, 5, 20)
    y = 3 * np.exp(-x / 2) + np.random.default_rng(1).normal(0, 0.05, 20)
    table(x=x, y=y)
    fit('model = "y = a*decay"\ndata = "data.csv"\nconstants.x0 = 1\ndefine.decay = "exp(-(x - x0)/tau)"')
    (a, tau), covariance = optimize.curve_fit(lambda x, a, tau: a * np.exp(-(x - 1) / tau), x, y)
    gradient = np.exp(-6 / tau) * np.array([1, 6 * a / tau**2])
    found = predict("--at", "x=7")
    assert found("fitted") == approx(a * np.exp(-6 / tau), rel=1e-5)
    assert found("stderr") == approx(np.sqrt(gradient @ covariance @ gradient), rel=1e-4)


def test_bands_are_on_the_scale_of_the_left_side(fit, predict, table):
    table(x=X, y=np.exp(Y))
    fit("log(y) = a + b*x")
    assert predict("--at", "x=2").half("prediction") == approx(0.607172, abs=1e-6)


def test_inputs_far_from_zero_lose_no_digits(fit, predict, table):
    table(x=X + 1.7e9, y=Y)
    fit(LINE, "-p", "a=-1.7e9", "-p", "b=1")
    assert predict("--at", "x=1700000002").half("confidence") == approx(0.247877, rel=1e-4)


def test_sigma_gives_absolute_bands_and_needs_its_column(fit, predict):
    fit(LINE, "--sigma", "dy")
    value, variance, _ = line([6.0], DY**-2)
    without, given = predict("--at", "x=6"), predict("--at", "x=6", "--at", "dy=0.5")
    assert without("fitted") == approx(value)
    assert without.half("confidence") == approx(Z * np.sqrt(variance))
    assert without.rows[0]["prediction_low"] == without.rows[0]["prediction_high"] == ""
    assert "--at dy=" in without.err
    assert given.half("prediction") == approx(Z * np.sqrt(variance + 0.25))
    assert given.err == ""


@pytest.mark.parametrize("noise", ['weights = "1/(1 + x)^2"', 'sigma = "1 + x"\nscale_errors = true'])
def test_relative_noise_is_scaled_by_the_residuals(fit, predict, noise):
    fit(f'model = "{LINE}"\ndata = "data.csv"\n{noise}')
    _, variance, s2 = line([6.0], (1 + X) ** -2)
    assert predict("--at", "x=6").half("prediction") == approx(
        stats.t.ppf(0.975, 3) * np.sqrt(s2 * (variance + 49))
    )


def test_counts_have_their_mean_as_variance_and_are_never_negative(fit, predict, table):
    counts = np.array([3, 9, 17, 30, 41])
    table(x=X + 1, y=counts)
    fit("y = a*x", "--loss", "poisson")
    rate = counts.sum() / 15
    found = predict("--at", "x=10,0.1")
    assert found("stderr")[0] == approx(10 * np.sqrt(rate / 15))
    assert found.half("prediction")[0] == approx(Z * np.sqrt(100 * rate / 15 + 10 * rate))
    assert found("prediction_low")[1] == 0


@pytest.mark.parametrize("loss", ["huber", "tukey"])
def test_outliers_do_not_widen_a_robust_prediction_band(fit, predict, table, loss):
    x = np.linspace(0, 1, 2000)
    y = x + np.random.default_rng(0).normal(0, 0.1, 2000) + 50 * (np.arange(2000) % 50 == 0)
    table(x=x, y=y)
    fit(LINE, "--loss", loss)
    # The median of 2,000 residuals is good to 3%, and the outliers raise it by 2%.
    assert predict("--at", "x=0.5").half("prediction") == approx(Z * 0.1, rel=0.08)


def test_correlated_noise_gives_only_a_confidence_band(fit, predict, write):
    covariance = 0.01 * 0.5 ** np.abs(X - X[:, None])
    write("cov.csv", "\n".join(",".join(map(str, row)) for row in covariance))
    fit(f'model = "{LINE}"\ndata = "data.csv"\ncovariance = "cov.csv"')
    design, found = np.vander(X, 2), predict("--at", "x=0")
    assert found("stderr") ** 2 == approx(np.linalg.inv(design.T @ np.linalg.solve(covariance, design))[1, 1])
    assert np.isnan(found("prediction_low"))
    assert "covariance" in found.err


def test_errors_in_the_inputs_widen_the_fit_but_new_inputs_are_exact(fit, predict):
    result = fit(f'model = "{LINE}"\ndata = "data.csv"\nsigma = 0.1\nsigma_x = {{ x = 0.2 }}')
    found, stderr = predict("--at", "x=0"), result["parameters"]["a"]["stderr"]
    assert found("stderr") == approx(stderr)
    assert found.half("prediction") == approx(Z * np.hypot(stderr, 0.1))


@pytest.mark.parametrize("held", [["--fix", "a=0.5"], ["--bound", "a=0.5:", "-p", "a=1"]])
def test_a_fixed_or_bound_parameter_adds_no_error(fit, predict, held):
    fit(LINE, *held)
    value, variance, s2 = linear(X[:, None], Y - 0.5, np.array([[0.0], [3.0]]))
    found = predict("--at", "x=0,3")
    assert found("fitted") == approx(value + 0.5)
    assert found.half("confidence") == approx(stats.t.ppf(0.975, 4) * np.sqrt(s2 * variance))
    assert found.err == ""


@pytest.mark.parametrize("result", ["r.json", "r.h5"])
def test_a_curve_can_be_determined_though_its_parameters_are_not(fit, predict, result):
    assert fit("y = a + b*c*x", output=result)["parameters"]["b"]["state"] == "undetermined"
    assert predict("--at", "x=2", result=result).half("confidence") == approx(0.247877, abs=1e-6)


def test_where_the_data_say_nothing_there_is_no_band(fit, predict):
    fit("y = a + b*x + c*(x > 10)", "-p", "c=1")
    found = predict("--at", "x=2,11")
    assert found.half("confidence") == approx([0.247877, np.nan], abs=1e-6, nan_ok=True)
    assert "at 1 point of 2 (2), the data do not determine" in found.err


def test_a_vector_of_parameters(fit, predict):
    fit('model = "y = sum(j = 1..3, c[j]*x^(j - 1))"\ndata = "data.csv"\nparameters.c = { size = 3 }')
    value, variance, s2 = linear(np.vander(X, 3), Y, np.vander([1.5, 9], 3))
    found = predict("--at", "x=1.5,9")
    assert (found("fitted"), found("stderr")) == (approx(value), approx(np.sqrt(s2 * variance)))


@pytest.mark.parametrize(("result", "is_sparse"), [("r.h5", False), ("r.json", False), ("r.json", True)])
def test_each_group_has_its_own_band(fit, predict, table, monkeypatch, result, is_sparse):
    monkeypatch.setattr("engine.problem.Sparsity.pays", lambda self, n: is_sparse)
    count, rows = 4, 5
    group, x = np.repeat(np.arange(count), rows), np.tile(np.linspace(0, 4, rows), count)
    y = group + 2 * x + np.random.default_rng(0).normal(0, 0.1, len(x))
    table(well=[f"w{count - number}" for number in group], x=x, y=y)
    fit(
        f'model = "{LINE}"\ndata = "data.csv"\nparameters = {{ b = 1, a = {{ per = "well" }} }}',
        output=result,
    )
    means = y.reshape(count, rows).mean(axis=1)
    slope = np.sum((x - 2) * y) / (spread := np.sum((x - 2) ** 2))
    s2 = np.sum((y - means[group] - slope * (x - 2)) ** 2) / (len(x) - count - 1)
    found = predict("--at", "x=5", result=result)
    assert [row["well"] for row in found.rows] == [f"w{count - number}" for number in range(count)]
    assert found("fitted") == approx(means + 3 * slope)
    assert found("stderr") == approx(np.sqrt(s2 * (1 / rows + 9 / spread)))


def test_sorting_the_keys_of_a_result_changes_nothing(fit, predict):
    result = fit("y = z + b*x")
    before = predict("--at", "x=7")
    Path("r.json").write_text(json.dumps(result, sort_keys=True))
    assert predict("--at", "x=7")("stderr") == approx(before("stderr"))


@pytest.mark.parametrize(
    ("flags", "result", "says"),
    [
        (["--intervals", "none"], "r.json", 'intervals = "none"'),
        (["--where", "x < 2"], "r.json", "no degrees of freedom"),
        (["-m", "lm", "-p", "a=1", "-p", "b=1", "-O", "max_iterations=0"], "r.failed.json", "ended as limit"),
    ],
)
def test_without_errors_there_are_values_and_one_warning(nlsq, predict, flags, result, says):
    nlsq("fit", LINE, "data.csv", *flags, "-o", "r.json")
    found = predict("--at", "x=1", result=result)
    assert np.isfinite(found("fitted"))
    assert list(found.rows[0].values())[2:] == [""] * 5
    assert says in found.err
    assert found.err.count("\n") == 1
    assert nlsq("predict", result, "--at", "x=1", "--strict", "-o", "p.csv").code == 3
    assert not Path("p.csv").exists()


def test_a_point_outside_the_domain_is_left_empty(fit, predict):
    fit("y = a*sqrt(x)")
    found = predict("--at", "x=-1,0,4")
    assert np.isnan(found("fitted")).tolist() == [True, False, False]
    assert found("stderr")[1] == 0
    assert "not finite" in found.err
