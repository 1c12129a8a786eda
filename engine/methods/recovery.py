"""Runs from further starts: when the first has ended suspiciously, or a wide search is asked for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Mask, nonzero, norm
from engine.methods.local import Local
from engine.methods.runaway import with_runaways_named
from engine.options import FLAG, Whole, option
from engine.problem import Effort, Exhausted
from engine.solver.evaluator import Evaluator
from engine.solver.outcome import End, Halt, Status, Verdict

_SAME_COST = 1e-6
_BLIND_DRAWS = 200
_RUNS = 4
_LARGE = 60
"""Unknowns, beyond which draws are too sparse to improve on a minimum."""
_HUGE = 10_000
"""Beyond this many, further runs are made only for want of a finite start."""


@dataclass(frozen=True)
class SearchOptions:
    search: bool = option(False, FLAG, "Search widely even if the starts given lead to a minimum.")
    recover: bool = option(False, FLAG, "Search if the run ends at no minimum, or at one where J lacks rank.")
    draws: int = option(1500, Whole(1), "The most points that a round of a search scores.")


class Outcome(NamedTuple):
    best: End
    recovered: str | None = None
    """How the first run ended, if a search then found better."""
    minima: tuple[End, ...] = ()


def first_guesses(
    evaluator: Evaluator, start: Array, is_missing: Mask, options: SearchOptions
) -> list[Array]:
    """Starts with values for the missing ones, best first."""
    effort = _effort(evaluator, options, keeps_branch=False)
    guess = evaluator.problem.guess
    guesses = guess(start, is_missing, effort) if guess else []
    with suppress(Exhausted):
        guesses = _ranked(evaluator, guesses, effort) if len(guesses) > 1 else guesses
    return guesses or [start]


def best_run(local: Local, starts: Sequence[Array], options: SearchOptions, is_drawn: bool) -> Outcome:
    """From the first of `starts`, and the rest if need be. `is_drawn` if a search gave all their values."""
    first = local.run(starts[0])
    if not (options.search or (options.recover and _is_suspicious(first, local.evaluator))):
        return Outcome(first)
    ends, interrupted = [first], Verdict(Status.INTERRUPTED, "interrupted during the search")
    try:
        _run_further(local, ends, starts[1:], options, is_drawn)
        if ends[-1].verdict.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        best = _best(ends)
        is_open = best.verdict.status in (Status.STALLED, Status.LIMIT) or best.verdict.lacks_rank
        final = with_runaways_named(local, best) if options.recover and is_open else best
    except KeyboardInterrupt:
        return Outcome(_best(ends)._replace(verdict=interrupted))
    is_better = final.verdict.status is Status.CONVERGED or not best.cost > 0.99 * first.cost
    is_news = best is not first and is_better and not is_drawn and not options.search
    minima = _minima(ends, final) if options.search else ()
    return Outcome(final, _account_of(first) if is_news else None, minima)


def _is_suspicious(end: End, evaluator: Evaluator) -> bool:
    status, n, options = end.verdict.status, len(end.x), evaluator.options
    if status is Status.CONVERGED:
        return bool(end.verdict.lacks_rank or end.verdict.singular) and n <= _LARGE
    if status is Status.LIMIT:
        return n <= _LARGE and not (
            options.max_iterations is not None or options.max_evaluations or options.max_seconds
        )
    return status is Status.NON_FINITE or (status is not Status.INTERRUPTED and n <= _HUGE)


def _run_further(
    local: Local, ends: list[End], starts: Sequence[Array], options: SearchOptions, is_drawn: bool
) -> None:
    evaluator, first = local.evaluator, ends[0]
    most_iterations = 500 + 2 * min(len(first.x), 200)

    def run_from(points: Sequence[Array]) -> None:
        for point in points:
            if ends[-1].verdict.status is Status.INTERRUPTED or (
                _best(ends).cost == 0 and not options.search
            ):
                raise Exhausted
            ends.append(local.run(point, most_iterations))

    effort, guess = _effort(evaluator, options, keeps_branch=True), evaluator.problem.guess
    with suppress(Exhausted, Halt):
        if guess and not is_drawn:
            starts = [*guess(first.start, np.ones(len(first.x), dtype=bool), effort), *starts]
        informed = _ranked(evaluator, starts, effort)
        run_from(informed if options.search else informed[:1])
        # A verified minimum that an informed search cannot better is the answer, even if it lacks rank.
        verdict = _best(ends).verdict
        if options.search or not (informed and verdict.status is Status.CONVERGED and not verdict.singular):
            run_from(informed[1 : 0 if options.search else 3])
            run_from(_ranked(evaluator, _blind_draws(evaluator, first.start, effort), effort)[:_RUNS])


def _blind_draws(evaluator: Evaluator, start: Array, effort: Effort) -> list[Array]:
    """Around the start shrunk or grown, and around the origin: all that can be done without a graph."""
    rng, box, n = effort.rng, evaluator.problem.box, len(start)
    draws = []
    for index in range(
        min(effort.draws, _BLIND_DRAWS if n <= _HUGE and not evaluator.problem.stands_for else 20)
    ):
        signs = rng.choice([1, -1], n if index % 3 == 0 else 1, p=[0.7, 0.3])
        size = nonzero(np.abs(start)) * 10 ** rng.uniform(-5, 1) if index % 4 else 10 ** rng.uniform(-2, 2)
        point = size * np.exp(rng.normal(0, rng.uniform(0, 1.5), n)) * signs
        point *= np.where(start < 0, -1, 1) if index % 2 else 1
        draws.append(box.around(point, rng) if box else point)
    return draws


def _ranked(evaluator: Evaluator, points: Sequence[Array], effort: Effort) -> list[Array]:
    """Those at which the cost is finite, the lowest first; near ties keep their order."""
    sizes = []
    for point in points:
        effort.charge(0)
        sizes.append(float(f"{norm(evaluator.residuals(point)):.3g}"))
    return [points[index] for index in np.argsort(sizes, kind="stable") if np.isfinite(sizes[index])]


def _effort(evaluator: Evaluator, options: SearchOptions, keeps_branch: bool) -> Effort:
    """A search may spend half of what the limits leave, so that a run can follow it."""
    counts, limits = evaluator.counts, evaluator.options
    spent, seconds = counts.residual_evaluations, evaluator.seconds
    most = spent + ((limits.max_evaluations or np.inf) - spent) / 2
    longest = seconds + ((limits.max_seconds or np.inf) - seconds) / 2

    def charge(linearizations: int) -> None:
        if counts.residual_evaluations + max(linearizations, 1) > most or evaluator.seconds > longest:
            raise Exhausted
        counts.residual_evaluations += linearizations
        counts.jacobian_evaluations += linearizations

    draws = int(min(options.draws, max(1, (most - spent) / 4)))
    return Effort(np.random.default_rng(limits.seed), draws, charge, keeps_branch)


def _best(ends: Sequence[End]) -> End:
    """The lowest; of several as low, a verified minimum, with full rank if possible, then the earliest."""
    usable = [end for end in ends if np.isfinite(end.cost)] or list(ends[:1])
    least = min(end.cost for end in usable)
    lowest = [end for end in usable if not _is_above(end, least)]
    return min(lowest, key=lambda end: (end.verdict.status is not Status.CONVERGED, end.verdict.lacks_rank))


def _is_above(end: End, cost: float) -> bool:
    return end.cost > (1 + _SAME_COST) * cost and not end.verdict.is_exact


def _minima(ends: Sequence[End], best: End) -> tuple[End, ...]:
    """One for each level of the cost, since mirror images are one minimum to a user."""
    minima: list[End] = []
    for end in [best, *sorted((end for end in ends if np.isfinite(end.cost)), key=lambda end: end.cost)]:
        if end.verdict.status is Status.CONVERGED and (not minima or _is_above(end, minima[-1].cost)):
            minima.append(end)
    return tuple(minima)


def _account_of(first: End) -> str:
    if not np.isfinite(first.cost) or first.verdict.status is Status.NON_FINITE:
        return first.verdict.message
    ending = "ended where J lacks rank" if first.verdict.lacks_rank else f"ended as {first.verdict.status}"
    return f"the run from the start {ending}, at cost {first.cost:.6g}"
