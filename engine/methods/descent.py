"""From a start to a verdict: the method's run, and what is tried if that ends in doubt."""

from engine.arrays import Array
from engine.methods.local import Local, is_small
from engine.problem import Problem
from engine.solver.outcome import Halt, Solution, Status, Verdict

_FIRST_LEG, _SECOND_LEG, _OF_A_LARGE_TRIAL = 100, 400, 900
"""Empirical, on benchmarks/starts.py: after so many iterations, a run is likely to be crawling."""


def descent(local: Local, problem: Problem, start: Array, is_trial: bool = False) -> Solution:
    """One that `is_trial` is one of a search's many: it gives up sooner, and names no runaway."""
    legs: tuple[int | None, ...] = (_OF_A_LARGE_TRIAL if is_trial else None,)
    if local.setup.searching.recover and is_small(problem, start) and not problem.noise:
        legs = (_FIRST_LEG,) if is_trial else (_FIRST_LEG, _SECOND_LEG, None)
    x = start
    for leg in legs:
        end = local.run(problem, x, leg)
        if local.setup.verifies and is_in_doubt(end):
            is_early = leg == _FIRST_LEG and end.status is Status.LIMIT
            end = _examined(local, problem, start, end, is_trial, is_early)
        if end.status is not Status.LIMIT or local.is_spent:
            break
        x = end.x
    return end._replace(start=start)


def _is_open(end: Solution) -> bool:
    return end.status in (Status.STALLED, Status.LIMIT)


def is_in_doubt(end: Solution) -> bool:
    return _is_open(end) or end.lacks_rank or end.has_faint


def _examined(
    local: Local, problem: Problem, start: Array, end: Solution, is_trial: bool, is_early: bool
) -> Solution:
    from engine.methods.corners import at_corners
    from engine.methods.runaway import with_runaways_named
    from engine.methods.separable import linear_unknowns, projected_run

    def by_projection(local: Local, problem: Problem, end: Solution) -> Solution:
        if local.setup.searching.recover and (is_linear := linear_unknowns(problem, end.x)).any():
            found = projected_run(local, problem, end.x, is_linear, _FIRST_LEG)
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
