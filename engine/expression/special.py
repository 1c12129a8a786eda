"""Kernels of the special functions. SciPy is slow to import, so it is loaded by the first call."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array

# Beyond this |z| the series below is exact to rounding, and the recurrence has begun to lose digits.
_FAR = 7.0
_SERIES_TERMS = 30


def from_scipy(name: str) -> Callable[..., Any]:
    def kernel(*args: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*args)

    return kernel


def logistic(z: Array) -> Any:
    small = np.exp(-np.abs(z))
    return np.where(z >= 0, 1.0, small) / (1 + small)


def bessel(order: float, x: Array) -> Any:
    return from_scipy(f"j{order:.0f}")(x) if order in (0, 1) else from_scipy("jv")(order, x)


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


def _faddeeva_derivative(order: int, z: Any) -> NDArray[np.complex128]:
    """The derivative of the given order of Faddeeva's w(z) = exp(-z²) erfc(-iz).

    Near 0: w' = 2i/√π - 2zw and w^(k+1) = -2z w^(k) - 2k w^(k-1). Far out in the upper half plane these
    cancel, so the series w ~ (i/√π) Σ (2m-1)!!/2^m z^(-2m-1) is differentiated term by term.
    """
    z = np.asarray(z)
    derivative = np.asarray(from_scipy("wofz")(z))
    lower: Any = -2j / math.sqrt(math.pi)
    for k in range(order):
        derivative, lower = np.asarray(-2 * z * derivative - lower), 2 * (k + 1) * derivative
    far = (np.abs(z) > _FAR) & (z.imag >= 0)
    if order and far.any():
        inverse = 1 / z[far]
        term = (-1) ** order * math.factorial(order) * inverse ** (order + 1)
        total = term
        for m in range(1, _SERIES_TERMS):
            term = term * inverse**2 * ((2 * m + order) * (2 * m + order - 1) / (4 * m))
            total = total + term
        derivative[far] = 1j / math.sqrt(math.pi) * total
    return derivative
