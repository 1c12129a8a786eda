"""The little that is needed of Student's t and of chi-square, without the time that importing SciPy takes."""

import math

from engine.arrays import PerFit

NORMAL_95 = 1.959963984540054
"""A standard normal variable lies within this of zero 95 times in 100."""

_SERIES_FROM = 500
_ROBUST_SHARE = 0.4
"""Of the degrees of freedom. Huber's estimate of the errors scatters more than a sum of squares does, and an
outlier in a row of high leverage is partly fitted. Empirical, on benchmarks/coverage.py."""


def coverage_95(dof: int, is_robust: bool) -> float:
    """Estimated standard errors from a value to either end of its 95% interval."""
    return student_95(max(1, round(_ROBUST_SHARE * dof)) if is_robust else dof) if dof > 0 else math.nan


def student_95(dof: int) -> float:
    """The same for Student's t. Sources: [AS64] 26.7.5 for a large dof, else 26.7.3 and 26.7.4."""
    z = NORMAL_95
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    t = sum(term / dof**power for power, term in enumerate(terms))
    if dof >= _SERIES_FROM:
        return t
    # Newton's method in the angle atan(t/√dof), in which the density is a power of the cosine.
    angle = math.atan(t / math.sqrt(dof))
    peak = 2 * math.exp(math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2)) / math.sqrt(math.pi)
    for _ in range(5):
        angle -= (_student_within(angle, dof) - 0.95) / (peak * math.cos(angle) ** (dof - 1))
    return math.sqrt(dof) * math.tan(angle)


def _student_within(angle: float, dof: int) -> float:
    is_odd = dof % 2
    cosine = math.cos(angle)
    term, total = cosine**is_odd, 0.0
    for power in range(is_odd, dof - 1, 2):
        total += term
        term *= cosine**2 * (power + 1) / (power + 2)
    return 2 / math.pi * (angle + math.sin(angle) * total) if is_odd else math.sin(angle) * total


def chi_square_score(chi_square: PerFit, dof: PerFit) -> PerFit:
    """About how many normal standard deviations a chi-square lies from what is expected. Source: [WH31]."""
    variance = 2 / (9 * dof)
    return ((chi_square / dof) ** (1 / 3) - (1 - variance)) / variance**0.5
