"""Kernels of the special functions. SciPy is slow to import, so it is loaded by the first call."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import EPS, Array

# Beyond this |z| the series below is exact to rounding, and the recurrence has begun to lose digits.
_FAR = 7.0
_SERIES_TERMS = 30
# So many standard deviations from its mean, a gamma distribution has less than a rounding error left.
_GAMMA_TAIL = 9.0
_LARGE_SHAPE = 300.0


def from_scipy(name: str) -> Callable[..., Any]:
    def kernel(*args: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*args)

    return kernel


def logistic(z: Array) -> Any:
    small = np.exp(-np.abs(z))
    return np.where(z >= 0, 1.0, small) / (1 + small)


def bessel(letter: str, order: float, x: Array) -> Any:
    return from_scipy(f"{letter}{order:.0f}")(x) if order in (0, 1) else from_scipy(f"{letter}v")(order, x)


def lambertw(x: Array) -> Any:
    """The principal branch, which is real from -1/e on."""
    return np.where(
        x > -1 / math.e, from_scipy("lambertw")(x, 0, 1e-12).real, np.where(x == -1 / math.e, -1, np.nan)
    )


def dawson_derivative(order: float, x: Array) -> Any:
    """Uses dawson(x) = (√π/2) Im w(x)."""
    if order == 0:
        return from_scipy("dawsn")(x)
    return math.sqrt(math.pi) / 2 * _faddeeva_derivative(int(order), x + 0j).imag


def gammainc_derivative(order: float, a: Array, x: Array) -> Any:
    """A derivative in a of P(a, x) = Σ x^(a+n) exp(-x)/Γ(a+n+1), term by term (DLMF 8.7.1)."""
    if order == 0:
        return from_scipy("gammainc")(a, x)
    is_flat = (x == 0) | (np.abs(x - a) > _GAMMA_TAIL * np.sqrt(a) + 5 * _GAMMA_TAIL) & (
        (x > a) | (a > _LARGE_SHAPE)
    )
    is_summed = ~is_flat & (a <= _LARGE_SHAPE)
    b, z = np.where(is_summed, a + 1, 1.0), np.where(is_summed, x, 1e-300)
    term = np.exp((b - 1) * np.log(z) - z - from_scipy("gammaln")(b))
    of_logarithm = [np.log(z) - polygamma(0, b), *(-polygamma(k, b) for k in range(1, int(order)))]
    total = size = np.zeros_like(term)
    while np.any(term > EPS * size / 16):
        total, size = total + term * bell_polynomial(of_logarithm), size + term
        of_logarithm = [each + math.factorial(k) * (-1 / b) ** (k + 1) for k, each in enumerate(of_logarithm)]
        term, b = term * z / b, b + 1
    if np.any(a > _LARGE_SHAPE):
        total = np.where(is_summed, total, _large_shape_derivative(order, a, x))
    return np.where(is_flat, 0.0, total)


def _large_shape_derivative(order: float, a: Array, x: Array) -> Any:
    """The series is then long, and P so smooth that a difference of sixth order is right to 1e-12."""
    if order == 0:
        return from_scipy("gammainc")(a, x)
    step, weights = np.exp2(np.round(np.log2(a) / 2) - 7), {1: 45, 2: -9, 3: 1, -1: -45, -2: 9, -3: -1}
    terms = (weight * _large_shape_derivative(order - 1, a + k * step, x) for k, weight in weights.items())
    return sum(terms) / (60 * step)


def bell_polynomial(derivatives: Sequence[Any]) -> Any:
    """The n-th derivative of exp(g) over exp(g), given the first n derivatives of g."""
    known: list[Any] = [1.0]
    for n in range(len(derivatives)):
        known.append(sum(math.comb(n, k) * known[n - k] * derivatives[k] for k in range(n + 1)))
    return known[-1]


def spherical_bessel(order: float, x: Array) -> Any:
    if order == 0:
        return np.where(x == 0, 1.0, np.sin(x) / x)
    return np.where(x < 0, (-1) ** order, 1) * from_scipy("spherical_jn")(int(order), np.abs(x))


def polygamma(order: float, x: Array) -> Any:
    return from_scipy("psi")(x) if order == 0 else from_scipy("polygamma")(int(order), x)


def erfcx_derivative(order: float, x: Array) -> Any:
    """Uses erfcx(x) = w(ix)."""
    if order == 0:
        return from_scipy("erfcx")(x)
    return (1j ** int(order) * _faddeeva_derivative(int(order), 1j * x)).real


def voigt_derivative(x_order: float, gamma_order: float, x: Array, sigma: Array, gamma: Array) -> Any:
    """A derivative of the Voigt profile Re w((x + i gamma)/(sigma √2)) / (sigma √(2π)); needs gamma >= 0."""
    place = x + 1j * gamma
    # A Gaussian this narrow changes nothing in doubles, and makes sigma = 0 the Lorentzian that it should be.
    width = math.sqrt(2) * np.maximum(np.abs(sigma), 1e-9 * np.abs(place))
    order = int(x_order + gamma_order)
    derivative = 1j ** int(gamma_order) * _faddeeva_derivative(order, place / width)
    return derivative.real / (math.sqrt(math.pi) * width ** (order + 1))


@cache
def _far_coefficients(order: int) -> list[Any]:
    """Of the series for a derivative of Faddeeva's w, the highest first, while they count at `_FAR`."""
    found = [1j / math.sqrt(math.pi) * (-1) ** order * math.factorial(order)]
    while (m := len(found)) < _SERIES_TERMS and abs(found[-1] / found[0]) > EPS / 8 * _FAR ** (2 * m - 2):
        found.append(found[-1] * (2 * m + order) * (2 * m + order - 1) / (4 * m))
    return found[::-1]


def _faddeeva_derivative(order: int, z: Any) -> NDArray[np.complex128]:
    """The derivative of the given order of Faddeeva's w(z) = exp(-z²) erfc(-iz).

    Near 0: w' = 2i/√π - 2zw and w^(k+1) = -2z w^(k) - 2k w^(k-1). Far out in the upper half plane these
    cancel, so the series w ~ (i/√π) Σ (2m-1)!!/2^m z^(-2m-1) is differentiated term by term.
    """
    z = np.asarray(z)
    is_far, derivative = (np.abs(z) > _FAR) & (z.imag >= 0), np.empty(z.shape, complex)
    near, inverse = z[~is_far], 1 / z[is_far]
    value, lower = from_scipy("wofz")(near), -2j / math.sqrt(math.pi)
    for k in range(order):
        value, lower = -2 * near * value - lower, 2 * (k + 1) * value
    derivative[~is_far] = value
    if inverse.size:
        square, (total, *rest) = inverse * inverse, _far_coefficients(order)
        for coefficient in rest:
            total *= square
            total += coefficient
        derivative[is_far] = total * inverse ** (order + 1)
    return derivative
