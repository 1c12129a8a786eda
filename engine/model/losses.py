"""Other costs than the sum of squares, each written as one: a residual u becomes ±√ρ(u).

Every method can then minimize them, with exact derivatives and the same test of convergence.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.evaluation.block import Block
from engine.evaluation.rows import Rows
from engine.expression.derivatives import gradient
from engine.expression.functions import ABS, HYPOT, LOG1P, SIGN, SQRT
from engine.expression.graph import LOG, Node, column
from engine.expression.indexing import unknown
from engine.expression.logic import AT_MOST, EQUAL, IF, LESS

POISSON = "poisson"
_MAD_OF_A_NORMAL = 0.6744897501960817


def _huber(u: Node) -> Node:
    """ρ = u² up to 1, then 2|u| - 1."""
    return IF(AT_MOST(ABS(u), 1), u, SIGN(u) * SQRT(2 * ABS(u) - 1))


def _soft_l1(u: Node) -> Node:
    """ρ = 2(√(1 + u²) - 1)."""
    return u * SQRT(2 / (1 + HYPOT(1, u)))


def _cauchy(u: Node) -> Node:
    """ρ = log(1 + u²), by its series where the root has no derivative."""
    return IF(LESS(ABS(u), 1e-3), u * (1 - u**2 / 4 + 13 / 96 * u**4), SIGN(u) * SQRT(LOG1P(u**2)))


def _tukey(u: Node) -> Node:
    """ρ = (1 - (1 - u²)³)/3 up to 1, then 1/3."""
    return IF(LESS(ABS(u), 1), u * SQRT(1 - u**2 + u**4 / 3), SIGN(u) / math.sqrt(3))


class RobustLoss(NamedTuple):
    root: Callable[[Node], Node]
    tuning: float
    """The scale, in standard deviations, that keeps 95% of the efficiency for normal noise. [HW77]."""
    is_convex: bool

    def influence(self, u: Array) -> tuple[Array, Array]:
        """ψ = ρ'/2, and its derivative."""
        (psi,) = gradient(self.root(column("u") + unknown(0)) ** 2 / 2).values()
        block, zero = Block(psi, Rows(len(u), {"u": u})), np.zeros(1)
        return block.values(zero), block.jacobian(zero)[:, 0]


ROBUST_LOSSES = {
    "huber": RobustLoss(_huber, 1.345, is_convex=True),
    "soft_l1": RobustLoss(_soft_l1, 1.287, is_convex=True),
    "cauchy": RobustLoss(_cauchy, 2.385, is_convex=False),
    "tukey": RobustLoss(_tukey, 4.685, is_convex=False),
}


def robust_deviation(residuals: Array, fitted: int) -> float:
    """The noise's standard deviation, from the median size of the residuals.

    The smallest are left out, as in [SCR88]: `fitted` parameters can bring as many to zero.
    """
    sizes = np.sort(np.abs(residuals))[min(max(fitted - 1, 0), len(residuals) // 2) :]
    return float(np.median(sizes)) / _MAD_OF_A_NORMAL


def poisson_deviance(mean: Node, count: Node) -> Node:
    """±√(2(mean - count + count log(count/mean))), whose squares add up to the deviance."""
    t = (mean - count) / count
    series = 1 + t * (-2 / 3 + t * (1 / 2 + t * (-2 / 5 + t * (1 / 3 + t * (-2 / 7 + t / 4)))))
    beside = IF(LESS(ABS(t), 0.01), t * SQRT(series), SIGN(t) * SQRT(2 * (t - LOG(mean / count))))
    return IF(EQUAL(count, 0), SQRT(2 * mean), SQRT(count) * beside)
