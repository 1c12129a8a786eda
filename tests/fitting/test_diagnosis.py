import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import erfc, erfcx

from engine import plan
from engine.inference.patterns import serial_correlations
from engine.model import survey

X = np.linspace(1, 10, 40)
NOISE = np.random.default_rng(7).normal(0, 0.1, 40)


def test_each_set_that_is_determined_only_together_is_named_and_the_rest_keep_their_errors(fit, table):
    table(x=X, y=6 * np.exp(-X / 3) + 2 + NOISE)
    result, plain = fit("y = a*b*exp(-x/t) + c + d"), fit("y = a*exp(-x/t) + c")
    assert result.codes == ["undetermined"] * 2
    assert [re.search(r"determine (.*) only", each["message"])[1] for each in result["warnings"]] == [
        "a and b",
        "c and d",
    ]
    assert result.of("stderr") == dict.fromkeys("abcd") | {"t": pytest.approx(plain.of("stderr")["t"])}
    assert result["statistics"]["rank"] == 3


def test_a_determined_combination_of_undetermined_parameters_has_its_error(fit, table):
    table(x=X, y=6 * X + NOISE)
    result = fit('model = "y = a*b*x"\ndata = "data.csv"\ndefine = { product = "a*b", ratio = "a/b" }')
    assert result.of("stderr")["product"] == pytest.approx(fit("y = a*x").of("stderr")["a"])
    assert result.of("stderr")["ratio"] is None


def test_a_parameter_without_effect(fit, table):
    table(x=X, z=0 * X, y=2 * X + NOISE)
    result = fit("y = a*x + b*z")
    assert result.codes == ["no-effect"]
    assert result.of("state") == {"a": "free", "b": "undetermined"}


@pytest.mark.parametrize(
    ("formula", "y", "flags", "named"),
    [
        ("y = v*x/(k + x)", X + 0.01 * X**2, ["-pv=10", "-pk=5", "--bound=k=0:"], "v and k"),
        ("y = a*(1 - exp(-k*x))", X + 0.01 * X**2, ["--bound=k=0:"], "larger a"),
        ("y = a*exp(-x/t)", 1 + 0.01 * X, ["--bound=t=0:"], "t"),
        ("y = a*exp(-k*x) + c", 5 - 0.3 * X - 0.01 * X**2 + NOISE, ["--bound=k=0:"], "a and c"),
    ],
    ids=["saturation", "rise", "decay", "line"],
)
def test_an_optimum_at_infinity_is_a_failure_that_names_the_parameters(fit, table, formula, y, flags, named):
    table(x=X, y=y)
    result = fit(formula, *flags, code=1)
    assert (result["status"], result.codes) == ("diverging", ["runs-away"])
    assert re.search(rf"\b{named}\b", result["message"])


def test_the_steepness_of_a_perfect_step_runs_away(fit, table):
    table(x=X, y=1.0 * (X > 5))
    result = fit("y = 1/(1 + exp(-k*(x - c)))", "-pk=1", "-pc=4")
    assert "runs-away" in result.codes
    assert result.of("state")["k"] == "undetermined"


@pytest.mark.parametrize(
    ("formula", "flags"), [("y = (a - b^2)*x", ["-pa=9", "-pb=2"]), ("y = a*b*x", ["--bound=b=0:1"])]
)
def test_a_redundancy_with_one_end_is_no_runaway(fit, table, formula, flags):
    table(x=X, y=5 * X + NOISE)
    assert fit(formula, *flags).codes == ["undetermined"]


def test_a_missing_term_leaves_a_pattern_whatever_the_order_of_the_rows(fit, table):
    order = np.random.default_rng(0).permutation(40)
    table(x=X[order], y=(X + 0.1 * X**2 + NOISE)[order])
    assert fit("y = a + b*x").codes == ["residual-pattern"]
    assert fit("y = a + b*x + c*x^2").codes == []


def test_residuals_that_lie_to_one_side_are_a_pattern(fit, table):
    table(x=X, y=np.sin(2 * X) + 1 + 4 * NOISE)
    assert fit("y = a*sin(2*x)").codes == ["residual-pattern"]
    assert fit("y = a*sin(2*x) + b").codes == []


def test_a_faint_pattern_shows_in_many_rows(fit, table):
    x = np.linspace(0, 1, 30_000)
    table(x=x, y=x + 0.2 * np.sin(12 * x) + np.random.default_rng(0).normal(size=len(x)))
    assert fit("y = a + b*x").codes == ["residual-pattern"]


@pytest.mark.parametrize("rows", [12, 30, 200])
def test_noise_is_not_taken_for_a_pattern(rows):
    rng, x = np.random.default_rng(rows), np.linspace(0, 1, rows)
    kinds = (
        lambda: rng.normal(size=rows),
        lambda: rng.normal(size=rows) * np.exp(-12 * x),
        lambda: rng.standard_cauchy(rows),
    )
    alarms = np.count_nonzero(
        serial_correlations(np.array([kind() for kind in kinds for _ in range(500)]), [x[None]])
    )
    assert alarms <= 3


@pytest.mark.parametrize(("sigma", "words"), [(0.02, "too small"), (1, "too large"), (0.1, None)])
def test_a_chi_square_that_does_not_fit_the_sigmas(fit, table, sigma, words):
    table(x=X, y=2 * X + NOISE)
    warnings = fit("y = a*x", "--sigma", sigma)["warnings"]
    assert [(each["code"], words in each["message"]) for each in warnings] == [("chi-square", True)] * bool(
        words
    )


def test_counts_that_scatter_too_much(fit, table):
    table(x=X, y=np.random.default_rng(0).negative_binomial(3, 0.03, 40))
    assert fit("y = a", "--loss", "poisson").codes == ["chi-square"]


def test_no_degrees_of_freedom(fit, table):
    table(x=[1, 2], y=[3, 5])
    for kind in ("linear", "profile", "bootstrap"):
        result = fit("y = a + b*x", "--intervals", kind)
        assert (result.codes, result.of("stderr")) == (["no-degrees-of-freedom"], {"a": None, "b": None})


PEAK = "y = a*exp(-((x - m)/w)^2/2) + c"
ASTRAY = ("-pa=0.2", "-pm=2", "-pw=0.3", "-pc=0")


def test_a_fit_to_noise_says_so_but_a_linear_null_result_does_not(fit, table):
    table(x=X, y=NOISE)
    assert "no-signal" in fit("y = a*sin(k*x + p)").codes
    assert fit("y = a + b*x").codes == []


def test_a_narrow_feature_is_named_and_sought(fit, table):
    x = np.linspace(0, 10, 400)
    y = np.random.default_rng(0).normal(3 * np.exp(-(((x - 7.01) / 0.015) ** 2) / 2), 0.1)
    table(x=x, y=y + 0.3 * np.exp(-(((x - 2) / 0.3) ** 2) / 2))
    (warning,) = fit(PEAK, *ASTRAY, "-Orecover=false")["warnings"]
    assert warning["code"] in ("missed-feature", "residual-pattern")
    assert fit(PEAK, *ASTRAY).of("value")["m"] == pytest.approx(7.01, abs=0.005)


@pytest.mark.parametrize("is_tall", [False, True])
@pytest.mark.parametrize(("rows", "codes"), [([1234], []), ([1234, 1235], ["missed-feature"])])
def test_two_rows_are_a_feature_and_one_is_an_outlier(fit, table, monkeypatch, rows, codes, is_tall):
    x, rng = np.arange(3000.0), np.random.default_rng(0)
    y, order = rng.normal(x / 100) + 12 * np.isin(x, rows), rng.permutation(len(x))
    table(x=x[order], y=y[order])
    if is_tall:
        monkeypatch.setattr(plan, "TALL_ROWS", 1)
        monkeypatch.setattr(survey, "SAMPLE_ROWS", 200)
        monkeypatch.setattr(survey, "PIECE_ROWS", 500)
    result = fit("y = a + b*x", "--jobs=1")
    assert result.codes == codes
    assert all("near x = 123" in each["message"] for each in result["warnings"])


def test_few_counts_are_no_pattern(fit, table):
    x = np.linspace(0, 30, 1000)
    table(x=x, y=np.random.default_rng(0).poisson(7 * np.exp(-x / 2)))
    assert fit("y = a*exp(-x/t)", "--loss=poisson").codes == []


def test_components_that_merge_are_named(fit, table):
    """The data are a decay and its derivative with respect to the rate, the limit of two that cancel."""
    table(x=X, y=(5 + 4 * X - 0.1 * X**2) * np.exp(-X / 2))
    result = fit("y = a*exp(-x/s) + b*exp(-x/t)", "-pa=5", "-ps=1", "-pb=5", "-pt=3", code=1)
    assert (result["status"], result.codes) == ("diverging", ["runs-away"])
    assert "components of a and b merge" in result["message"]


def drawn_starts(rng, **ranges):
    return [f"-p{name}={rng.uniform(*ends)}" for name, ends in ranges.items()]


@pytest.mark.parametrize("seed", range(12))
def test_peaks_that_merge_diverge_however_far_the_run_goes(fit, table, seed):
    """Any gap between two opposite peaks widens their tails, and the data's are narrower than the limit's."""
    rng, z = np.random.default_rng(seed), X - 5
    table(x=X, y=(1 + rng.uniform(2, 5) * z - rng.uniform(0.02, 0.09) * z**3) * np.exp(-(z**2) / 2))
    starts = drawn_starts(rng, a=(1, 9), m=(5.3, 6), b=(-9, -1), n=(4, 4.7))
    assert fit("y = a*exp(-(x-m)^2/2) + b*exp(-(x-n)^2/2)", *starts, code=1)["status"] == "diverging"


@pytest.mark.parametrize("size", [1e3, 1e6, 1e8, 1e10, 1e12])
def test_rounding_does_not_hide_that_components_merge(fit, table, size):
    table(x=X, y=(5 + 4 * X - 0.1 * X**2) * np.exp(-X / 2))
    starts = f"-pa={size + 5}", f"-ps={1.8928 + 15 / size}", f"-pb={-size}", "-pt=1.8928"
    assert fit("y = a*exp(-x/s) + b*exp(-x/t)", *starts, code=1)["status"] == "diverging"


@pytest.mark.parametrize("size", [1e14, -1e14])
def test_a_run_that_is_lost_in_rounding_comes_back_to_the_minimum(fit, table, size):
    table(x=X, y=50 * np.expm1(X / 40))
    result = fit("y = a*(1 - exp(-x/t))", f"-pa={1.4 * size}", f"-pt={size}")
    assert result.of("value") == pytest.approx({"a": -50, "t": -40})


@pytest.mark.parametrize("size", [10, 1e9, 1e11, 3e13, 2e15])
@pytest.mark.parametrize("formula", ["a*(1 - exp(-x/t))", "a*log(1 + x/t)", "a*(sqrt(1 + 2*x/t) - 1)"])
def test_a_concave_curve_diverges_on_convex_data(fit, table, formula, size):
    """The best that it can do is its limit, the straight line through the origin."""
    table(x=X, y=(y := X + 0.02 * X**2))
    result = fit(f"y = {formula}", f"-pa={1.15 * size}", f"-pt={size}", "--bound=t=0:", code=1)
    assert result["status"] == "diverging"
    assert result["statistics"]["rss"] == pytest.approx(y @ y - (X @ y) ** 2 / (X @ X), rel=1e-3)


@pytest.mark.parametrize("start", [101, 150, 200, 300, 1000, 19_000])
def test_a_redundancy_that_ends_at_a_square_is_no_runaway(fit, table, start):
    table(x=X, y=6 * np.exp(-X / 3) + 2 + NOISE)
    result = fit("y = a*exp(-x/t) + c - d^2", "-pa=6", "-pt=3", f"-pc={start}", f"-pd={np.sqrt(start - 2)}")
    assert result.codes == ["undetermined"]


@pytest.mark.parametrize(
    "starts", [(), ("-pk=1", "-pc=4"), ("-pk=1e4", "-pc=5.05"), ("-pk=1", "-pc=4", "-mlm")]
)
def test_a_noisy_step_has_one_verdict_from_any_start(fit, table, starts):
    table(x=X, y=np.where(X > 5, 1 + np.abs(NOISE), -np.abs(NOISE)))
    result = fit("y = 1/(1 + exp(-k*(x - c)))", *starts, code=1)
    assert (result["status"], result.codes[-1]) == ("diverging", "runs-away")


def test_one_minus_erf_keeps_its_digits(fit, table):
    x = np.linspace(0, 120, 121)
    tail = "a*exp(2/t^2 - (x - m)/t)*{}"
    z = (2 - (x - 58) / 2) / np.sqrt(2)
    table(x=x, y=np.random.default_rng(0).normal(2500 * np.exp(60 - x) * erfc(z), 3))
    z, starts = "(2/t - (x - m)/2)/sqrt(2)", ("-pa=500", "-pt=1", "-pm=60")
    plain, stable = (fit("y = " + tail.format(each), *starts) for each in (f"(1 - erf({z}))", f"erfc({z})"))
    assert (plain.codes, plain.of("value")) == ([], pytest.approx(stable.of("value")))
    assert plain.of("value")["m"] == pytest.approx(58, abs=0.1)


def test_a_formula_that_cancels_is_told_its_cure(nlsq, table):
    table(x=X * 1e-16, y=2 * X + NOISE)
    result = nlsq("fit", "y = 1e16*log(1 + k*x)", "data.csv", "-pk=1", "--json").json
    assert "rounding level" not in result["message"]
    assert any(each["code"] == "lost-digits" and "log1p" in each["message"] for each in result["warnings"])


def test_a_narrow_valley_is_finished_by_variable_projection(fit, table):
    x = np.linspace(0, 1.6, 14)
    powers = np.vander(x**2, 6)
    y = np.random.default_rng(1).normal(5e5 / (5 + x**2) + powers @ np.arange(6), 1e-4)
    table(x=x, y=y)
    formula = "y = " + " + ".join(f"p{k}*x^{2 * k}" for k in range(6)) + " + b/(c + x^2)"
    result = fit(formula, *(f"-pp{k}=1" for k in range(6)), "-pb=1", "-pc=1")

    def squares(c):
        return np.linalg.lstsq(np.column_stack([powers, 1 / (c + x**2)]), y)[1][0]

    assert result["statistics"]["rss"] == pytest.approx(minimize_scalar(squares, bounds=(4, 6)).fun, rel=1e-4)
    assert "recovered" not in result.codes


def test_a_formula_that_overflows_before_its_minimum_is_told_its_cure(fit, table):
    table(x=X, y=erfcx(5 * X))
    result = fit("y = exp((k*x)^2)*erfc(k*x)", "-pk=1", "-Orecover=false", code=1)
    assert result.codes == ["lost-digits"]
    assert "erfcx" in result["warnings"][0]["message"]
