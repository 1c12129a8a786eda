"""Every named shape: it is found without starts in odd units, and its derived values are what they say."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

from engine.expression import library

U, V = 3.7e-7, 4.1e5
"""The units of x and of y."""
X = U * np.linspace(0, 10, 120)
DOSES = U * np.r_[0, np.geomspace(0.01, 100, 40)]


def pearson7(x, area, center, gamma, m):
    return area * stats.t.pdf(x, 2 * m - 1, center, gamma / np.sqrt((2 * m - 1) * (2 ** (1 / m) - 1)))


# Each with the function as it is usually written or as SciPy has it, true parameters, and inputs.
SHAPES = {
    "line": (lambda x, a, b: a + b * x, (V, 2 * V / U)),
    "polynomial": (lambda x, *c: np.polyval(c[::-1], x), (V, -3 * V / U, V / U**2)),
    "hinge": (lambda x, k, y, a, b: y + np.where(x < k, a, b) * (x - k), (4.1 * U, V, -V / U, 2 * V / U)),
    "erf_step": (lambda x, a, c, s: a * stats.norm.cdf(x, c, s), (V, 4 * U, 0.7 * U)),
    "decay": (lambda x, a, tau: a * np.exp(-x / tau), (V, 2 * U)),
    "stretched": (lambda x, a, tau, beta: a * stats.weibull_min.sf(x, beta, 0, tau), (V, 2 * U, 0.6)),
    "power_law": (lambda x, a, p: a * x**p, (V, 1.7)),
    "arrhenius": (lambda x, a, e: a * np.exp(-e / (8.314462618 * x)), (3e9, 6e4), np.linspace(280, 360, 30)),
    "gaussian": (lambda x, a, c, s: a * stats.norm.pdf(x, c, s), (U * V, 4 * U, 0.7 * U)),
    "lorentzian": (lambda x, a, c, g: a * stats.cauchy.pdf(x, c, g), (U * V, 4 * U, 0.7 * U)),
    "voigt": (lambda x, a, c, s, g: a * special.voigt_profile(x - c, s, g), (U * V, 4 * U, 0.5 * U, 0.3 * U)),
    "pseudo_voigt": (
        lambda x, a, c, g, f: (
            a * ((1 - f) * stats.norm.pdf(x, c, g / 1.1774100225) + f * stats.cauchy.pdf(x, c, g))
        ),
        (U * V, 4 * U, 0.7 * U, 0.4),
    ),
    "pearson7": (pearson7, (U * V, 4 * U, 0.7 * U, 2.2)),
    "emg": (
        lambda x, a, c, s, tau: a * stats.exponnorm.pdf(x, tau / s, c, s),
        (U * V, 3 * U, 0.3 * U, 1.1 * U),
    ),
    "skew_gaussian": (lambda x, a, c, s, k: a * stats.skewnorm.pdf(x, k, c, s), (U * V, 3 * U, 1.5 * U, 4)),
    "fano": (
        lambda x, a, c, g, q: a * (q + (x - c) / g) ** 2 / (1 + ((x - c) / g) ** 2),
        (V, 4 * U, 0.5 * U, 2.5),
    ),
    "gaussian2d": (
        lambda xy, a, cx, cy, sx, sy: a * stats.norm.pdf(xy[0], cx, sx) * stats.norm.pdf(xy[1], cy, sy),
        (U * V, 4 * U, 60, U, 15),
        np.reshape(np.meshgrid(X[::8], np.linspace(0, 100, 15)), (2, -1)),
    ),
    "sine": (lambda x, a, f, p: a * np.sin(2 * np.pi * f * x + p), (V, 0.73 / U, 0.6)),
    "damped_sine": (
        lambda x, a, f, p, tau: a * np.exp(-x / tau) * np.sin(2 * np.pi * f * x + p),
        (V, 0.73 / U, 0.6, 3 * U),
    ),
    "logistic4": (lambda x, a, b, c, h: a + (b - a) * x**h / (c**h + x**h), (V, 9 * V, U, 1.4), DOSES),
    "logistic5": (
        lambda x, a, b, c, h, s: a + (b - a) * (x**h / (x**h + (2 ** (1 / s) - 1) * c**h)) ** s,
        (V, 9 * V, U, 1.4, 0.5),
        DOSES,
    ),
    "michaelis_menten": (lambda x, v, k: v * x / (k + x), (V, 2 * U)),
    "hill": (lambda x, v, k, n: v * x**n / (k**n + x**n), (V, 2 * U, 2.5)),
    "langmuir": (lambda x, q, k: q * x / (1 / k + x), (V, 0.5 / U)),
    "gompertz": (lambda x, a, k, c: a * stats.gumbel_r.cdf(x, c, 1 / k), (V, 0.9 / U, 4 * U)),
    "richards": (
        lambda x, a, k, c, nu: a * (1 + nu * np.exp(-k * (x - c))) ** (-1 / nu),
        (V, 1.5 / U, 5 * U, 2.5),
    ),
    "weibull": (lambda x, a, s, k: a * stats.weibull_min.cdf(x, k, 0, s), (V, 4 * U, 2.2)),
}


def measured(name, f, p):
    """A derived value, from the curve `f` alone where that can be done. `p` has the parameters."""

    def where(level, low, high):
        return U * brentq(lambda u: f(U * u) - level, low / U, high / U, xtol=1e-13)

    def top(g):
        best = X[np.argmax(g(X))] / U
        return U * minimize_scalar(lambda u: -g(U * u), (best - 0.1, best, best + 0.1), tol=1e-12).x

    def slope(x):
        return (f(x + 1e-4 * U) - f(x - 1e-4 * U)) / (2e-4 * U)

    def period():
        zero = where(0, *X[np.flatnonzero(np.diff(np.sign(f(X))))[0] :][:2])
        return where(0, zero + U, zero + 1.7 * U) - zero

    return {
        "rise": lambda: where(0.9 * p["amplitude"], 0, X[-1]) - where(0.1 * p["amplitude"], 0, X[-1]),
        "half_life": lambda: where(f(0.0) / 2, 0, X[-1]),
        "mean_life": lambda: U * quad(lambda u: f(U * u) / f(0.0), 0, np.inf)[0],
        "median": lambda: where(f(99 * U) / 2, 0, X[-1]),
        "mode": lambda: top(f),
        "height": lambda: f(top(f)),
        "fwhm": lambda: where(f(top(f)) / 2, top(f), X[-1]) - where(f(top(f)) / 2, 0, top(f)),
        "max_slope": lambda: slope(top(slope)),
        "lag": lambda: top(slope) - f(top(slope)) / slope(top(slope)),
        "period": period,
        "quality": lambda: np.pi / np.log(f(0.0) / f(period())),
    }[name]()


def expected_derived(name, function, p):
    if name == "gaussian2d":
        _, cx, cy, *_ = p.values()
        along_x, along_y = (
            (lambda x: function([x, cy], *p.values())),
            (lambda u: function([cx, 10 * u / U], *p.values())),
        )
        widths = {"fwhm_x": measured("fwhm", along_x, p), "fwhm_y": 10 / U * measured("fwhm", along_y, p)}
        return widths | {"height": measured("height", along_x, p)}

    def curve(x, **others):
        return function(x, *(p | others).values())

    if name == "fano":  # at an infinite q only the resonant state is left
        width = measured("fwhm", lambda x: curve(x, q=1e9), p)
        return {"fwhm": width, **{key: measured(key, curve, p) for key in ("height", "mode")}}
    return {key: measured(key, curve, p) for key in library()[name].reported}


def test_no_shape_lacks_a_reference():
    assert SHAPES.keys() == library().keys()


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_is_found_without_starts(nlsq, write, name):
    function, truth, *given = SHAPES[name]
    inputs = given[0] if given else X
    y = function(inputs, *truth)
    noise = 0.003 * np.abs(y).max()
    rows = np.vstack([inputs, np.random.default_rng(list(name.encode())).normal(y, noise)]).T
    write(
        "data.csv",
        "\n".join(
            [",".join("xyz"[: rows.shape[1] - 1]) + ",seen", *(",".join(map(str, row)) for row in rows)]
        ),
    )
    call = nlsq(
        "fit", f"seen = {library()[name].short_call.replace('degree', '2')}", "data.csv", "--json", "--strict"
    )
    assert call.code == 0, call.err
    found = call.json["parameters"]
    for each, right in zip(found.values(), truth, strict=True):
        assert each["value"] == pytest.approx(right, abs=4 * each["stderr"])
    expected = expected_derived(name, function, {key: each["value"] for key, each in found.items()})
    assert {key: each["value"] for key, each in call.json["derived"].items()} == pytest.approx(
        expected, rel=1e-5, abs=0
    )
    assert all(each["stderr"] > 0 for each in call.json["derived"].values())


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("emg(t, a, 0, b, 1e-9)", "a*gaussian(t, 1e-9, b)"),
        ("emg(t + 9, a, 0, 1e-9, b)", "a/b*exp(-(t + 9)/b)"),
        ("emg(t, a, 0, 0.5, -b)", "emg(-t, a, 0, 0.5, b)"),
        ("pearson7(t, a, 0, b, 1)", "a*lorentzian(t, 0, b)"),
        ("richards(t, a, b, 0, 1e-13)", "gompertz(t, a, b, 0)"),
        ("logistic4(0*t, a, 9, b, 1.5) + logistic4(0*t, 9, b, a, -0.5)", "a + b + 0*t"),
        ("logistic5(0*t, a, 9, b, a, b) + hill(0*t, a, b, a) + weibull(0*t, a, b, a)", "a + 0*t"),
    ],
)
def test_a_shape_neither_overflows_nor_cancels_at_its_limits(block, text, limit):
    ours, right, x = block(text, t=[-3, 0, 0.7, 4]), block(limit, t=[-3, 0, 0.7, 4]), np.array([1.3, 0.8])
    np.testing.assert_allclose(ours.values(x), right.values(x), rtol=1e-10)
    np.testing.assert_allclose(ours.jacobian(x), right.jacobian(x), rtol=1e-6, atol=1e-12)
