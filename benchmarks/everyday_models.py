"""Models that people fit, each with a seeded way to make data for it.

The data come from NumPy alone, and the reference optimum from SciPy started at the true parameters.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import least_squares

_FUNCTIONS = {
    name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tanh", "pi", "abs")
} | {
    "atan": np.arctan,
    "max": np.maximum,
    "min": np.minimum,
    "erf": special.erf,
    "where": np.where,
    "sinc": lambda z: np.sinc(z / np.pi),
    "voigt": lambda x, center, sigma, gamma: special.voigt_profile(x - center, abs(sigma), abs(gamma)),
}


class Model(NamedTuple):
    formula: str
    x: np.ndarray
    ranges: dict[str, tuple[float, float]]
    """Where each true parameter is drawn from."""


class Trial(NamedTuple):
    formula: str
    csv: str
    best_rss: float


def _line(low: float, high: float, count: int = 60) -> np.ndarray:
    return np.linspace(low, high, count)


def _model(formula: str, x: np.ndarray, **ranges: tuple[float, float]) -> Model:
    return Model(formula, x, ranges)


_IRREGULAR = np.sort(np.random.default_rng(0).uniform(0, 300, 120))
_PEAK = "a{0}*exp(-(x-c{0})^2/(2*w{0}^2))"

MODELS = {
    "decay": _model("a*exp(-x/tau) + c", _line(0, 2e-6), a=(1e3, 1e5), tau=(5e-8, 1e-6), c=(-500, 500)),
    "growth by year": _model("a*exp(k*(x - 1900))", _line(1900, 2020), a=(1, 100), k=(0.005, 0.05)),
    "growth, raw years": _model("a*exp(k*x)", _line(1980, 2020), a=(1e-40, 1e-39), k=(0.045, 0.06)),
    "two decays": _model(
        "a*exp(-x/s) + b*exp(-x/t) + c",
        _line(0, 500, 200),
        a=(2, 9),
        s=(3, 15),
        b=(1, 5),
        t=(60, 200),
        c=(0, 1),
    ),
    "stretched": _model("a*exp(-(x/t)^b)", _line(0, 40), a=(1, 9), t=(3, 20), b=(0.4, 2.5)),
    "power law": _model("a*x^b + c", _line(1e3, 1e5), a=(1, 9), b=(-1.5, 2.5), c=(0, 0.001)),
    "Arrhenius": _model("a*exp(-E/(8.314*x))", _line(280, 380, 20), a=(1e8, 1e12), E=(3e4, 9e4)),
    "Michaelis-Menten": _model("v*x/(k + x)", np.geomspace(1e-7, 1e-3, 14), v=(1, 100), k=(1e-6, 2e-4)),
    "substrate inhibition": _model(
        "v*x/(k + x*(1 + x/q))", np.geomspace(0.1, 1e3, 30), v=(1, 99), k=(1, 9), q=(50, 400)
    ),
    "Hill": _model(
        "b + (t - b)*x^n/(k^n + x^n)",
        np.geomspace(1e-10, 1e-4, 25),
        b=(0, 10),
        t=(80, 110),
        n=(0.6, 3),
        k=(1e-8, 1e-6),
    ),
    "dose response": _model(
        "b + (t - b)/(1 + 10^((m - x)*h))",
        _line(-10, -3, 20),
        b=(0, 9),
        t=(80, 110),
        m=(-8, -5),
        h=(-2, -0.6),
    ),
    "five-parameter logistic": _model(
        "d + (a - d)/(1 + (x/c)^b)^g",
        np.geomspace(0.01, 1e4, 40),
        d=(2, 3),
        a=(0, 0.2),
        c=(3, 50),
        b=(0.8, 2),
        g=(0.5, 2),
    ),
    "logistic in time": _model(
        "a/(1 + exp(-k*(x - c)))",
        _line(1.7e9, 1.7e9 + 86400),
        a=(10, 1e3),
        k=(1e-4, 9e-4),
        c=(1.70002e9, 1.70007e9),
    ),
    "Gompertz": _model("a*exp(-b*exp(-k*x))", _line(0, 100), a=(10, 1e3), b=(3, 30), k=(0.05, 0.2)),
    "Bateman": _model(
        "d*ka/(ka - ke)*(exp(-ke*x) - exp(-ka*x))", _line(0, 48), d=(1, 50), ka=(0.6, 3), ke=(0.04, 0.2)
    ),
    "edge": _model(
        "a*erf((x - c)/w) + b", _line(7000, 7200, 150), a=(1, 5), c=(7030, 7170), w=(2, 30), b=(5, 9)
    ),
    "two edges": _model(
        "a*(tanh((x - p)/u) - tanh((x - q)/v)) + b",
        _line(0, 100, 200),
        a=(1, 5),
        p=(15, 40),
        u=(1, 6),
        q=(60, 85),
        v=(1, 6),
        b=(0, 3),
    ),
    "broken line": _model(
        "a + b*x + c*max(x - k, 0)", _line(0, 50), a=(0, 9), b=(1, 3), c=(-6, -2), k=(10, 40)
    ),
    "narrow peak": _model(
        _PEAK.format("") + " + b + s*x",
        _line(400, 900, 2000),
        a=(3, 9),
        c=(420, 880),
        w=(0.4, 2),
        b=(5, 9),
        s=(0, 0.01),
    ),
    "dip": _model(
        "b - a/(1 + ((x - c)/g)^2)",
        _line(2.80e9, 2.95e9, 300),
        b=(1, 1.1),
        a=(0.1, 0.4),
        c=(2.82e9, 2.93e9),
        g=(1e6, 6e6),
    ),
    "three peaks": _model(
        " + ".join(map(_PEAK.format, "123")) + " + b",
        _line(0, 100, 300),
        a1=(2, 9),
        c1=(15, 30),
        w1=(1, 5),
        a2=(2, 9),
        c2=(40, 52),
        w2=(1, 5),
        a3=(2, 9),
        c3=(58, 85),
        w3=(1, 5),
        b=(0, 2),
    ),
    "doublet": _model(
        "a*g^2/((x - c)^2 + g^2) + b*g^2/((x - c - d)^2 + g^2)",
        _line(580, 600, 200),
        a=(3, 9),
        g=(0.1, 0.5),
        c=(584, 590),
        b=(1, 3),
        d=(1, 6),
    ),
    "Voigt": _model(
        "a*voigt(x, c, s, g) + b",
        _line(20, 40, 200),
        a=(5, 50),
        c=(24, 36),
        s=(0.2, 0.8),
        g=(0.2, 0.8),
        b=(0, 2),
    ),
    "log-normal": _model(
        "a/x*exp(-(log(x) - m)^2/(2*s^2))", _line(10, 3000, 150), a=(10, 99), m=(4.5, 7), s=(0.2, 0.8)
    ),
    "resonance": _model(
        "a/sqrt((w^2 - x^2)^2 + (g*x)^2)", _line(100, 2000, 200), a=(1e4, 1e6), w=(400, 1600), g=(20, 150)
    ),
    "Planck": _model("a/x^5/(exp(0.014388/(x*T)) - 1)", _line(2e-7, 3e-6), a=(1e-17, 1e-15), T=(2500, 8000)),
    "sine": _model("a*sin(w*x + p) + c", _line(0, 10, 200), a=(1, 5), w=(1, 50), p=(-3, 3), c=(-9, 9)),
    "irregular sine": _model(
        "a*cos(2*pi*(x - t)/P) + c",
        2.45e6 + _IRREGULAR,
        a=(1, 5),
        t=(2.45e6, 2.45001e6),
        P=(6, 90),
        c=(-9, 9),
    ),
    "long sine": _model("a*sin(2*pi*f*x + p)", _line(0, 2, 20_000), a=(1, 5), f=(50, 2000), p=(-3, 3)),
    "ring-down": _model(
        "a*exp(-x/t)*cos(2*pi*f*x + p) + c",
        _line(0, 1e-3, 400),
        a=(1, 5),
        t=(1e-4, 9e-4),
        f=(4e3, 6e4),
        p=(-3, 3),
        c=(0, 1),
    ),
    "two tones": _model(
        "a*sin(u*x + p) + b*sin(v*x + q)",
        _line(0, 20, 300),
        a=(2, 5),
        u=(1, 9),
        p=(-3, 3),
        b=(0.5, 2),
        v=(10, 30),
        q=(-3, 3),
    ),
    "Rabi": _model("a*sin(w*x/2)^2 + c", _line(0, 50, 100), a=(0.5, 1), w=(0.3, 3), c=(0, 0.1)),
    "slit": _model(
        "a*sinc(k*(x - c))^2 + b", _line(-30, 30, 200), a=(5, 9), k=(0.2, 1.2), c=(-9, 9), b=(0, 1)
    ),
    "diode": _model("s*(exp(x/(n*0.02585)) - 1)", _line(0.3, 0.7, 30), s=(1e-12, 1e-9), n=(1.1, 2)),
    "Morse": _model(
        "d*(1 - exp(-a*(x - r)))^2 + c", _line(0.9, 5, 50), d=(2, 6), a=(1, 2), r=(1.2, 1.8), c=(-90, -70)
    ),
    "critical": _model("a*(c - x)^b", _line(200, 299, 40), a=(1, 5), c=(299.5, 310), b=(0.2, 0.6)),
    "rational": _model(
        "(a + b*x)/(1 + c*x + d*x^2)", _line(0, 200), a=(1, 5), b=(0.5, 2), c=(0.01, 0.05), d=(1e-4, 1e-3)
    ),
}


def as_function(model: Model) -> Callable[[np.ndarray], np.ndarray]:
    code = compile(model.formula.replace("^", "**"), "<model>", "eval")
    return lambda values: eval(
        code, _FUNCTIONS | {"x": model.x} | dict(zip(model.ranges, values, strict=True))
    )


def trial(model: Model, seed: int) -> Trial:
    """With noise of 1% of the curve's range."""
    y, rss, _ = simulated(model, np.random.default_rng(seed), 0.01)
    return Trial(f"y = {model.formula}", as_csv(model.x, y), rss)


@np.errstate(all="ignore")
def simulated(model: Model, rng: np.random.Generator, share: float) -> tuple[np.ndarray, float, np.ndarray]:
    """Observations, the reference's sum of squares, and how far it is from the truth, in widths of ranges."""
    function = as_function(model)
    truth = np.array([rng.uniform(*each) for each in model.ranges.values()])
    curve = function(truth)
    noise = share * np.ptp(curve)
    y = curve + rng.normal(0, noise, len(curve))
    units = np.array([high - low for low, high in model.ranges.values()])
    best = least_squares(
        lambda moves: (function(truth + moves * units) - y) / noise, 0 * truth, xtol=1e-14, ftol=1e-14
    )
    return y, 2 * best.cost * noise**2, best.x


def as_csv(x: np.ndarray, y: np.ndarray) -> str:
    return "x,y\n" + "".join(
        f"{place!r},{value!r}\n" for place, value in zip(x.tolist(), y.tolist(), strict=True)
    )
