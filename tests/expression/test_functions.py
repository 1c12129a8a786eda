"""Every function's value, gradient and Hessian against mpmath."""

from functools import partial

import mpmath as mp
import numpy as np
import pytest

from engine.expression.functions import FUNCTIONS

ANY, POSITIVE, UNIT = (-4, 4), (0.1, 6), (-0.95, 0.95)


def voigt(x, center, sigma, gamma):
    z = (x - center + 1j * gamma) / (sigma * mp.sqrt(2))
    return (mp.exp(-(z**2)) * mp.erfc(-1j * z)).real / (sigma * mp.sqrt(2 * mp.pi))


REFERENCES = {
    **{name: (getattr(mp, name), ANY) for name in ("exp", "expm1", "sign", "floor", "ceil", "sinc", "erf")},
    **{name: (getattr(mp, name), ANY) for name in ("sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")},
    **{name: (getattr(mp, name), POSITIVE) for name in ("log", "ln", "log10", "log1p", "sqrt")},
    "asin": (mp.asin, UNIT),
    "acos": (mp.acos, UNIT),
    "abs": (abs, ANY),
    "log2": (lambda x: mp.log(x, 2), POSITIVE),
    "cbrt": (lambda x: mp.sign(x) * mp.cbrt(abs(x)), ANY),
    "erfc": (mp.erfc, ANY),
    "erfcx": (lambda x: mp.exp(x**2) * mp.erfc(x), (-4, 12)),
    "gamma": (mp.gamma, ANY),
    "lgamma": (lambda x: mp.log(abs(mp.gamma(x))), ANY),
    "j0": (mp.j0, (-20, 20)),
    "j1": (mp.j1, (-20, 20)),
    **{f"y{n}": (partial(mp.bessely, n), POSITIVE) for n in (0, 1)},
    **{f"i{n}": (partial(mp.besseli, n), ANY) for n in (0, 1)},
    **{f"k{n}": (partial(mp.besselk, n), POSITIVE) for n in (0, 1)},
    "asinh": (mp.asinh, ANY),
    "acosh": (mp.acosh, (1.01, 6)),
    "atanh": (mp.atanh, UNIT),
    "normcdf": (mp.ncdf, ANY),
    "expint": (mp.e1, POSITIVE),
    "lambertw": (mp.lambertw, (-0.35, 6)),
    "dawson": (lambda x: mp.sqrt(mp.pi) / 2 * mp.exp(-(x**2)) * mp.erfi(x), (-12, 12)),
    "gammainc": (lambda a, x: mp.gammainc(a, 0, x, regularized=True), POSITIVE, POSITIVE),
    "step": (lambda x: mp.mpf(x >= 0), ANY),
    **{name: (getattr(mp, name), ANY) for name in ("re", "im", "arg", "conj")},
    "logistic": (lambda z: 1 / (1 + mp.exp(-z)), ANY),
    "min": (min, ANY, ANY, ANY),
    "max": (max, ANY, ANY, ANY),
    "mod": (lambda a, b: a - b * mp.floor(a / b), ANY, ANY),
    "hypot": (mp.hypot, ANY, ANY),
    "atan2": (mp.atan2, ANY, ANY),
    "if": (lambda condition, a, b: a if condition else b, ANY, ANY, ANY),
    "gaussian": (mp.npdf, ANY, ANY, (0.5, 3)),
    "lorentzian": (
        lambda x, c, gamma: 1 / (mp.pi * gamma * (1 + ((x - c) / gamma) ** 2)),
        ANY,
        ANY,
        POSITIVE,
    ),
    "voigt": (voigt, ANY, ANY, (0.1, 2), (0.1, 2)),
}


@pytest.fixture
def check(block, oracle):
    def compare(text, reference, point, digits):
        built, x = block(text), np.array(point, dtype=float)
        ours = built.values(x)[0], built.jacobian(x)[0], built.second_order(x, np.ones(1))
        for order, (found, expected) in enumerate(zip(ours, oracle(reference, point), strict=True)):
            # 1e-39 is the oracle's own error.
            allowed = 10.0 ** -digits[order] * np.abs(expected).max() + 1e-39
            assert np.abs(found - expected).max() <= allowed, f"order {order} of {text} at {point}"

    return compare


def test_no_function_lacks_a_reference():
    assert set(REFERENCES) == set(FUNCTIONS)


@pytest.mark.parametrize("name", REFERENCES)
def test_at_random_points(check, name):
    reference, *ranges = REFERENCES[name]
    rng = np.random.default_rng(list(name.encode()))
    # Near a zero a result loses digits; and each step of the Faddeeva recurrence loses up to two.
    digits = (13, 11, 9) if name in ("voigt", "erfcx", "dawson") else (12, 12, 12)
    for _ in range({"voigt": 6, "y0": 4, "y1": 4, "k0": 3, "k1": 3}.get(name, 20)):
        point = [rng.uniform(*each) for each in ranges]
        check(f"{name}({', '.join('abcd'[: len(point)])})", reference, point, digits)


@pytest.mark.parametrize(
    "text", ["a + b", "a - b", "-a*b", "a/b", "a**b", "a**2*b**3", "(a - b)**4", "(-a)**5", "a**-1.5", "2**a"]
)
def test_operators(check, text):
    for point in np.random.default_rng(0).uniform(*POSITIVE, (10, 2)):
        check(text, eval(f"lambda a, b: {text}"), point, (14, 14, 14))


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("tanh", [25]),
        ("logistic", [45]),
        ("logistic", [-45]),
        ("expm1", [-45]),
        ("log1p", [1e-12]),
        ("sinc", [0]),
        ("sinc", [-1e-6]),
        ("sinc", [-300.5]),
        ("j0", [0]),
        ("j1", [0]),
        ("erfcx", [1e4]),
        ("dawson", [1e4]),
        ("lambertw", [0]),
        ("lambertw", [1e-12]),
        ("lambertw", [1e12]),
        ("i1", [0]),
        ("normcdf", [-10]),
        ("gammainc", [40, 3]),
        ("asin", [1 - 1e-10]),
        ("voigt", [500, 0, 1, 0.5]),
        ("voigt", [1, 0, 1e-3, 2]),
    ],
)
def test_where_textbook_formulas_cancel(check, name, point):
    check(f"{name}({', '.join('abcd'[: len(point)])})", REFERENCES[name][0], point, (13, 13, 13))


@pytest.mark.parametrize("point", [[250, 260], [2000, 1950]])
def test_gammainc_of_a_large_shape(check, point):
    check("gammainc(a, b)", REFERENCES["gammainc"][0], point, (12, 10, 8))


@pytest.mark.parametrize("peak", ["gaussian(t, 1, a)", "lorentzian(t, 1, a)", "voigt(t, 1, a, b)"])
@pytest.mark.parametrize("widths", [(0.7, 0.3), (-0.7, -0.3)])
def test_peaks_have_unit_area_whatever_the_sign_of_the_width(block, peak, widths):
    # The midpoint rule after t = tan(u), which makes the integrand smooth and periodic.
    u = (np.arange(2000) + 0.5) * np.pi / 2000 - np.pi / 2
    heights = block(peak, t=np.tan(u)).values(np.array(widths))
    assert np.pi * np.mean(heights / np.cos(u) ** 2) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(
    ("voigt", "limit"),
    [("voigt(t, 1, a, 0)", "gaussian(t, 1, a)"), ("voigt(t, 1, 0, a)", "lorentzian(t, 1, a)")],
)
def test_voigt_with_a_width_of_zero_is_the_other_peak(block, voigt, limit):
    ours, other, x = block(voigt, t=[-2, 1, 1.5]), block(limit, t=[-2, 1, 1.5]), np.array([0.8])
    np.testing.assert_allclose(ours.values(x), other.values(x), rtol=1e-13)
    np.testing.assert_allclose(ours.jacobian(x), other.jacobian(x), rtol=1e-12)
