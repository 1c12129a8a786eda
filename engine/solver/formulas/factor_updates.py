"""The Broyden class on a triangular factor, in O(n²)."""

import numpy as np

from engine.arrays import Array, is_finite
from engine.linalg.triangular import plus_outer, with_row, without_row
from engine.solver.formulas.updates import Products, Update, has_curvature


def broyden_factor(R: Array, s: Array, y: Array, update: Update, gamma: float, a: float) -> Array:
    """The factor of `updated(R'R, s, y, update, gamma, a)`: BFGS by a rank-one change, then beta's term."""
    assert update.beta is not None, "only the Broyden class keeps a factor"
    scaled = R / np.sqrt(gamma)
    t = scaled @ s
    u, b, c = t @ scaled, y @ s, t @ t
    beta = update.beta(Products(a * gamma, b, c))
    towards_y = np.sqrt(c / b) * y - u
    p = np.sqrt(abs(beta) / c) * (c / b * y - u)
    if not (has_curvature(s, y) and is_finite(np.concatenate([t / c, towards_y, p]))):
        return R
    bfgs = plus_outer(scaled, t / c, towards_y)
    return bfgs if beta == 0 else with_row(bfgs, p) if beta > 0 else without_row(bfgs, p)
