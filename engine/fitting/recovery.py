"""Runs from further starts: when the first has ended suspiciously, or a wide search is asked for."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from engine.arrays import Array, Mask, PerFit, norm
from engine.inference.features import with_worst_rows
from engine.inference.fit import Fit
from engine.methods.descent import descent, is_in_doubt
from engine.methods.local import Local
from engine.methods.setup import Setup
from engine.model.regression import Regression
from engine.problem import Effort, Exhausted
from engine.solver.evaluator import Evaluator
from engine.solver.outcome import Halt, Solution, Status, Verdict

_SAME_COST = 1e-6
_RUNS = 4
_LARGE = 60
"""Unknowns, beyond which draws are too sparse to improve on a minimum."""
_HUGE = 10_000
"""Beyond this many, further runs are made only for want of a finite start."""
# The rest are empirical, on benchmarks/starts.py.
_CONFIRMATIONS = 2
"""So many further runs to the lowest cost show that blind draws would be wasted."""
_LEAST_WORK, _TIMES_THE_FIT = 2.5e7, 10
"""A search may compute so many entries of Jacobians, and so many times as many Jacobians as the fit has."""
_SEARCHED_ROWS, _SEARCHED_TOGETHER = 400, 20
_MUCH_UNEXPLAINED = 0.5
_INTERRUPTED = Verdict(Status.INTERRUPTED, "interrupted during the search")


def first_guesses(local: Local, regression: Regression, start: Array, is_missing: Mask) -> list[Array]:
    """Starts with values for the missing ones, best first."""
    evaluator = local.evaluator(regression.problem, start)
    effort = _effort(evaluator, local.setup, keeps_branch=False)
    guesses = _guesses(local, regression, start, is_missing, effort)
    with suppress(Exhausted, Halt):
        guesses = _ranked(evaluator, guesses, effort) if len(guesses) > 1 else guesses
    return guesses or [start]


def is_suspicious(found: Fit, setup: Setup, has_searched: bool) -> bool:
    """Whether another start might do better. A poor fit is no reason if it came from a search already."""
    solution, n, limits = found.solution, found.regression.n, setup.common
    if not setup.searching.recover:
        return False
    if solution.converged:
        if found.regression.passes and any(each.code == "missed-feature" for each in found.misfits):
            return True  # any search saw only a sample
        return ((_is_singular(solution) or bool(solution.corners)) and n <= _LARGE) or (
            not (has_searched or setup.follows) and (bool(found.misfits) or _came_from_outside(found))
        )
    if solution.status is Status.LIMIT:
        return n <= _LARGE and not (
            limits.max_iterations is not None or limits.max_evaluations or limits.max_seconds
        )
    return solution.status is Status.NON_FINITE or (solution.status is not Status.INTERRUPTED and n <= _HUGE)


def is_clearly_lower(cost: PerFit, than: PerFit, rows: PerFit) -> PerFit:
    """By more than moving a parameter by its standard error would cost."""
    return cost < than * (1 - 1 / rows)


def recovered(
    local: Local,
    given: Regression,
    found: Fit,
    starts: Sequence[Array],
    is_drawn: bool,
    descended: Callable[[Local, Regression, Array], Fit],
    is_wide: bool = False,
) -> Fit:
    """The best of further runs, from `starts` and from a search. `is_drawn` if one has been made already."""
    regression, first = found.regression, found.solution
    ends, is_only_poor = [first], first.converged and not _is_singular(first) and not is_wide
    try:
        with suppress(Exhausted, Halt):
            _run_further(local, found, ends, starts, is_drawn, is_wide, is_only_poor)
        rows = regression.rows or len(first.residuals)
        best = _best(ends)
        if best is not first and is_in_doubt(best):  # a trial was cut short, and tested for no runaway
            ends = [end for end in ends if end is not best]
            ends.append(best := regression.descended(local, descent, best.x))
        if not (is_wide or (is_drawn and best.converged) or _displaces(best, first, is_only_poor, rows)):
            best = first
        is_better = best.converged or not best.cost > 0.99 * first.cost
        is_news = best is not first and is_better and not is_drawn and not is_wide
        account = _account_of(found) if is_news else None
        if best is not first:  # weights and scales were held for the comparison, and now follow the new fit
            was_held = given.is_robust or given.follows_fit
            found = descended(local, given, best.x) if was_held else Fit(regression, best)
        final = found.solution
    except KeyboardInterrupt:
        local.interruption = _INTERRUPTED
    if local.interruption:
        return Fit(regression, _best(ends).judged(_INTERRUPTED))
    return found.remarked(
        **final.verdict._asdict(), recovered=account, minima=_minima(ends, final) if is_wide else ()
    )


def _displaces(best: Solution, first: Solution, is_only_poor: bool, rows: int) -> bool:
    """The user's start chooses among equals, if it has led to a verdict."""
    is_lower = bool(is_clearly_lower(best.cost, first.cost, rows))
    if is_only_poor:
        return best.converged and is_lower
    is_regular = best.converged and not (_is_singular(best) or best.may_be_endless)
    return is_lower or is_regular or first.status not in (Status.CONVERGED, Status.DIVERGING)


def _run_further(
    local: Local,
    found: Fit,
    ends: list[Solution],
    starts: Sequence[Array],
    is_drawn: bool,
    is_wide: bool,
    is_only_poor: bool,
) -> None:
    from engine.starts.blind import blind_draws

    regression, problem, start = found.regression, found.regression.problem, found.solution.start
    evaluator = local.evaluator(problem, start)
    effort = _effort(evaluator, local.setup, keeps_branch=True)

    def run_from(points: Sequence[Array]) -> None:
        for point in points:
            if local.interruption or (_best(ends).cost == 0 and not is_wide):
                raise Exhausted
            ends.append(regression.descended(local, partial(descent, is_trial=True), point))

    # Rows of a tall table that the fit is far from may show what its sample lacked.
    shown = (
        regression if local.interruption or regression.is_robust else with_worst_rows(regression, ends[0].x)
    )
    if not (local.interruption or (is_drawn and shown is regression)):
        own = _effort(
            evaluator, local.setup, not is_drawn, np.inf if is_wide else _points_worth_trying(found)
        )
        starts = [*_guesses(local, shown.sampled(), start, np.ones(len(start), dtype=bool), own), *starts]
    informed = _ranked(evaluator, starts, effort)
    run_from(informed if is_wide else informed[:1])
    # A verified minimum that an informed search cannot better is the answer, even if it lacks rank.
    if is_wide or not (is_only_poor or (informed and _best(ends).converged and not _best(ends).singular)):
        run_from(informed[1 : 0 if is_wide else 3])
        is_confirmed = sum(not _is_above(end, _best(ends).cost) for end in ends) > _CONFIRMATIONS
        # A blind draw is mostly far too fast to integrate.
        if regression.integrator or (is_confirmed and not is_wide):
            return
        is_costly = len(start) > _HUGE or bool(regression.passes)
        run_from(_ranked(evaluator, blind_draws(start, problem.box, effort, is_costly), effort)[:_RUNS])


def _points_worth_trying(found: Fit) -> float:
    """For a search's budget. A fit that leaves much unexplained, or has no observations, sets none."""
    regression, solution = found.regression, found.solution
    if not 2 * solution.cost < _MUCH_UNEXPLAINED * found.total_squares:
        return np.inf
    work_of_a_point = min(regression.rows, _SEARCHED_ROWS) * min(regression.n, _SEARCHED_TOGETHER)
    return float(_LEAST_WORK / work_of_a_point + _TIMES_THE_FIT * solution.counts.jacobian_evaluations)


def _guesses(local: Local, regression: Regression, x: Array, is_open: Mask, effort: Effort) -> list[Array]:
    if not regression.constraints:
        return _searched(regression, x, is_open, effort)
    from engine.fitting.feasible import feasible_guesses

    return feasible_guesses(local, regression, lambda each: _searched(each, x, is_open, effort))


def _searched(regression: Regression, x: Array, is_open: Mask, effort: Effort) -> list[Array]:
    if regression.guess or regression.given:
        return regression.guess(x, is_open, effort) if regression.guess else []
    if regression.integrator:
        from engine.fitting.integrated import guesses
    else:
        from engine.starts.guesses import guesses

    found = guesses(regression, x, is_open, effort)
    # Until a robust loss has its scale, these would be ranked by their squares.
    return found[:1] if regression.lacks_scale else found


def _ranked(evaluator: Evaluator, points: Sequence[Array], effort: Effort) -> list[Array]:
    """Those at which the cost is finite, the lowest first; near ties keep their order."""
    sizes = []
    for point in points:
        effort.charge(0)
        sizes.append(float(f"{norm(evaluator.residuals(point)):.3g}"))
    return [points[index] for index in np.argsort(sizes, kind="stable") if np.isfinite(sizes[index])]


def _effort(evaluator: Evaluator, setup: Setup, keeps_branch: bool, most_points: float = np.inf) -> Effort:
    """A search may spend half of what the limits leave, so that a run can follow it."""
    counts, limits = evaluator.counts, evaluator.options
    spent, seconds = counts.residual_evaluations, evaluator.seconds
    most = spent + min(most_points, ((limits.max_evaluations or np.inf) - spent) / 2)
    longest = seconds + ((limits.max_seconds or np.inf) - seconds) / 2

    def charge(linearizations: int) -> None:
        if counts.residual_evaluations + max(linearizations, 1) > most or evaluator.seconds > longest:
            raise Exhausted
        counts.residual_evaluations += linearizations
        counts.jacobian_evaluations += linearizations

    draws = int(min(setup.searching.draws, max(1, (most - spent) / 4)))
    return Effort(np.random.default_rng(limits.seed), draws, charge, keeps_branch)


def _came_from_outside(found: Fit) -> bool:
    """A run that is pushed to the edge of what an inequality allows has not seen what lies within."""
    constraints, end = found.regression.constraints, found.solution
    return bool(
        constraints
        and (constraints.is_active(end) & ~constraints.is_equality & ~constraints.holds(end.start)).any()
    )


def _is_singular(end: Solution) -> bool:
    return end.lacks_rank or bool(end.singular)


def _best(ends: Sequence[Solution]) -> Solution:
    """The lowest; of several as low, a verified minimum, with full rank if possible, then the earliest."""
    usable = [end for end in ends if np.isfinite(end.cost)] or list(ends[:1])
    least = min(end.cost for end in usable)
    lowest = [end for end in usable if not _is_above(end, least)]
    return min(lowest, key=lambda end: (not end.converged, end.lacks_rank))


def _is_above(end: Solution, cost: float) -> bool:
    return end.cost > (1 + _SAME_COST) * cost and not end.is_exact


def _minima(ends: Sequence[Solution], best: Solution) -> tuple[Solution, ...]:
    """One for each level of the cost, since mirror images are one minimum to a user."""
    minima, lowest = [best] * best.converged, _best(ends)
    for end in sorted((end for end in ends if end.converged), key=lambda end: end.cost):
        if not minima or _is_above(end, lowest.cost):
            minima.append(lowest := end)
    return tuple(minima)


def _account_of(found: Fit) -> str:
    first = found.solution
    if not np.isfinite(first.cost) or first.status is Status.NON_FINITE:
        return str(first.message)
    ending = (
        "where J lacks rank"
        if first.lacks_rank
        else "in a poor minimum"
        if first.converged
        else f"as {first.status}"
    )
    return f"the run from the start ended {ending}, at cost {first.cost:.6g}"
