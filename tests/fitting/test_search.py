"""Starts that are missing, poor, or only partly given."""

import numpy as np
import pytest

import engine
from benchmarks.everyday_models import MODELS, trial

X = np.linspace(0, 10, 80)
NOISE = np.random.default_rng(1).normal(0, 0.01, len(X))
PEAKS = "y = a*exp(-((x-c)/w)^2) + b*exp(-((x-d)/v)^2)"


def peak(center, width=0.5):
    return np.exp(-(((X - center) / width) ** 2))


@pytest.mark.parametrize("name", MODELS)
def test_everyday_models_need_no_starts_and_draw_no_warnings(fit, write, name):
    case = trial(MODELS[name], seed=100)
    write("data.csv", case.csv)
    result = fit(case.formula)
    assert result["statistics"]["rss"] <= case.best_rss * (1 + 1e-6)
    assert result.codes == []


def test_widths_frequencies_and_amplitudes_come_out_positive_and_phases_small(fit, table):
    table(x=X, y=2 * np.sin(3 * X - 2.5) + NOISE)
    for seed in range(4):
        assert fit("y = a*sin(w*x + p)", "-O", f"seed={seed}").array("value") == pytest.approx(
            [2, 3, -2.5], abs=0.01
        )


def test_like_components_come_in_order(fit, table):
    table(x=X, y=peak(7) + 3 * peak(2) + NOISE)
    for seed in range(3):
        assert fit(PEAKS, "-O", f"seed={seed}").array("value") == pytest.approx(
            [3, 2, 0.5, 1, 7, 0.5], abs=0.02
        )


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("c=6.8", {"c": 7, "d": 2}),
        ("c=2.2", {"c": 2, "d": 7}),
        ("a=1.1", {"a": 1, "c": 7}),
        ("w=-0.4", {"w": -0.5}),
    ],
)
def test_a_given_start_is_kept_and_chooses_the_branch(fit, table, given, expected):
    table(x=X, y=peak(7) + 3 * peak(2) + NOISE)
    result, (name, start) = fit(PEAKS, "-p", given), given.split("=")
    assert result.of("start")[name] == float(start)
    assert {key: result.of("value")[key] for key in expected} == pytest.approx(expected, abs=0.02)


def test_a_poor_amplitude_does_not_hide_the_rest(fit, table):
    table(x=X, y=500 * peak(7) + 1000 + NOISE)
    result = fit("y = a*exp(-((x-c)/w)^2) + b", "-p", "a=1", "-p", "b=0")
    assert result.array("value") == pytest.approx([500, 7, 0.5, 1000], abs=0.02)


def test_draws_stay_within_bounds(fit, table):
    table(x=X, y=peak(7) + 3 * peak(2) + NOISE)
    assert fit("y = a*exp(-((x-c)/w)^2)", "--bound", "c=5:10", "--bound", "w=0.1:1").of("value")[
        "c"
    ] == pytest.approx(7, abs=0.01)


def test_vectors_and_short_sums_need_no_starts(fit, table):
    table(x=X, y=2 * np.exp(-0.3 * X) + 5 * np.exp(-4 * X))
    result = fit(
        'model = "y = sum(j = 1..2, a[j]*exp(-k[j]*x))"\ndata = "data.csv"\n'
        "[parameters]\na.size = 2\nk.size = 2"
    )
    assert result.of("value") == {"a": pytest.approx([2, 5]), "k": pytest.approx([0.3, 4])}


def test_residuals_without_observations_need_no_starts(fit, table):
    table(x=300 + 7 * np.cos(X / 4), y=-50 + 7 * np.sin(X / 4))
    result = fit('data = "data.csv"\n[[residuals]]\nexpr = "hypot(x - p, y - q) - r"')
    assert result.of("value") == pytest.approx({"p": 300, "q": -50, "r": 7})


@pytest.mark.parametrize("method", ["lm", "gn-mbfgs", "yt91:sz-f0"])
def test_every_method_gets_its_missing_starts(fit, table, method):
    table(x=X, y=3 * peak(7) + NOISE)
    assert fit("y = a*exp(-((x-c)/w)^2)", "-m", method).array("value") == pytest.approx([3, 7, 0.5], abs=0.02)


@pytest.mark.parametrize("limit", [1, 3, 40, 300])
def test_a_search_is_counted_and_limited(nlsq, table, limit):
    table(x=X, y=peak(7) + 3 * peak(2) + NOISE)
    result = nlsq("fit", PEAKS, "data.csv", "-O", f"max_evaluations={limit}", "--json").json
    assert min(limit, 40) / 2 <= result["solver"]["residual_evaluations"] <= limit


def test_the_same_input_gives_the_same_bytes(nlsq_process, table):
    table(x=X, y=peak(7) + 3 * peak(2) + NOISE)
    runs = [nlsq_process("fit", PEAKS, "data.csv", "--json", env={"PYTHONHASHSEED": seed}) for seed in "12"]
    assert runs[0] == runs[1]
    assert runs[0].code == 0


@pytest.mark.parametrize(
    "starts", [("a=1", "c=1000", "w=1"), ("a=0", "c=0", "w=0")], ids=["plateau", "undefined"]
)
def test_auto_recovers_and_says_so(fit, table, starts):
    table(x=X, y=3 * peak(7) + NOISE)
    flags = [f"--param={start}" for start in starts]
    result = fit("y = a*exp(-((x-c)/w)^2)", *flags)
    assert result.array("value") == pytest.approx([3, 7, 0.5], abs=0.02)
    assert result.codes == ["recovered"]
    assert result.array("start").tolist() == [float(start[2:]) for start in starts]
    fit("y = a*exp(-((x-c)/w)^2)", *flags, "-m", "lm", code=1 if starts[0] == "a=1" else 2)


def test_a_clean_end_costs_nothing_extra(fit, table):
    table(x=X, y=3 * peak(7) + NOISE)
    call = ("y = a*exp(-((x-c)/w)^2)", "-pa=2", "-pc=6.8", "-pw=1")
    with_recovery, without = (fit(*call, "-O", f"recover={each}")["solver"] for each in ("true", "false"))
    assert with_recovery["residual_evaluations"] == without["residual_evaluations"] < 30


def test_a_minimum_that_leaves_a_pattern_is_searched_and_a_wide_search_lists_the_minima(fit, table, nlsq):
    table(x=X, y=peak(7) + 3 * peak(2) + NOISE)
    call = ("y = a*exp(-((x-c)/w)^2)", "-pa=1", "-pc=7", "-pw=0.5")
    local, usual, wide = fit(*call, "-Orecover=false"), fit(*call), fit(*call, "--search")
    assert local.of("value")["c"] == pytest.approx(7, abs=0.02)
    assert (local.codes[0], local["minima"]) == ("residual-pattern", [])
    assert usual.codes == ["recovered", "residual-pattern"]
    assert usual.of("value")["c"] == pytest.approx(wide.of("value")["c"]) == pytest.approx(2, abs=0.02)
    costs = [each["cost"] for each in wide["minima"]]
    assert costs == sorted(set(costs))
    assert costs[0] == wide["statistics"]["cost"]
    assert pytest.approx(local["statistics"]["cost"]) in costs
    assert "minimum " in nlsq("fit", call[0], "data.csv", *call[1:], "--search").out


def test_plain_callables_recover_by_blind_draws_and_count_them():
    calls = []

    def residuals(p):
        calls.append(p)
        return np.sqrt(p[0]) * X - 2 * X

    with np.errstate(invalid="ignore"):
        solution = engine.solve(residuals, [-1.0])
    assert solution.converged
    assert solution.recovered
    assert solution.x == pytest.approx([4])
    assert solution.counts.residual_evaluations == len(calls)


@pytest.mark.parametrize("given", [True, False], ids=["starts", "no starts"])
@pytest.mark.parametrize("seed", range(10))
def test_units_and_offsets_do_not_change_the_fit(fit, table, seed, given):
    rng = np.random.default_rng(seed)
    y = 3 * peak(6, 1.5) + 1 + NOISE
    of_y, of_x, of_w = 10.0 ** rng.uniform(-12, 12, 3)
    shift = 10.0 ** rng.uniform(0, 12)

    def fitted(of_y, of_x, of_w, shift):
        table(x=X * of_x, y=y * of_y)
        starts = {"a": 2 * of_y, "c": 5 + shift, "w": of_x * of_w, "b": 0.5 * of_y}
        formula = f"y = a*exp(-((x - (c - {shift})*{of_x})/(w/{of_w}))^2) + b"
        result = fit(formula, *(f"--param={name}={start}" for name, start in starts.items() if given))
        units = np.array([of_y, 1, of_x * of_w, of_y])
        return (
            (result.array("value") - [0, shift, 0, 0]) / units,
            result.array("stderr") / units,
            result.codes,
        )

    (values, errors, _), (other_values, other_errors, codes) = (
        fitted(1, 1, 1, 0),
        fitted(of_y, of_x, of_w, shift),
    )
    # A shifted centre can be told only to the spacing of doubles at the shift.
    grain = np.spacing(shift)
    assert other_values == pytest.approx(values, abs=1e-8 + 2 * grain)
    assert other_errors == pytest.approx(errors, rel=1e-7 + 100 * grain)
    assert codes == []
