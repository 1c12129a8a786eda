"""The multistart on one landscape: draw, score, refine the best, and then redraw one component at a time.

While the best fit leaves more than noise, the search begins again in another way, until two ways agree.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from engine.arrays import Array, Mask, norm
from engine.problem import Exhausted
from engine.starts.building import baseline, built_up, one_sided
from engine.starts.canonical import canonical
from engine.starts.clues import is_left_over
from engine.starts.draws import drawn
from engine.starts.landscape import Landscape
from engine.starts.projection import Stack, joined, projected, raced

# These are all empirical, on benchmarks/starts.py.
_DRAWS = 60
"""Times the square of the number of unknowns that are drawn: they rise with the volume to be covered."""
_WIDTH, _KEPT = 24, 8
_LAPS, _LAPS_OF_MANY = (7, 12, 40), (6, 8, 12)
_MOST_ROUNDS = 12
_SAME_COST, _CLOSE = 1e-5, 1.15
_MANY_COMPONENTS = 3
_EXACT = 1e-7
"""Of the residuals that a search begins with. No pattern below this is worth more work."""
_MOST_RANKING_ROWS = 4000


def explored(
    landscape: Landscape,
    x: Array,
    is_open: Mask,
    draws: int,
    rng: np.random.Generator,
    preferred: Array,
    persists: bool = True,
) -> Stack:
    """The best distinct minima. The unknowns that are not open start from `x`, and are not drawn.

    Unless it `persists`, a poor fit is expected, and is no reason to try again.
    """
    search = _Search(landscape, x, is_open, draws, rng)
    with suppress(Exhausted):
        for number, attempt in enumerate(search.attempts()):
            if number:
                search.look_again()
            if attempt():
                break
            search.redraw()
            if not (persists and search.is_poor()):
                break
        search.rank()
        leaders = search.found.X[: max(search.contenders(), 1 if search.has_many else 4)]
        leaders[:] = canonical(landscape, leaders, search.is_linear, preferred)
    return search.found


class _Search:
    def __init__(
        self, landscape: Landscape, x: Array, is_open: Mask, draws: int, rng: np.random.Generator
    ) -> None:
        self._landscape, self._x, self._is_open, self._most_draws, self._rng = (
            landscape,
            x,
            is_open,
            draws,
            rng,
        )
        self.is_linear = landscape.shape.linear(is_open)
        self._is_drawn = is_open & ~self.is_linear
        self._components = [
            np.isin(np.arange(len(x)), own) for own in landscape.shape.components(self._is_drawn)
        ]
        # The simplest first, as a background is.
        self._summands = sorted(landscape.shape.summands(self.is_linear), key=lambda each: each[1].sum())
        self.has_many = len(self._summands) >= _MANY_COMPONENTS and self._is_drawn.any()
        self._blank = np.clip(np.where(self.is_linear, 0.0, x), *landscape.box)
        self.found = Stack(np.empty((0, len(x))), np.empty(0))

    def attempts(self) -> list[Callable[[], bool]]:
        """Each says whether it has come upon the best fit again.

        Overlapping components have false minima where one cancels another, unless all lie to one side.
        """
        if not self._is_drawn.any():
            return [self._draw_all]
        sided, free, opposite = (partial(self._build, side) for side in (1, 0, -1))
        if self.has_many:
            return [sided, free, opposite, free, self._draw_all]
        return [self._draw_all, *([sided, free] if len(self._summands) > 1 else [self._draw_all])]

    def _draw_all(self) -> bool:
        return self._descend(self._drawn_anew(self._count(self._is_drawn)).promising(_WIDTH, self._rng))

    def _build(self, side: int) -> bool:
        summands = self._summands
        if len(self.found.X):  # the order may have been at fault
            summands = [summands[index] for index in self._rng.permutation(len(summands))]
        for x in self._drawn_anew(min(_KEPT, self._most_draws)).distinct().X[:1]:
            landscape = one_sided(self._landscape, x, self.is_linear, side)
            found = built_up(
                landscape, x, summands, self._is_open, self.is_linear, self._most_draws, self._rng
            )
            if len(found.X):
                return self._descend(projected(self._landscape, found.X[:2], self.is_linear).distinct())
        return False

    def redraw(self) -> None:
        """One component at a time, against the residuals of the best fit, until that stops helping."""
        idle, patience = 0, 1 if self.has_many else min(len(self._components), 3)
        for _ in range(_MOST_ROUNDS if self._components else 0):
            if idle >= patience or not len(self.found.X) or not self.found.costs[0]:
                return
            before = self.found.costs[0]
            # Now and then from the runner-up, since the best may be a dead end.
            base = self.found.X[min(idle, len(self.found.X) - 1) if idle % 2 else 0]
            each = max(2, 12 // len(self._components)) if self.has_many else 8
            stacks = [self._redrawn(base, own).promising(each, self._rng) for own in self._components]
            self._descend(joined(stacks).promising(_WIDTH, self._rng))
            idle = 0 if self.found.costs[0] < (1 - 1e-3) * before else idle + 1

    def is_poor(self) -> bool:
        if not len(self.found.X):
            return True
        entire = self._entire()
        blocks = zip(entire.samples, *map(entire.residuals, (self.found.X[0], self._blank)), strict=True)
        return any(
            norm(left) > _EXACT * norm(at_first) and is_left_over(each.rows.columns[key], left[None])[0]
            for each, left, at_first in blocks
            for key in each.inputs
        )

    def look_again(self) -> None:
        """On other rows, if there are more: those where the best fit fails are likelier."""
        if len(self.found.X) and any(each.whole for each in self._landscape.samples):
            entire = self._entire()
            blocks = zip(
                self._landscape.samples, entire.samples, entire.residuals(self.found.X[0]), strict=True
            )
            self._move_to(
                entire.on([own.thinned(old.rows.count, left, self._rng) for old, own, left in blocks]), _LAPS
            )

    def contenders(self) -> int:
        """How many of the points could yet turn out to be the best."""
        exact = (
            _EXACT * self._landscape.costs(np.concatenate(self._landscape.residuals(self._blank))[None])[0]
        )
        return int(np.sum(self.found.costs <= _CLOSE * self.found.costs.min(initial=np.inf) + exact))

    def rank(self) -> None:
        """On all the rows, if they are few enough, since a sample can put close minima in the wrong order."""
        entire, is_sampled = self._entire(), any(each.whole for each in self._landscape.samples)
        is_small = sum(each.rows.count for each in entire.samples) <= _MOST_RANKING_ROWS
        if is_sampled and is_small and self.contenders() > 1:
            self._move_to(entire, _LAPS[:1])

    def _move_to(self, landscape: Landscape, laps: tuple[int, ...]) -> None:
        found = raced(
            landscape, projected(landscape, self.found.X[:4], self.is_linear), self.is_linear, laps, np.inf
        )
        self._landscape, self.found = landscape, found

    def _entire(self) -> Landscape:
        return self._landscape.on([each.entire() for each in self._landscape.samples])

    def _count(self, is_drawn: Mask) -> int:
        return min(self._most_draws, _DRAWS * int(is_drawn.sum()) ** 2) or 1

    def _drawn_anew(self, count: int) -> Stack:
        X, bare = np.tile(self._x, (count, 1)), baseline(self._landscape, self._x, self.is_linear)
        X = drawn(self._landscape, X, self._is_open, self.is_linear, bare, self._rng)
        return projected(self._landscape, X, self.is_linear)

    def _redrawn(self, base: Array, is_drawn: Mask) -> Stack:
        landscape, count = self._landscape, self._count(self._is_drawn) // (2 + len(self._components))
        X = np.tile(base, (max(1, min(count, self._count(is_drawn) // 2) if self.has_many else count), 1))
        X = drawn(landscape, X, is_drawn, self.is_linear, base, self._rng)
        scored = landscape.holding(~is_drawn & ~self.is_linear, base) if self.has_many else landscape
        return projected(scored, X, self.is_linear)

    def _descend(self, stack: Stack) -> bool:
        """Whether the best end is the one that was best before."""
        record = self.found.costs.min(initial=np.inf)
        if not len(self.found.X):  # lest the effort run out with nothing to show
            self.found = stack.only(slice(1))
        ends = raced(
            self._landscape, stack, self.is_linear, _LAPS_OF_MANY if self.has_many else _LAPS, record
        )
        self.found = joined([self.found, ends]).distinct().only(slice(_KEPT))
        return bool(abs(ends.costs.min(initial=np.inf) / record - 1) < _SAME_COST)
