"""Small symmetric systems, with the fits on the trailing axes. One that is not positive gives NaN."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array, Indices, Mask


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
