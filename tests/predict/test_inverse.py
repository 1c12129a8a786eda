"""`predict --solve-for`, against Fieller's closed form and SciPy's fit and root finder."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

X, Y = np.arange(5.0), np.array([0, 1.1, 1.9, 3.2, 3.8])
LINE = "y = a + b*x", "-p", "a=0", "-p", "b=1"
FIGURES = ["stderr", "confidence_low", "confidence_high", "prediction_low", "prediction_high"]
PEAK = "y = h*exp(-((x - c)/w)^2)", "-p", "h=2", "-p", "c=5", "-p", "w=2"


@pytest.fixture
def peak(table, fit):
    x = np.linspace(0, 10, 21)
    table(x=x, y=2 * np.exp(-(((x - 5.03) / 2) ** 2)) + np.random.default_rng(0).normal(0, 0.03, 21))
    return fit(*PEAK)


def values(result):
    return [each["value"] for each in result["parameters"].values()]


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1.7e9, 60), (0, -1e-12)])
def test_a_line_has_fiellers_intervals_also_beyond_the_fitted_range(table, fit, predict, offset, unit):
    table(x=offset + unit * X, y=Y)
    fit(f"y = a + b*(x - {offset})", *LINE[1:])
    (b, a), (rss,), *_ = np.polyfit(X, Y, 1, full=True)
    levels, s, sxx = np.array([0.2, 2, 3.9]), np.sqrt(rss / 3), 10
    x, t = (levels - a) / b, stats.t.ppf(0.975, 3)
    g = (t * s / b) ** 2 / sxx
    found = predict("--solve-for", "x", "--at", "y=0.2,2,3.9")
    assert (list(found.rows[0]), found.err) == (["y", "x", *FIGURES], "")
    assert (found("x") - offset) / unit == pytest.approx(x, abs=1e-7)
    assert found("stderr") == pytest.approx(
        abs(unit) * s / b * np.sqrt(1 / 5 + (x - 2) ** 2 / sxx), rel=1e-6, abs=0
    )
    for band, new in (("confidence", 0), ("prediction", 1)):
        half = t * s / b * np.sqrt((x - 2) ** 2 / sxx + (1 - g) * (1 / 5 + new)) * np.sign(unit)
        for side, sign in (("low", -1), ("high", 1)):
            wanted = 2 + (x - 2 + sign * half) / (1 - g)
            assert (found(f"{band}_{side}") - offset) / unit == pytest.approx(wanted, abs=1e-7)


def test_doses_over_nine_decades(table, fit, predict):
    def curve(x, top, ec50):
        return top * x / (ec50 + x)

    x = np.geomspace(1e-10, 0.1, 19)
    table(x=x, y=(y := curve(x, 2, 3e-9) + np.random.default_rng(1).normal(0, 0.02, 19)))
    fit("y = top*x/(ec50 + x)", "-p", "top=2", "-p", "ec50=3e-9")
    (top, k), covariance = optimize.curve_fit(curve, 1e9 * x, y, [2, 3], xtol=1e-14, ftol=1e-14)

    def error(u):
        gradient = np.array([u / (k + u), -top * u / (k + u) ** 2])
        return np.sqrt(gradient @ covariance @ gradient)

    found, root = predict("--solve-for", "x", "--at", "y=1.8"), 1.8 * k / (top - 1.8)
    assert 1e9 * found("x") == pytest.approx([root])
    assert 1e9 * found("stderr") == pytest.approx([error(root) * (k + root) ** 2 / (top * k)], rel=1e-5)
    for side, t in zip(("low", "high"), stats.t.ppf([0.975, 0.025], 17), strict=True):
        end = optimize.brentq(lambda u, t=t: curve(u, top, k) + t * error(u) - 1.8, 1, 1000)
        assert 1e9 * found(f"confidence_{side}") == pytest.approx([end], rel=1e-5)

    found = predict("--solve-for", "x", "--at", f"y={top - 0.02}")
    assert [cell == "" for cell in found.rows[0].values()] == [False] * 6 + [True]
    assert "[open-interval]" in found.err


def test_several_solutions_are_rows_and_none_is_an_empty_row(peak, predict, nlsq):
    h, c, w = values(peak)
    levels = np.array([1, h * (1 - 1e-9)])  # the second pair lies within one step of the search
    found = predict("--solve-for", "x", "--at", f"y=1,3,{levels[1]}")
    wanted = (c + np.outer(w * np.sqrt(np.log(h / levels)), [-1, 1])).ravel()
    assert found("y") == pytest.approx([1, 1, 3, h, h])
    assert found("x") == pytest.approx(np.insert(wanted, 2, np.nan), nan_ok=True, abs=1e-9)
    assert set(found.rows[2].values()) == {"3.0", ""}
    assert "[no-solution]: at 1 point of 3 (2)" in found.err
    assert found("confidence_high")[0] < c < found("confidence_low")[1]
    assert found("confidence_low")[3] == pytest.approx(found("confidence_low")[4])
    assert nlsq("predict", "r.json", "--solve-for", "x", "--at", "y=3", "--strict").code == 3


def test_bounds_say_where_to_look(peak, predict):
    h, c, w = values(peak)
    reach = w * np.sqrt(np.log(h / 1e-9))
    for bound, wanted in (("0:10", [np.nan]), ("5:", [c + reach]), (":", [c - reach, c + reach])):
        found = predict("--solve-for", "x", "--at", "y=1e-9", "--bound", f"x={bound}")
        assert found("x") == pytest.approx(wanted, nan_ok=True)


@pytest.mark.parametrize(
    ("right", "level", "wanted"),
    [
        ("1/(x - 2.5)", 0.1, np.nan),
        ("1/(x - 2.5)", 1e6, 2.500001),
        ("if(x > 2.5, 2, 1)", 1.5, np.nan),
        ("sqrt(x - 1e-4*pi + 1)", 1e-4, 1e-8 + 1e-4 * np.pi - 1),
        ("x", 4, 4),
    ],
)
def test_a_pole_or_a_step_is_no_solution_and_an_edge_hides_none(fit, predict, right, level, wanted):
    (a,) = values(fit(f"y = a*({right})", "-p", "a=1"))
    found = predict("--solve-for", "x", "--at", f"y={a * level}", "--bound", "x=-3:4")
    assert found("x") == pytest.approx([wanted], nan_ok=True, abs=1e-12)


def test_the_level_is_on_the_scale_of_the_left_side_and_its_noise_may_read_it(table, fit, predict):
    table(x=X, y=np.exp(Y))
    a, b = values(fit("log(y) = a + b*x", *LINE[1:], "--sigma", "1/y"))
    found = predict("--solve-for", "x", "--at", "y=5")
    assert found("x") == pytest.approx([(np.log(5) - a) / b])
    for side, other in (("low", "high"), ("high", "low")):
        forward = predict("--at", f"x={found(f'prediction_{side}')[0]}", "--at", "y=5")
        assert forward(f"prediction_{other}") == pytest.approx([np.log(5)])


def test_levels_from_a_file_with_groups_and_gaps(table, fit, predict):
    table(x=[*X, *X], y=[*Y, *2 * Y], run=["=A"] * 5 + ["B"] * 5)
    (slopes,) = values(fit("y = b*x", "--per", "b=run", "-p", "b=1"))
    found = predict("--solve-for", "x", table("new.csv", run=["B", "=A", "B"], y=[2, 3, ""], x=[9, 9, 9]))
    assert [row["run"] for row in found.rows] == ["B", "'=A", "B"]
    assert found("x") == pytest.approx([2 / slopes["B"], 3 / slopes["=A"], np.nan], nan_ok=True)
    assert ("[gaps]" in found.err, "[no-solution]" in found.err) == (True, False)


def test_a_differential_equation_gives_what_its_solution_does(table, fit, predict):
    found = []
    for model in ("dy/dx = -k*y", "y = y_0*exp(-k*x)"):
        table(x=X, y=np.exp(-Y / 2))
        fit(model, "-p", "k=0.5", "-p", "y_0=1")
        table_of = predict("--solve-for", "x", "--at", "y=0.3:0.7:9")
        found.append([table_of(name) for name in ("x", *FIGURES)])
    assert np.array(found[0]) == pytest.approx(np.array(found[1]), rel=1e-5)


def test_a_band_that_cannot_be_had_is_empty(fit, predict):
    fit(*LINE, "--sigma", "dy")
    found = predict("--solve-for", "x", "--at", "y=2")
    assert [key for key, cell in found.rows[0].items() if not cell] == FIGURES[3:]
    assert found.err.count("warning") == found.err.count("--at dy=VALUE") == 1


def test_a_result_without_ranges_needs_bounds(fit, predict, refused):
    result = fit(*LINE)
    del result["blocks"][0]["ranges"]
    Path("r.json").write_text(json.dumps(result))
    assert "--bound x=LO:HI" in refused("--solve-for", "x", "--at", "y=2")
    assert predict("--solve-for", "x", "--at", "y=2", "--bound", "x=0:4")("x") == pytest.approx([2])


@pytest.mark.parametrize(
    ("model", "args", "message"),
    [
        ("y = b*x", "--solve-for x", "the model needs y; give it as --at y="),
        ("y = b*x", "--solve-for xx --at y=1", "did you mean 'x'?"),
        ("y = b*x", "--solve-for y --at x=1", "not an input on the model's right side; solve for x"),
        ("y = b*x", "--solve-for x --at y=1 --at x=1", "--at x: this is what --solve-for finds"),
        ("y = b*x", "--solve-for x --at y=1 --bound y=0:1", "only x"),
        ("y = b*x", "--solve-for x --at y=1 --bound x=1", "expected LO:HI"),
        ("y = b*x", "--solve-for x --at y=1 --bound x=2:1", "less than"),
        ("y = b*x", "--at x=1 --bound x=0:1", "goes with --solve-for"),
        ("y = b", "--solve-for x --at y=1", "reads no column"),
        ("y - b = x", "--solve-for x --at y=1", "reads b, so it is no fixed level"),
    ],
)
def test_misuse(fit, refused, model, args, message):
    fit(model, "-p", "b=1")
    assert message in refused(*args.split())
