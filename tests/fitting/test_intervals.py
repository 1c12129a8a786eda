import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from engine.inference.distributions import chi_square_score, student_95

X = np.linspace(0.5, 4, 8)
NOISE = np.random.default_rng(6).normal(size=8)
DATA = 'data = "data.csv"\n'


@pytest.mark.parametrize("dof", [*range(1, 12), 30, 499, 500, 10**6])
def test_students_quantile(dof):
    assert student_95(dof) == pytest.approx(stats.t.ppf(0.975, dof), rel=1e-11)


@pytest.mark.parametrize("dof", [10, 100, 10**5])
def test_the_score_of_a_chi_square(dof):
    assert chi_square_score(stats.chi2.isf(1e-4, dof), dof) == pytest.approx(stats.norm.isf(1e-4), abs=0.06)


@pytest.mark.parametrize("noise", ["", "sigma = 0.1"])
def test_the_profile_of_a_linear_model_is_the_linear_interval(fit, table, noise):
    table(x=X, y=1 + 2 * X + 0.1 * NOISE)
    problem = f'model = "y = a + b*x"\n{DATA}{noise}\ndefine = {{ at3 = "a + 3*b" }}'
    linear, profile = (fit(problem, "--intervals", kind) for kind in ("linear", "profile"))
    assert profile["intervals"] == "profile"
    for name, interval in linear.of("interval").items():
        assert profile.of("interval")[name] == pytest.approx(interval, abs=1e-6)


def test_a_profile_against_its_closed_form_and_through_a_derived_value(fit, table):
    y = 3 * np.exp(-X / 2) + 0.25 * NOISE
    table(x=X, y=y)
    result = fit(
        f'model = "y = a*exp(-x/tau)"\n{DATA}define = {{ rate = "1/tau" }}', "--intervals", "profile"
    )

    def rss(tau):
        return y @ y - (y @ np.exp(-X / tau)) ** 2 / np.sum(np.exp(-2 * X / tau))

    tau = result.of("value")["tau"]
    level = rss(tau) * (1 + stats.f.ppf(0.95, 1, 6) / 6)
    ends = [brentq(lambda t: rss(t) - level, tau, far) for far in (0.1, 100)]
    assert result.of("interval")["tau"] == pytest.approx(ends, rel=1e-5)
    assert result.of("interval")["rate"] == pytest.approx([1 / ends[1], 1 / ends[0]], rel=1e-5)


def test_an_open_side_is_null_and_shown_as_open(fit, table, nlsq):
    table(x=X, y=10 * X / (20 + X) + 0.08 * NOISE[::-1])
    result = fit("y = v*x/(k + x)", "--intervals", "profile")
    for name, (low, high) in result.of("interval").items():
        assert 0 < low < result.of("value")[name]
        assert high is None
    assert nlsq("fit", "y = v*x/(k + x)", "data.csv", "--intervals", "profile").out.count("to open") == 2


def test_a_profile_ends_at_a_bound(fit, table):
    table(x=X, y=0.05 + 2 * X + 0.1 * (NOISE - np.polyval(np.polyfit(X, NOISE, 1), X)))
    assert fit("y = a + b*x", "--bound", "a=0:", "--intervals", "profile").of("interval")["a"][0] == 0


def test_a_poisson_profile_is_the_likelihood_interval(fit, table):
    table(y=[0, 1, 0, 2])
    ends = [
        brentq(lambda a: 2 * (4 * a - 3 - 3 * np.log(a / 0.75)) - stats.chi2.ppf(0.95, 1), 0.75, far)
        for far in (1e-3, 9)
    ]
    assert fit("y = a", "--loss", "poisson", "--intervals", "profile").of("interval")["a"] == pytest.approx(
        ends, rel=1e-5
    )


def test_the_bootstrap_of_a_line_is_near_students_interval_and_seeded(fit, table):
    table(x=X, y=1 + 2 * X + 0.1 * NOISE)
    problem = f'model = "y = a + b*x"\n{DATA}define = {{ twice = "2*b" }}'
    linear = fit(problem).of("interval")
    first, again, other = (
        fit(problem, "--intervals", "bootstrap", f"-Oseed={seed}").of("interval") for seed in (0, 0, 1)
    )
    assert first == again != other
    for name, interval in linear.items():
        # Three standard deviations of a quantile of 999 draws.
        assert first[name] == pytest.approx(interval, abs=0.1 * np.ptp(interval))
    assert first["twice"] == pytest.approx(2 * np.array(first["b"]))


def test_the_bootstrap_of_counts_draws_counts(fit, table):
    table(y=[3, 9, 4, 8])
    interval = fit("y = a", "--loss", "poisson", "--intervals", "bootstrap").of("interval")["a"]
    assert interval == pytest.approx(np.array(stats.poisson.interval(0.95, 24)) / 4, abs=0.3)


def test_none_skips_the_errors(fit, table):
    table(x=X, y=1 + 2 * X + 0.1 * NOISE)
    result = fit("y = a + b*x", "--intervals", "none")
    assert result.of("stderr") == result.of("interval") == {"a": None, "b": None}
    assert (result["covariance"], result["statistics"]["dof"]) == (None, 6)


def test_the_report_shows_correlations(nlsq, table):
    table(x=X, y=1 + 2 * X + 0.1 * NOISE)
    expected = -X.mean() / np.sqrt(np.mean(X**2))
    assert f"correlations: a and b {expected:+.3f}" in nlsq("fit", "y = a + b*x", "data.csv").out


@pytest.mark.parametrize("kind", ["profile", "bootstrap"])
def test_data_without_noise_draw_no_warning(fit, table, kind):
    table(x=X, y=X / 3)
    result = fit("y = a*x + b", "--intervals", kind)
    assert result.codes == []
    assert result.of("interval")["a"] == pytest.approx([1 / 3, 1 / 3], rel=1e-13)
