"""Writes the problem files of this folder. The data are our own, drawn from a seed.

The three families are Problems I to III of Wang, Li and Qi (2010). Each e[i] is the sum's value at a hidden
point, plus noise so large that the residuals at the minimum are large too.
"""

import argparse
import math
import random
import textwrap
from collections.abc import Sequence
from pathlib import Path

TERMS = 3


class Draws:
    """Only `random()` is used, since Python keeps its sequence the same in every release."""

    def __init__(self, seed: int) -> None:
        self._source = random.Random(seed)

    def reals(self, count: int, low: float, high: float) -> list[float]:
        return [round(low + (high - low) * self._source.random(), 2) for _ in range(count)]

    def picks(self, count: int, values: Sequence[int]) -> list[int]:
        return [values[int(len(values) * self._source.random())] for _ in range(count)]

    def around(self, values: Sequence[float], spread: float) -> list[float]:
        noise = self.reals(len(values), -spread, spread)
        return [round(value + each, 2) for value, each in zip(values, noise, strict=True)]


def signomial(draws: Draws, n: int, m: int) -> str:
    a = draws.picks(m * TERMS * n, [1, 1, 2, 3, *[0] * n])
    c, x = draws.reals(m * TERMS, -10, 10), draws.reals(n, 0.5, 1.2)
    terms = [math.prod(xj**aj for xj, aj in zip(x, row, strict=True)) for row in _rows(a, n)]
    e = draws.around(_weighted_sums(c, terms, TERMS), 30)
    expr = "sum(k = 1..l, c[(i - 1)*l + k]*prod(j = 1..n, x[j]^a[((i - 1)*l + k - 1)*n + j])) - e[i]"
    return _problem("Signomial", {"n": n, "m": m, "l": TERMS, "e": e, "c": c, "a": a}, [1] * n, expr)


def exponential(draws: Draws, n: int, m: int) -> str:
    size = math.sqrt(10 / n)  # keeps the exponents' spread the same for every n
    a = draws.reals(m * TERMS * n, -size, size)
    c, x = draws.reals(m * TERMS, -5, 5), draws.reals(n, -0.3, 0.3)
    terms = [math.exp(exponent) for exponent in _weighted_sums(a, x * m * TERMS, n)]
    e = draws.around(_weighted_sums(c, terms, TERMS), 30)
    expr = "sum(k = 1..l, c[(i - 1)*l + k]*exp(sum(j = 1..n, a[((i - 1)*l + k - 1)*n + j]*x[j]))) - e[i]"
    return _problem("Exponential", {"n": n, "m": m, "l": TERMS, "e": e, "c": c, "a": a}, [0.1] * n, expr)


def trigonometric(draws: Draws, n: int, m: int) -> str:
    a, b = (draws.picks(m * n, range(-10, 11)) for _ in range(2))
    x = draws.reals(n, -math.pi, math.pi)
    sines = _weighted_sums(a, [math.sin(xj) for xj in x] * m, n)
    cosines = _weighted_sums(b, [math.cos(xj) for xj in x] * m, n)
    e = draws.around([sine + cosine for sine, cosine in zip(sines, cosines, strict=True)], 40)
    expr = "sum(j = 1..n, a[(i - 1)*n + j]*sin(x[j]) + b[(i - 1)*n + j]*cos(x[j])) - e[i]"
    return _problem("Trigonometric", {"n": n, "m": m, "e": e, "a": a, "b": b}, draws.around(x, 0.3), expr)


def peak_data(draws: Draws) -> str:
    """Two Lorentzian lines on a slope. peak.toml fits one line to them."""
    t = [step / 5 - 2 for step in range(51)]
    lines = [6 / (1 + ((each - 2) / 0.5) ** 2) + 4 / (1 + ((each - 3.8) / 0.5) ** 2) for each in t]
    y = draws.around([line + 3 + 0.1 * each for line, each in zip(lines, t, strict=True)], 0.3)
    return "t,y\n" + "".join(f"{ti:.1f},{yi:.2f}\n" for ti, yi in zip(t, y, strict=True))


def _rows(values: Sequence[float], length: int) -> list[Sequence[float]]:
    return [values[first : first + length] for first in range(0, len(values), length)]


def _weighted_sums(weights: Sequence[float], values: Sequence[float], length: int) -> list[float]:
    products = [weight * value for weight, value in zip(weights, values, strict=True)]
    return [math.fsum(row) for row in _rows(products, length)]


def _problem(title: str, constants: dict[str, object], start: Sequence[float], expr: str) -> str:
    return (
        "# Written by generate.py. The family is from Wang, Li and Qi 2010; the data are not theirs.\n"
        f'title = "{title}"\n\n'
        f'[parameters]\nx = {{ size = "n", start = {start} }}\n\n'
        f'[[residuals]]\nfor = "i = 1..m"\nexpr = "{expr}"\n\n'
        "[constants]\n" + "".join(f"{name} = {_toml(value)}\n" for name, value in constants.items())
    )


def _toml(value: object) -> str:
    if not isinstance(value, list):
        return str(value)
    lines = textwrap.fill(", ".join(map(str, value)), 110, initial_indent="  ", subsequent_indent="  ")
    return f"[\n{lines},\n]"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(__file__).parent)
    parser.add_argument("-n", type=int, default=10, help="unknowns")
    parser.add_argument("-m", type=int, default=50, help="residuals")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if min(arguments.n, arguments.m) < 1:
        parser.error("-n and -m must be at least 1")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    files = {
        f"{family.__name__}.toml": family(Draws(arguments.seed), arguments.n, arguments.m)
        for family in (signomial, exponential, trigonometric)
    }
    for name, text in (files | {"peak.csv": peak_data(Draws(arguments.seed))}).items():
        (arguments.folder / name).write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
