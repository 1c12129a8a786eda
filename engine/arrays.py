"""Array types, and the norms that the whole engine uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
PerFit: TypeAlias = Any
"""A figure of one fit, or an array of them for a stack of fits."""

EPS = 2.0**-52
# Between these, a norm's squares neither overflow nor lose digits to underflow.
_SAFE_LOW, _SAFE_HIGH = 1e-140, 1e140


def norm(vector: Array) -> float:
    """The Euclidean norm, right even where the squares leave the range of doubles.

    It is a NumPy scalar, like every scalar of the solvers, so that dividing by it cannot raise.
    """
    plain: float = np.sqrt(np.vdot(vector, vector))
    return plain if _SAFE_LOW < plain < _SAFE_HIGH else np.hypot.reduce(vector, initial=0.0)


def column_norms(matrix: Array) -> Array:
    """The Euclidean norm of each column, with the same care as `norm`. Leading axes hold a stack."""
    norms: Array = np.sqrt(np.einsum("...ij,...ij->...j", matrix, matrix))
    unsafe = ~((norms > _SAFE_LOW) & (norms < _SAFE_HIGH))
    if unsafe.any():
        norms[unsafe] = np.hypot.reduce(matrix.swapaxes(-1, -2)[unsafe], axis=-1, initial=0.0)
    return norms


def nonzero(norms: Array) -> Array:
    """Norms fit to divide by: a zero becomes one."""
    return np.where(norms > 0, norms, 1.0)


def is_finite(values: Array) -> bool:
    return bool(np.isfinite(values).all())


def dot(u: Array, v: Array) -> float:
    return u @ v  # type: ignore[return-value]


def scrambled(count: int, seed: int = 0) -> Array:
    """Numbers in [0, 1) without a pattern, by SplitMix64. NumPy's generators are slow to import."""
    z = (np.arange(1, count + 1, dtype=np.uint64) + np.uint64((seed << 32) % 2**64)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    return (z >> np.uint64(11)) * 2.0**-53


def keep_freed_memory() -> None:
    """Once glibc has seen so large a block freed, it keeps smaller ones, which saves their page faults."""
    np.empty(24 << 20, dtype=np.uint8)
