"""The choice of a stopping rule, and the tolerances of each."""

from dataclasses import dataclass
from typing import Any

from engine.options import NON_NEGATIVE, Choice, Real, When, option


def _of(rule: str, default: float, help: str) -> Any:
    return option(default, NON_NEGATIVE, help, only=When("stopping", rule))


@dataclass(frozen=True, repr=False, eq=False)
class StoppingOptions:
    stopping: str = option(
        "verified",
        Choice("verified", "yt91", "wlq10", "lmv19"),
        "Our own test, which is free of units, or a paper's.",
    )
    tolerance: float = option(
        1e-12,
        Real("[0, 1e-5]"),
        "Steps go on until at most this share of |r| lies in the range of J, or rounding ends them. "
        "From 20,000 unknowns on, the default ends them within 0.001 standard errors of the minimum.",
        only=When("stopping", "verified"),
    )
    tol1: float = _of("yt91", 1e-4, "Converged if no residual exceeds this.")
    tol2: float = _of(
        "yt91", 1e-4, "Or if no cosine between r and a column of J exceeds this, and tol3 holds."
    )
    tol3: float = _of("yt91", 1e-4, "The step, relative to x or 1.")
    gradient_below: float = option(
        1e-6,
        NON_NEGATIVE,
        "Converged at a gradient this small: its norm (wlq10), or its largest entry (lmv19).",
        only=When("stopping", "wlq10", "lmv19"),
        instead=[(When("stopping", "wlq10"), 1e-4)],
    )
    cost_below: float = option(
        1e-16,
        NON_NEGATIVE,
        "Converged at a cost this small.",
        only=When("stopping", "wlq10", "lmv19"),
        instead=[(When("stopping", "wlq10"), 1e-12)],
    )
    decrease_below: float = _of(
        "wlq10", 1e-15, "Stalled at a decrease this small, relative to the cost or 1."
    )
    cosine_below: float = _of(
        "lmv19", 1e-4, "At a standstill, converged if no cosine with a column exceeds this."
    )
