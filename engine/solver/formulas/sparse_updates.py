"""Secant updates that keep a pattern: B₊ = B + Mask(us' + su'). Source: [LMV19] section 12.

There is no test of curvature, and B₊ may be indefinite. Only Toint's update meets the secant condition.
"""

from collections.abc import Callable

import numpy as np

from engine.arrays import EPS, Array, dot, is_finite
from engine.sparse.symmetric import SymmetricPattern


def sparse_change(update: str, pattern: SymmetricPattern, s: Array, miss: Array) -> Array:
    """The values of B₊ - B, given the `miss` y - Bs; zero if they would not be finite."""
    u = SPARSE_UPDATES[update](pattern, s, miss)
    change = u[pattern.rows] * s[pattern.columns] + s[pattern.rows] * u[pattern.columns]
    return change if is_finite(change) else np.zeros_like(change)


def _reciprocal_row_squares(pattern: SymmetricPattern, s: Array) -> Array:
    """1/D_i, where D_i sums s_j² over the pattern of row i; 0 for a row that the step has all but missed."""
    D = pattern.times(np.ones(len(pattern.rows)), s * s)
    return np.where(EPS**2 * dot(s, s) < D, 1 / D, 0.0)


def _marwil(pattern: SymmetricPattern, s: Array, miss: Array) -> Array:
    """(122)."""
    return miss * _reciprocal_row_squares(pattern, s) / 2


def _toint(pattern: SymmetricPattern, s: Array, miss: Array) -> Array:
    """(121): (diag(D) + Mask(ss')) u = miss, solved with rows and columns scaled by 1/√D."""
    w = np.sqrt(_reciprocal_row_squares(pattern, s))
    solve = pattern.factor((w * s)[pattern.rows] * (w * s)[pattern.columns], added=1.0)
    return w * solve(w * miss) if solve else np.zeros_like(s)


SPARSE_UPDATES: dict[str, Callable[[SymmetricPattern, Array, Array], Array]] = {
    "marwil": _marwil,
    "toint": _toint,
    "powell": lambda _, s, miss: (miss - dot(miss, s) / (2 * dot(s, s)) * s) / dot(s, s),  # (118)
    "steihaug": lambda _, s, miss: miss / (2 * dot(s, s)),  # (119)
}
