"""The cost's whole Hessian, J'J + Σ r_k ∇²r_k."""

import numpy as np

from engine.arrays import Array
from engine.solver import differences
from engine.solver.point import Point


def hessian(point: Point, by_differences: bool = False) -> Array:
    """From the problem's second derivatives; if it has none, from differences of the gradient (n Jacobians)."""
    evaluator = point.evaluator
    second_order = evaluator.problem.second_order
    if second_order is not None and not by_differences:
        return point.gram + np.asarray(second_order(point.x, point.residuals), dtype=np.float64)

    def gradient(x: Array) -> Array:
        near = point.at(x)
        return near.gradient if near.linearize() else np.full_like(x, np.nan)

    # Differences of differences need a far longer step to stand above the noise.
    sizes = evaluator.difference_sizes(point.x) * (1 if point.is_exact else 1e4)
    matrix = differences.forward(gradient, point.x, point.gradient, sizes)
    return (matrix + matrix.T) / 2
