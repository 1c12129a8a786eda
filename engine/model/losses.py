"""Other costs than the sum of squares, each written as one: a residual u becomes ±√ρ(u).

Every method can then minimize them, with exact derivatives and the same test of convergence. Each is u times
a factor that is smooth at 0, and states its slope outright, which is cheaper than the product rule's.
"""

from collections.abc import Callable

import numpy as np

from engine.arrays import Array
from engine.expression.functions import ABS, HYPOT, LOG1P, MAX, MIN, SQRT
from engine.expression.graph import Node, Operation
from engine.expression.logic import IF, LESS

POISSON = "poisson"
_TINY = 1e-300
_SERIES_BELOW = 1e-3
"""Derived: here the series in (mean - count)/count and the closed form are both right to 1e-13."""


class RobustLoss:
    """ρ(u) = (u·shrinkage(u))², and ρ'(u)/2 = u·weight(u).

    `tuning` is the scale, in standard deviations, that keeps 95% of the efficiency for normal noise [HW77].
    """

    def __init__(
        self, name: str, shrinkage: Callable[[Node], Node], weight: Callable[[Node], Node], tuning: float
    ) -> None:
        self._shrinkage, self.weight, self.tuning = shrinkage, weight, tuning
        self._product = Operation(f"{name} residual", np.multiply, lambda f, u, q: (weight(u) / q, 0))

    def root(self, u: Node) -> Node:
        return self._product(u, self._shrinkage(u))


def _beyond_one(u: Node) -> Node:
    return MAX(ABS(u), 1)


ROBUST_LOSSES = {
    # ρ = u² up to 1, then 2|u| - 1.
    "huber": RobustLoss(
        "huber", lambda u: SQRT(2 * (a := _beyond_one(u)) - 1) / a, lambda u: 1 / _beyond_one(u), 1.345
    ),
    # ρ = 2(√(1 + u²) - 1).
    "soft_l1": RobustLoss("soft_l1", lambda u: SQRT(2 / (1 + HYPOT(1, u))), lambda u: 1 / HYPOT(1, u), 1.287),
    # ρ = log(1 + u²).
    "cauchy": RobustLoss(
        "cauchy", lambda u: SQRT(LOG1P(v := MAX(u**2, 1e-20)) / v), lambda u: 1 / (1 + u**2), 2.385
    ),
    # ρ = (1 - (1 - u²)³)/3 up to 1, then 1/3.
    "tukey": RobustLoss(
        "tukey",
        lambda u: SQRT(1 - (v := MIN(u**2, 1)) + v**2 / 3) / _beyond_one(u),
        lambda u: (1 - MIN(u**2, 1)) ** 2,
        4.685,
    ),
}
NOT_CONVEX = ("cauchy", "tukey")


def poisson_deviance(mean: Node, count: Node) -> Node:
    """±√(2(mean - count + count log(count/mean))), whose squares add up to the deviance."""
    return _DEVIANCE_RESIDUAL(mean - count, _DEVIANCE_FACTOR(mean, count))


def _deviance_factor(mean: Array, count: Array) -> Array:
    """The deviance residual over mean - count."""
    mean, count = np.broadcast_arrays(mean, count)
    ratio = np.array(mean / count, ndmin=1)
    t = ratio - 1
    square = np.subtract(t, np.log(ratio, out=ratio), out=ratio)
    square /= t * t * count
    if (is_odd := ~(np.abs(t) >= _SERIES_BELOW) | (count == 0)).any():
        t, m, c = (np.atleast_1d(each)[is_odd] for each in (t, mean, count))
        series = (1 / 2 + t * (-1 / 3 + t * (1 / 4 + t * (-1 / 5 + t / 6)))) / c
        square[is_odd] = np.where(c == 0, 1 / np.where(m < 0, np.nan, np.maximum(m, _TINY)), series)
    square *= 2
    return np.sqrt(square, out=square).reshape(mean.shape)


def _factor_slope(factor: Node, mean: Node, count: Node) -> tuple[Node, float]:
    t = (mean - count) / count
    series = (-1 / 3 + t * (7 / 18 - 73 / 180 * t)) / (count * SQRT(count))
    return IF(
        LESS(ABS(mean - count), _SERIES_BELOW * count),
        series,
        (1 / (mean * factor) - factor) / (mean - count),
    ), 0


_DEVIANCE_FACTOR = Operation("deviance factor", _deviance_factor, _factor_slope)
_DEVIANCE_RESIDUAL = Operation("deviance residual", np.multiply, lambda f, d, q: (1 / (q.args[0] * q), 0))
