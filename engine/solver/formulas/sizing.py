"""Factors that shrink a stored correction as the residuals shrink, before it is updated."""

import numpy as np

from engine.arrays import Array, dot


def biggs(r: Array, r_next: Array) -> float:
    """r₊'r / r'r, signed and not clipped. [YT91] (2.6); its reciprocal is [LMV19] (80)."""
    return dot(r_next, r) / dot(r, r)


def dennis_gay_welsch(sv: float, sAs: float) -> float:
    """min(|s'v / s'As|, 1), and 1 if s'As = 0. [YT91] (2.8)."""
    return min(abs(sv / sAs), 1.0) if sAs else 1.0


def quadratic(rule: str, Js: Array, Ls: Array, sv: float) -> float:
    """The beta for which |(J + beta L)s|² - |Js|² is ±|s'v|. [YT91] (5.4), rules a-1, a-2, b-1 and b-2.

    The a rules take the plus sign; the b rules the minus, if that has a solution. Rule 1 keeps the root's
    size and rule 2 its sign as well. The smaller root, written without cancellation, equals the paper's lists
    of cases.
    """
    a, b, c = dot(Ls, Ls), dot(Ls, Js), abs(sv)
    if a == 0:
        return 1.0
    w = -c if rule[0] == "b" and b * b >= a * c else c
    denominator = abs(b) + np.sqrt(b * b + a * w)
    root = (w if b >= 0 else -w) / denominator if denominator else 0.0
    return float(np.clip(abs(root) if rule[1] == "1" else root, -1, 1))
