"""The everyday models and some larger ones, in odd units, far from the origin, unevenly sampled and noisy.

The reference is SciPy's fit from the true values, made in the model's own units.
"""

from itertools import count

import numpy as np

from benchmarks.everyday_models import MODELS, Model, Trial, as_csv, simulated

_GAUSSIAN = "a{0}*exp(-(x-c{0})^2/(2*w{0}^2))"
_LORENTZIAN = "a{0}/(1 + ((x-c{0})/w{0})^2)"
_VOIGT = "a{0}*voigt(x, c{0}, w{0}, g{0})"


def _peaks(shape: str, number: int, rows: int, heights: tuple[float, float] = (4, 9)) -> Model:
    """On a sloping line. Neighbours may overlap as far as to be a shoulder."""
    ranges, room = {"b": (0.0, 5.0), "s": (-0.02, 0.02)}, 90 / number
    for j in range(number):
        own = {"a": heights, "c": (5 + room * (j + 0.2), 5 + room * (j + 0.8)), "w": (room / 16, room / 5)}
        own |= {"g": (room / 16, room / 8)} if shape is _VOIGT else {}
        ranges |= {f"{name}{j}": each for name, each in own.items()}
    return Model(
        " + ".join(["b + s*x", *map(shape.format, range(number))]), np.linspace(0, 100, rows), ranges
    )


_X = np.linspace(0, 100, 120)
LARGER = {
    "two peaks": _peaks(_GAUSSIAN, 2, 150),
    "four peaks": _peaks(_GAUSSIAN, 4, 300),
    "five Lorentzians": _peaks(_LORENTZIAN, 5, 400),
    "six dips": _peaks(_GAUSSIAN, 6, 500, (-9, -4)),
    "eight peaks": _peaks(_GAUSSIAN, 8, 800),
    "three Voigt peaks": _peaks(_VOIGT, 3, 200, (60, 120)),
    "threshold": Model(
        "b + a*max(x - c, 0)^p", _X, {"b": (0, 5), "a": (1, 3), "c": (20, 70), "p": (1.2, 2.5)}
    ),
    "delayed rise": Model(
        "b + a*(1 - exp(-max(x - c, 0)/t))", _X, {"b": (0, 5), "a": (2, 9), "c": (15, 50), "t": (6, 20)}
    ),
    "plateau": Model("b + a*min(x, c)", _X, {"b": (0, 5), "a": (1, 3), "c": (25, 75)}),
}
ALL = MODELS | LARGER
# Shifting x leaves these families of curves as they are.
_SHIFTED = {*LARGER, "edge", "two edges", "broken line", "narrow peak", "dip", "three peaks", "doublet"}
_SHIFTED |= {"Voigt", "sine", "two tones", "slit", "Morse", "critical", "dose response"}
_IN_OWN_UNITS = {"growth by year"}
"""Its formula holds a value of x."""


def harder_trial(name: str, seed: int) -> Trial:
    """Half are sampled unevenly, half are shifted, and in half the curve's range is ten times the noise.

    Data that leave the true values undetermined, so that the reference runs far from them, are drawn again.
    """
    for attempt in count():
        rng, model = np.random.default_rng([seed, attempt, *name.encode()]), ALL[name]
        is_uneven, is_shifted, is_noisy = rng.random(3) < 0.5
        if is_uneven:
            rows = np.arange(len(model.x))
            model = model._replace(x=np.interp(np.sort(rng.uniform(0, rows[-1], len(rows))), rows, model.x))
        y, rss, moves = simulated(model, rng, 0.1 if is_noisy else 0.01)
        if np.abs(moves).max() < 3:
            break
    of_x, of_y = 10 ** rng.uniform(-6, 6, 2)
    x = model.x + np.ptp(model.x) * 10 ** rng.uniform(0, 4) * (is_shifted and name in _SHIFTED)
    return Trial(f"y = {model.formula}", as_csv(x * (name in _IN_OWN_UNITS or of_x), y * of_y), rss * of_y**2)
