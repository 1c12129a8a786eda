"""Is the optimum at infinity? A run towards it may stall, reach its limit, or even pass for converged."""

import numpy as np

from engine.box import Box
from engine.errors import listing
from engine.methods.local import Local
from engine.problem import Problem
from engine.solver.outcome import Solution, Status, Verdict

_MOST_TRIED = 12
_OUTWARD, _INWARD = 10.0, 0.01
_MOST_ITERATIONS = 100
_SAME_COST = 1e-6


def with_runaways_named(local: Local, problem: Problem, end: Solution) -> Solution:
    """An unknown runs away if, with the rest refitted, ten times its value is no worse and a hundredth is.

    One that is merely redundant does as well either way.
    """
    if len(end.x) > _MOST_TRIED or not 0 < end.cost < np.inf:
        return end
    found = [index for index in range(len(end.x)) if _runs_away(local, problem, end, index)]
    if not found:
        return end
    names = listing([problem.name_of(index) for index in found])
    return end.judged(Verdict(Status.DIVERGING, f"the cost only falls with ever larger {names}"))


def _runs_away(local: Local, problem: Problem, end: Solution, index: int) -> bool:
    box = problem.box or Box.unbounded(len(end.x))
    value, level = end.x[index], (1 + _SAME_COST) * end.cost
    if not value or np.isfinite(box.upper[index] if value > 0 else box.lower[index]):
        return False

    def pinned(factor: float) -> Solution:
        own = Box(box.lower.copy(), box.upper.copy())
        own.lower[index] = own.upper[index] = np.clip(factor * value, box.lower[index], box.upper[index])
        return local.run(problem._replace(box=own), np.clip(end.x, *own), _MOST_ITERATIONS, is_logged=False)

    if not pinned(_OUTWARD).cost <= level:
        return False
    if not end.converged:
        # It may be so far out that a hundredth of it is still as good as infinite.
        return any(pinned(_INWARD**power).cost > level for power in (1, 4, 16, 64))
    inward = pinned(_INWARD)
    # A redundancy can end too, at a bound or a square; but there the cost rises at once.
    is_gentle = inward.cost < 1.5 * end.cost and not (box.touches(inward.x) & ~box.touches(end.x)).any()
    return bool(inward.cost > level and inward.converged and is_gentle)
