"""From a start to a verdict: the method's run, and what is tried if that ends in doubt."""

from engine.arrays import Array
from engine.methods.local import Local, is_small
from engine.problem import Problem
from engine.solver.outcome import Halt, Solution, Status, Verdict

# These are all empirical, on benchmarks/starts.py.
_FIRST_LEG, _SECOND_LEG, _SHORT_LEG, _OF_A_LARGE_TRIAL = 100, 400, 50, 900
"""Iterations. After the first leg, a run is likely to be crawling."""
_HEAVY_UNKNOWNS, _HEAVY_WORK = 60, 2e7
"""Beyond both, in n and m·n², thousands of iterations would take minutes."""


def descent(local: Local, problem: Problem, start: Array, is_trial: bool = False) -> Solution:
    """One that `is_trial` is one of a search's many: it gives up sooner, and names no runaway."""
    has_legs = local.setup.searching.recover and is_small(problem, start) and not problem.noise

    def leg(x: Array, most_iterations: int | None, is_last: bool) -> Solution:
        end = local.run(problem, x, most_iterations)
        if local.setup.verifies and is_in_doubt(end):
            end = _examined(local, problem, start, end, is_trial, is_early=not is_last)
        return end._replace(start=start)

    def is_moving(end: Solution) -> bool:
        return end.status is Status.LIMIT and not local.is_spent

    if not has_legs:
        return leg(start, _OF_A_LARGE_TRIAL if is_trial else None, True)
    if not is_moving(end := leg(start, _FIRST_LEG, False)) or is_trial:
        return end
    n, is_unlimited = len(start), local.setup.common.max_iterations is None
    if n > _HEAVY_UNKNOWNS and len(end.residuals) * n**2 > _HEAVY_WORK and is_unlimited:
        # No search serves so many unknowns. Another method is the one cheap way to another valley.
        other = local.probe(problem, start, _FIRST_LEG, is_plain=True)
        end = leg(min(end, other, key=lambda each: each.cost).x, _SHORT_LEG, False)
        message = f"still crawling after {local.counts.iterations} iterations; give max_iterations to go on"
        return end._replace(message=message) if is_moving(end) else end
    return leg(end.x, None, True) if is_moving(end := leg(end.x, _SECOND_LEG, True)) else end


def _is_open(end: Solution) -> bool:
    return end.status in (Status.STALLED, Status.LIMIT)


def is_in_doubt(end: Solution) -> bool:
    return _is_open(end) or end.lacks_rank or end.may_be_endless


def _examined(
    local: Local, problem: Problem, start: Array, end: Solution, is_trial: bool, is_early: bool
) -> Solution:
    from engine.methods.corners import at_corners
    from engine.methods.runaway import with_runaways_named
    from engine.methods.separable import linear_unknowns, projected_run

    def by_projection(local: Local, problem: Problem, end: Solution) -> Solution:
        if local.setup.searching.recover and (is_linear := linear_unknowns(problem, end.x)).any():
            found = projected_run(local, problem, end.x, is_linear, _SHORT_LEG)
            if found.cost < end.cost:
                return at_corners(local, problem, local.run(problem, found.x, 10))
        return end

    try:
        for remedy in (at_corners, by_projection):
            end = remedy(local, problem, end) if _is_open(end) and not local.is_spent else end
        if is_in_doubt(end) and not (is_trial or local.is_spent or (is_early and end.status is Status.LIMIT)):
            end = with_runaways_named(local, problem, end._replace(start=start))
    except Halt as halt:
        end = end.judged(halt.verdict)
    except KeyboardInterrupt:
        local.interruption = Verdict(Status.INTERRUPTED, "interrupted; this is the best point so far")
    return end.judged(local.interruption) if local.interruption else end
