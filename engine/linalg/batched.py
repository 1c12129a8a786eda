"""Batched algebra of small symmetric matrices. One that is not positive definite gives NaN.

The fits are on the trailing axes, as in (n, fits) and (n, n, fits), so that every operation is elementwise.
None mixes fits, or sums in an order that depends on their number: a fit's bits are the same in any stack.
"""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array, Indices, Mask, nonzero


def taken(fits: Indices, *arrays: NDArray[Any]) -> list[NDArray[Any]]:
    return [each.take(fits, -1) for each in arrays]


def total(terms: Iterable[Array]) -> Array:
    """The sum over the first axis, in order. NumPy's own would add in pairs when there is only one fit."""
    return reduce(np.add, terms)


def length(vectors: Array) -> Array:
    return np.sqrt(total(vectors * vectors))


def diagonal(A: Array) -> Array:
    return A[range(len(A)), range(len(A))]


def times(A: Array, v: Array) -> Array:
    return total(A[:, j] * v[j] for j in range(len(v)))


def cholesky(A: Array, shift: Array | float = 0.0) -> Array:
    """L with LL' = A + shift I, in the lower triangle; the upper one is left over."""
    L = A.copy()
    for j in range(len(L)):
        pivot = L[j, j] + shift
        L[j, j] = np.sqrt(np.where(pivot > 0, pivot, np.nan))
        L[j + 1 :, j] /= L[j, j]
        L[j + 1 :, j + 1 :] -= L[j + 1 :, j, None] * L[None, j + 1 :, j]
    return L


def forward(L: Array, b: Array) -> Array:
    """L⁻¹b."""
    y = b.copy()
    for j in range(len(y)):
        y[j] /= L[j, j]
        y[j + 1 :] -= L[j + 1 :, j] * y[j]
    return y


def backward(L: Array, b: Array) -> Array:
    """L'⁻¹b."""
    y = b.copy()
    for j in reversed(range(len(y))):
        y[j] /= L[j, j]
        y[:j] -= L[j, :j] * y[j]
    return y


def on_face(A: Array, is_held: Mask) -> Array:
    """With the identity's rows and columns for the held unknowns."""
    if not is_held.any():
        return A
    return np.where(is_held[:, None] | is_held[None], np.eye(len(A))[:, :, None], A)


def unit_factor(A: Array, is_held: Mask, ridge: float = 0.0) -> tuple[Array, Array]:
    """The Cholesky factor of A on a face, scaled to a unit diagonal; and the scales, infinite where held."""
    norms = np.where(is_held, np.inf, nonzero(np.sqrt(diagonal(A))))
    return cholesky(on_face(A / norms / norms[:, None], is_held), ridge), norms


def inverse_root(A: Array, is_held: Mask) -> Array:
    """R with R'R = A⁻¹, and zero columns for the held unknowns."""
    L, norms = unit_factor(A, is_held)
    return forward(L[:, :, None], np.eye(len(A))[:, :, None] / norms)


def solved(A: Array, b: Array, is_held: Mask, ridge: float) -> Array:
    """A⁻¹b, with zero for the held unknowns."""
    L, norms = unit_factor(A, is_held, ridge)
    return backward(L, forward(L, b / norms)) / norms
