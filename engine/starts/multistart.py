"""The multistart on one landscape: draw, score, refine the best, and then redraw one component at a time."""

from contextlib import suppress

import numpy as np

from engine.arrays import Array, Mask
from engine.box import Box
from engine.problem import Exhausted
from engine.starts.canonical import canonical
from engine.starts.draws import Drawing
from engine.starts.landscape import Landscape
from engine.starts.projection import Stack, projected, refined

_MOST_ROUNDS = 12
_KEPT = 8
_MANY_COMPONENTS = 3


def explored(
    landscape: Landscape, x: Array, is_open: Mask, draws: int, rng: np.random.Generator, preferred: Array
) -> Stack:
    """The best distinct minima. The unknowns that are not open start from `x`, and are not drawn."""
    search = _Search(landscape, is_open, rng)
    with suppress(Exhausted):
        if len(landscape.shape.components(is_open & ~search.is_linear)) >= _MANY_COMPONENTS:
            search.adopt(_with_positive_amplitudes(landscape, x, is_open, draws, rng))
        search.run(x, draws)
        search.found.X[:4] = canonical(landscape, search.found.X[:4], search.is_linear, preferred)
    return search.found


def _with_positive_amplitudes(
    landscape: Landscape, x: Array, is_open: Mask, draws: int, rng: np.random.Generator
) -> Array:
    """Overlapping components have many false minima in which one cancels another. This search meets none."""
    lower, upper = landscape.box
    is_amplitude = landscape.shape.amplitudes(landscape.shape.linear(is_open)) & (lower < 0) & (upper > 0)
    search = _Search(landscape.within(Box(np.where(is_amplitude, 0.0, lower), upper)), is_open, rng)
    search.run(x, draws)
    return search.found.X


class _Search:
    def __init__(self, landscape: Landscape, is_open: Mask, rng: np.random.Generator) -> None:
        self._landscape, self._is_open, self._rng = landscape, is_open, rng
        self.is_linear = landscape.shape.linear(is_open)
        self.found = Stack(np.empty((0, len(is_open))), np.empty(0))

    def run(self, x: Array, most_draws: int) -> None:
        is_drawn = self._is_open & ~self.is_linear
        # Enough for one unknown's few basins, and rising with the volume to be covered.
        draws = min(most_draws, 60 * int(is_drawn.sum()) ** 2 or 1)
        blank = np.clip(np.where(self.is_linear, 0.0, x), *self._landscape.box)
        self._descend(self._drawn(x, is_drawn, draws, blank), 24)
        components = self._landscape.shape.components(is_drawn)
        idle, patience = 0, min(len(components), 3)
        for _ in range(_MOST_ROUNDS):
            if idle >= patience or not len(self.found.X) or not self.found.costs[0]:
                return
            before = self.found.costs[0]
            # Now and then from the runner-up, since the best may be a dead end.
            base = self.found.X[min(idle, len(self.found.X) - 1) if idle % 2 else 0]
            everything = np.arange(len(x))
            stacks = [
                self._drawn(base, np.isin(everything, own), max(1, draws // (2 + len(components))), base)
                for own in components
            ]
            self._descend(_joined([_promising(each, 8, self._rng) for each in stacks]), 8 * len(stacks))
            idle = 0 if self.found.costs[0] < (1 - 1e-3) * before else idle + 1

    def adopt(self, X: Array) -> None:
        if len(X):
            self._descend(projected(self._landscape, X, self.is_linear), _KEPT)

    def _drawn(self, x: Array, is_drawn: Mask, count: int, best: Array) -> Stack:
        """Like x, but for the unknowns that are drawn, against the residuals of the `best` fit so far."""
        X = np.tile(x, (count, 1))
        drawing = Drawing(self._landscape.shape, X, is_drawn | self.is_linear, self.is_linear, self._rng)
        for sample in self._landscape.samples:
            drawing.through(
                sample, np.nan_to_num(sample.values(sample.root, best), posinf=0, neginf=0), at=best
            )
        X[:, is_drawn] = self._landscape.box.around(X, self._rng)[:, is_drawn]
        return projected(self._landscape, X, self.is_linear)

    def _descend(self, stack: Stack, width: int) -> None:
        stack = _promising(stack, width, self._rng)
        if not len(self.found.X):
            self.found = stack.only(slice(1))
        for iterations in (8, 60):
            stack = refined(self._landscape, stack, self.is_linear, iterations).distinct().only(slice(_KEPT))
        self.found = self.found.plus(stack).distinct().only(slice(_KEPT))


def _promising(stack: Stack, count: int, rng: np.random.Generator) -> Stack:
    """The best, and for variety as many again from the better third."""
    stack = stack.distinct(apart=1e-12)
    if len(stack.X) <= count:
        return stack
    others = rng.choice(np.arange(count // 2, max(count, len(stack.X) // 3)), count // 2, replace=False)
    return stack.only(np.concatenate([np.arange(count // 2), np.sort(others)]))


def _joined(stacks: list[Stack]) -> Stack:
    return Stack(*(np.concatenate(parts) for parts in zip(*stacks, strict=True)))
