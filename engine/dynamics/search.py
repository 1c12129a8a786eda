"""Starts for a fit of differential equations: multistart, with each descent led through easier stages.

It works on a few of the series. Then each series that has parameters of its own is fitted alone.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Mask, norm
from engine.box import Box
from engine.dynamics.descent import descended
from engine.dynamics.draws import Draw, Draws
from engine.dynamics.observations import Observations, sightings
from engine.dynamics.operation import Integrator
from engine.dynamics.stages import ROUGH_TOLERANCE, Form, Stages
from engine.problem import Effort, Exhausted

# All empirical, on the systems of benchmarks/dynamics.py.
_WORK_A_DRAW = 1000
"""The budget, for each of the option `draws`. Work counts in calls of simple rates."""
_FOR_A_FIRST_FIND = 5
"""Budgets, since a search that ends with nothing has wasted all that it spent."""
_WORK_A_SERIES = 40_000
_DRAWS_A_TRIAL = 6
_RESETS = 20
"""Along a window, about."""
_SAMPLED_ROWS, _SAMPLED_SERIES = 60, (3, 12)
_SAME_COST = 2e-3
_HITS_AND_TRIALS = {True: (3, 4), False: (6, 12)}
"""How often the best must be found, and in how many trials at least, by whether it leaves only noise."""
_TRIALS_IN_VAIN = 100
"""After so many with no finite point, there is taken to be none."""
_PATTERN = 1.5
"""Residuals are no noise if neighbours correlate by this many of that figure's standard deviations."""
_KEPT = 4
_TRUE = Form(is_evened=False)


class Minimum(NamedTuple):
    cost: float
    end: Draw
    calls: int
    """Of the rates, which tell the slowest of equal fits."""
    is_noise: bool


class _OverBudget(Exhausted):
    """The search's own, and not the user's."""


def starts(
    integrator: Integrator, blocks: Sequence[Observations], box: Box, x: Array, is_open: Mask, effort: Effort
) -> list[Array]:
    """Best first. The open unknowns are drawn, and the others begin at `x`."""
    search = _Search(integrator, blocks, box, x, is_open, effort)
    found: list[Minimum] = []
    with suppress(Exhausted):
        search.explore(search.sample, np.ones(len(x), dtype=bool), x, found, _WORK_A_DRAW * effort.draws)
    ranked = _ranked(found)[:_KEPT]
    points = [search.draws.spread(each.end.x, search.stage(_TRUE, search.sample).unknowns) for each in ranked]
    with suppress(Exhausted):
        if ranked:
            search.fit_each_series(points[0], ranked[0])
    return points


class _Search:
    def __init__(
        self,
        integrator: Integrator,
        blocks: Sequence[Observations],
        box: Box,
        x: Array,
        is_open: Mask,
        effort: Effort,
    ) -> None:
        self._box, self._effort, self._show = box, effort, integrator.on_progress or (lambda _: None)
        self._spent, self._limit, self._seen = 0.0, math.inf, sightings(blocks, x)
        self._doing = ""
        self.stage = Stages(integrator, blocks, self._seen, x, self._spend)
        self.draws = Draws(integrator, blocks, self._seen, box, x, is_open)
        self._lengths = {
            index: len(each.times) for index, each in enumerate(integrator.series) if len(each.times)
        }
        indices = list(self._lengths)
        size = np.clip(_SAMPLED_ROWS * len(indices) // sum(self._lengths.values()), *_SAMPLED_SERIES)
        size = min(int(size), len(indices))
        self.sample = (-1, *(indices[int((k + 0.5) * len(indices) / size)] for k in range(size)))

    def explore(
        self, series: tuple[int, ...], is_free: Mask, x: Array, found: list[Minimum], budget: float
    ) -> None:
        """Add to `found` until its best is settled. The unknowns that are not free stay as in `x`."""
        rng, began, self._limit = self._effort.rng, self._spent, self._spent + _FOR_A_FIRST_FIND * budget
        for trial in count():
            best = min((each.cost for each in found), default=math.inf)
            if series == self.sample:
                share = min(1.0, (self._spent - began) / budget)
                self._doing = f"trial {trial + 1}, {share:.0%} of the budget"
            path = self._path(series, trial)
            draws = self.draws.drawn(_DRAWS_A_TRIAL, rng, flips=0.3 * (trial % 5 == 4))
            X = np.where(is_free, [each.x for each in draws], x)
            costs = np.nan_to_num(np.sum(self.stage(path[0], series).residuals(X) ** 2, axis=1), nan=math.inf)
            _, centres, units = draws[first := int(np.argmin(costs))]
            # In every other pair of trials a parameter can pass through zero.
            share = 0.1 if trial % 4 in (0, 3) else 1e-4
            cost, draw = (
                costs[first],
                Draw(X[first], centres, np.maximum(units, share * np.abs(X[first] - centres))),
            )
            for form in path:
                if cost < math.inf:
                    iterations = 12 if form.share == 1 or form.stride else 6
                    cost, draw = descended(self.stage(form, series), draw, self._box, is_free, iterations)
            if cost < math.inf:
                found.append(self._finished(series, draw, is_free, 40, best))
                self._limit = began + budget
            if _is_settled(found, trial + 1, self._effort.keeps_branch):
                return

    def fit_each_series(self, x: Array, best: Minimum) -> None:
        """In place, by the unknowns that are its own. One that then fits badly gets a short search."""
        stages = {index: self.stage(_TRUE, (index,)) for index in (-1, *self._lengths)}
        owners = np.bincount(np.concatenate([each.unknowns for each in stages.values()]), minlength=len(x))
        typical = best.cost / self.stage(_TRUE, self.sample).rows
        for number, index in enumerate(self._lengths if len(self._lengths) > 1 else (), 1):
            is_own = np.zeros(len(x), dtype=bool)
            is_own[stages[index].unknowns] = owners[stages[index].unknowns] == 1
            if not is_own.any():
                continue
            self._doing = f"series {number:,} of {len(self._lengths):,}"
            self._limit, (_, centres, units) = math.inf, best.end
            draw = Draw(x.copy(), centres, np.maximum(units, 0.01 * np.abs(x - centres)))
            found = [self._finished((index,), draw, is_own, 8)]
            if not (found[0].cost < 3 * typical * stages[index].rows or found[0].is_noise):
                with suppress(_OverBudget):
                    self.explore((index,), is_own, x, found, _WORK_A_SERIES)
            x[:] = min(found, key=lambda each: each.cost).end.x

    def _path(self, series: tuple[int, ...], trial: int) -> list[Form]:
        """The forms that one trial goes through. Trials take turns: resets, the whole, a growing window."""
        rng, rows = self._effort.rng, max(self._lengths.get(index, 0) for index in series)
        if trial % 3 == 0 and any(index in self._seen for index in series):
            coarsest = max(0, math.ceil(math.log2(rows / _RESETS)))
            level = int(rng.integers(0, coarsest + 1)) if trial else min(coarsest, 1)
            halvings, stride = max(0, coarsest - level - 1), 2**level
            return [Form(0.5**halvings, stride), Form(0.5**halvings, 4 * stride), *_windows(halvings)]
        if trial % 3 == 1:
            return _windows(0)
        unknowns = len(self.stage(_TRUE, series).unknowns) / sum(index >= 0 for index in series)
        most = max(0, int(math.log2(rows / max(4.0, unknowns))))
        return _windows(int(rng.integers(min(1, most), most + 1)))

    def _finished(
        self, series: tuple[int, ...], draw: Draw, is_free: Mask, iterations: int, rival: float = math.inf
    ) -> Minimum:
        stage = self.stage(_TRUE, series)
        cost, draw = descended(stage, draw, self._box, is_free, iterations, rival)
        parts = np.split(stage.residuals(draw.x), np.cumsum([each.rows.count for each in stage.blocks])[:-1])
        evened = np.concatenate([each / (norm(each) or 1.0) * math.sqrt(len(each)) for each in parts])
        # Below the rough integrator's own error, fits are as good as each other.
        floor = (30 * ROUGH_TOLERANCE) ** 2 * stage.squares
        is_noise = cost <= floor or evened[1:] @ evened[:-1] < _PATTERN * math.sqrt(len(evened))
        return Minimum(max(cost, floor), draw, stage.calls, bool(is_noise))

    def _spend(self, work: float, points: int) -> None:
        self._spent += work
        self._show(f"searching for starts: {self._doing}")
        self._effort.charge(points)
        if self._spent > self._limit:
            raise _OverBudget


def _windows(halvings: int) -> list[Form]:
    return [Form(0.5**each) for each in range(halvings, -1, -1)]


def _is_settled(found: Sequence[Minimum], trials: int, had_start: bool) -> bool:
    """A second opinion on a given start can also end as soon as its first trials all agree."""
    if not found:
        return trials >= _TRIALS_IN_VAIN
    best = min(found, key=lambda each: each.cost)
    hits = sum(each.cost <= (1 + _SAME_COST) * best.cost < math.inf for each in found)
    least_hits, least_trials = _HITS_AND_TRIALS[best.is_noise or (had_start and hits == trials)]
    return hits >= least_hits and trials >= least_trials


def _ranked(found: Sequence[Minimum]) -> list[Minimum]:
    """One for each level of cost: of equal fits the slowest, and then that with the fewest minus signs."""
    levels: list[list[Minimum]] = []
    for each in sorted((each for each in found if each.cost < math.inf), key=lambda each: each.cost):
        if not levels or each.cost > (1 + _SAME_COST) * levels[-1][0].cost:
            levels.append([])
        levels[-1].append(each)

    def best_of(level: Sequence[Minimum]) -> Minimum:
        slow = (each for each in level if each.calls <= 2 * min(other.calls for other in level))
        return min(slow, key=lambda each: np.sum(each.end.x < 0))

    return list(map(best_of, levels))
