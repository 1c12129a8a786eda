"""What a picture shows, read from its chart."""

import csv
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

LINE = "y = a + b*x"
X, Y, DY = np.arange(5.0), np.array([0, 1.1, 1.9, 3.2, 3.8]), np.array([0.1, 0.1, 0.2, 0.2, 0.4])
BAND = "95% confidence band"


def layers(panel, frame=0):
    return {layer.label: layer for layer in reversed(panel.frames[frame].layers)}


def half_width(panel, x):
    band = layers(panel)[BAND]
    return np.interp(x, band.x, band.high - band.low) / 2


def test_data_curve_band_and_residuals(chart):
    drawn = chart(LINE)
    (panel,) = drawn.panels
    shown = layers(panel)
    assert (shown["data"].y, shown["data"].y_error) == (approx(Y), None)
    assert shown["fit"].y == approx(0.06 + 0.97 * shown["fit"].x)
    assert half_width(panel, 2) == approx(0.247877, abs=1e-6)
    assert layers(panel, 1)[""].y == approx(Y - 0.06 - 0.97 * X)
    assert (drawn.title, drawn.notes[0]) == (LINE, "a = 0.06 ± 0.13, b = 0.970 ± 0.055")


def test_error_bars_from_sigma_weights_covariance_and_counts(chart, table, write):
    fitted = np.polyval(np.polyfit(X, Y, 1, w=1 / DY), X)
    (panel,) = chart(LINE, "--sigma", "dy").panels
    assert layers(panel)["data ± σ"].y_error == approx(DY)
    assert layers(panel, 1)[""].y == approx((Y - fitted) / DY)
    (panel,) = chart(LINE, "--weights", "100/dy^2").panels
    spread = np.sqrt(np.sum(((Y - fitted) / DY) ** 2) / 3)
    assert layers(panel)["data ± σ, from the weights"].y_error == approx(spread * DY)
    write("c.csv", "\n".join(",".join(map(str, row)) for row in np.diag(DY**2) + 0.01))
    (panel,) = chart(f'model = "{LINE}"\ncovariance = "c.csv"').panels
    assert layers(panel)["data ± σ"].y_error == approx(np.hypot(DY, 0.1))
    table(y=[0, 3, 9])
    (panel,) = chart("y = mean", "--loss", "poisson").panels
    assert (panel.x.label, layers(panel)["data ± √fit"].y_error) == ("row", approx(2))


def test_errors_in_the_input_have_bars_and_stay_out_of_the_band(chart, nlsq):
    (panel,) = chart(f'model = "{LINE}"\nsigma = 0.1\nsigma_x = {{ x = "2*dy" }}').panels
    result = nlsq("fit", "p.toml", "data.csv", "--json").json
    assert layers(panel)["data ± σ"].x_error == approx(2 * DY)
    assert half_width(panel, 0) == approx(1.959964 * result["parameters"]["a"]["stderr"])
    assert np.sum(layers(panel, 1)[""].y ** 2) == approx(result["statistics"]["rss"])


def test_a_robust_fit_marks_its_outliers(chart, table):
    x = np.arange(30.0)
    table(x=x, y=x + 0.1 * np.sin(7 * x) + 9 * (x == 11))
    assert layers(chart(LINE, "--loss", "tukey").panels[0])["outlier"].x.tolist() == [11]


@pytest.mark.parametrize(
    ("model", "x", "truth", "is_log"),
    [
        ("y = a*x", np.arange(1.0, 1001), lambda x: x, (False, False)),
        ("y = a*x^b", np.geomspace(1, 1e4, 20), lambda x: x**-1.5, (True, True)),
        ("y = a*exp(-k*x)", np.arange(12.0), lambda x: np.exp(-x), (False, True)),
        ("y = x/(k + x)", np.append(0, np.geomspace(0.01, 100, 9)), lambda x: x / (1 + x), (True, False)),
        ("y = exp(-k*x^2)", np.linspace(-6, 6, 41), lambda x: np.exp(-(x**2)) + 1e-5, (False, False)),
    ],
    ids=["even", "power law", "decay", "doses with a control", "tails that the fit ignores"],
)
def test_logarithmic_axes_where_the_data_call_for_them(chart, table, model, x, truth, is_log):
    table(x=x, y=truth(x))
    (panel,) = chart(model).panels
    assert (panel.x.is_log, panel.frames[0].y.is_log) == is_log
    for axis, values in ((panel.x, x), (panel.frames[0].y, truth(x))):
        assert axis.low < axis.places(values).min() < axis.places(values).max() < axis.high


def test_a_pole_between_the_rows_does_not_flatten_the_data(chart, table):
    x = np.array([0, 1, 2, 3, 4, 5])
    table(x=x, y=1 / (x - 2.5))
    axis = chart("y = a/(x - b)", "-p", "b=2.4", "-p", "a=1").panels[0].frames[0].y
    assert -6 < axis.low < -2 < 2 < axis.high < 6


def test_several_inputs_give_observed_against_fitted_unless_all_but_one_are_level(chart, table):
    table(u=[0, 1, 2, 0, 1, 2], v=[1, 1, 1, 2, 2, 2], y=[10, 11, 12, 20, 21, 22])
    (panel,) = chart("y = a*u + b*v").panels
    assert (panel.x.label, panel.frames[0].y.label) == ("fitted y", "observed y")
    assert layers(panel)["data"].x == approx([10, 11, 12, 20, 21, 22])
    (panel,) = chart("y = a*u + b*v", "--where", "v == 2").panels
    assert layers(panel)["fit"].y == approx(20 + layers(panel)["fit"].x)


def test_a_panel_for_each_group_and_block_up_to_twelve(chart, table):
    group, x = np.repeat(np.arange(20), 4), np.tile(np.arange(4.0), 20)
    table(g=group + 100, x=x, y=group + x, z=-x)
    blocks = '[[residuals]]\nmodel = "z = -b*x"\n[[residuals]]\nexpr = "b - 1"'
    drawn = chart(f'model = "{LINE}"\nparameters = {{ b = 1, a = {{ per = "g" }} }}\n{blocks}')
    assert len(drawn.panels) == 12
    assert "the first 12 of 21 panels" in drawn.notes[1]
    assert "g = 107: a = 7" in drawn.panels[7].title
    assert layers(drawn.panels[7])["fit"].y == approx(7 + layers(drawn.panels[7])["fit"].x)
    assert drawn.panels[-1].title == "z = -b*x"


def test_an_index_is_not_interpolated(chart, table):
    table(k=[1, 1, 2, 2, 3, 3], y=[1, 3, 5, 7, 0, 2])
    line = layers(chart('model = "y = m[k]"\nparameters.m = { size = 3 }').panels[0])["fit"]
    assert (line.x.tolist(), line.y) == ([1, 2, 3], approx([2, 6, 1]))


def test_a_condition_with_few_levels_gets_a_curve_for_each(chart, table):
    s, level = np.tile(np.arange(1.0, 6), 2), np.repeat([0, 3], 5)
    table(s=s, inhibitor=level, rate=8 * s / (2 + level + s))
    (panel,) = chart("rate = v*s/(k + inhibitor + s)").panels
    assert (panel.x.label, panel.frames[0].y.label) == ("s", "rate")
    for each in 0, 3:
        points = layers(panel)[f"inhibitor = {each}"]
        (line,) = (own for own in panel.frames[0].layers if own.ink == points.ink and own is not points)
        assert points.y == approx(8 * points.x / (2 + each + points.x))
        assert line.y == approx(8 * line.x / (2 + each + line.x))


@pytest.mark.parametrize(
    "spec",
    ['[[residuals]]\nexpr = "hypot(y, x - a) - r"', "0 = hypot(y, x - a) - r", "1 = hypot(y, x - a)/r"],
)
def test_an_implicit_model_is_a_curve_in_the_plane(chart, table, spec):
    angle = np.linspace(0, 6, 12)
    table(x=1 + 2 * np.cos(angle), y=2 * np.sin(angle))
    line = layers(chart(spec).panels[0])["fit"]
    radii = np.hypot(line.x - 1, line.y)
    assert radii[np.isfinite(radii)] == approx(2, abs=1e-4)
    assert (np.nanmin(line.x), np.nanmax(line.x)) == approx((-1, 3), abs=1e-3)


def test_many_rows_are_binned_and_a_lone_spike_still_shows(chart, noise):
    x = np.linspace(0, 1, 400_000)
    y = 3 * x + noise(0, 0.5, len(x))
    y[123_457] = 40
    with h5py.File("data.csv", "w") as file:
        file["x"], file["y"] = x, y
    drawn = chart(LINE)
    shown = layers(drawn.panels[0])
    assert drawn.notes[1] == "400,000 rows"
    assert max(len(layer.x) for layer in shown.values()) < 2000
    assert shown["mean in a bin"].y == approx(3 * shown["mean in a bin"].x, abs=0.1)
    assert np.median(shown["± 1 sd in a bin"].high - shown["± 1 sd in a bin"].low) == approx(1, abs=0.02)
    assert shown["range in a bin"].high.max() == 40


def test_a_streamed_file_is_shown_by_a_sample(chart, noise, monkeypatch):
    monkeypatch.setattr("nlsq_cli.compiler.tall.HELD_VALUES", 0)
    x = np.linspace(0, 1, 400_000)
    with h5py.File("data.csv", "w") as file:
        file["x"], file["y"] = x, 3 * x + noise(0, 0.5, len(x))
    drawn = chart(LINE)
    assert re.fullmatch(r"a sample of [\d,]+ of the 400,000 rows", drawn.notes[1])
    # The band is that of all the rows: at their middle, 1.96 σ/√n.
    assert half_width(drawn.panels[0], 0.5) == approx(1.96 * 0.5 / np.sqrt(len(x)), rel=0.01)


def test_a_problem_without_data_shows_its_log(chart, root):
    (panel,) = chart(str(root / "examples/mgh/bd.toml"), "--log", "log.csv").panels
    log = [
        row for row in csv.DictReader(Path("log.csv").read_text().splitlines()) if row["accepted"] == "true"
    ]
    models = {row["model"] for row in log} - {""}
    assert len(models) > 1
    for model in models:
        for frame, key in enumerate(("cost", "gradient_norm")):
            assert layers(panel, frame)[model].y.tolist() == [
                float(row[key]) for row in log if row["model"] == model
            ]


def test_plot_log_shows_the_log_of_a_fit_with_data(chart):
    (panel,) = chart(LINE, "-p", "a=0", "-p", "b=0", flag="--plot-log").panels
    assert layers(panel)["start"].y == approx(np.sum(Y**2) / 2)


def test_a_failed_fit_says_so_and_has_no_band(chart):
    drawn = chart(LINE, "-p", "a=0", "-p", "b=0", "-m", "lm", "-O", "max_iterations=0", code=1)
    assert drawn.alert == "NOT CONVERGED (limit)"
    assert BAND not in layers(drawn.panels[0])


def test_a_complex_fit_shows_its_plane_magnitude_and_phase(chart, table, noise):
    w = np.geomspace(0.01, 100, 30)
    z = 2 + 5 / (1 + 1j * w) + noise(0, 0.01, 30)
    table(w=w, zr=z.real, zi=z.imag)
    plane, magnitude, phase = chart("complex(zr, zi) = a + b/(1 + 1j*w*tau)").panels
    assert (layers(plane)["data"].x, layers(plane)["data"].y) == (approx(z.real), approx(-z.imag))
    assert np.hypot(layers(plane)["fit"].x - 4.5, layers(plane)["fit"].y) == approx(2.5, abs=0.02)
    shaped = plane.shaped(2)
    assert shaped.x.high - shaped.x.low == approx(2 * (shaped.frames[0].y.high - shaped.frames[0].y.low))
    assert layers(magnitude)["data"].y == approx(np.abs(z))
    assert layers(phase)["data"].y == approx(np.degrees(np.angle(z)))


def test_a_convolution_is_drawn_through_its_rows(chart):
    (panel,) = chart("y = convolve(a, 1 + 0*x)").panels
    fit = layers(panel)["fit"]
    assert (fit.x, fit.y) == (approx(X), approx((X + 1) * (Y @ (X + 1)) / np.sum((X + 1) ** 2)))
