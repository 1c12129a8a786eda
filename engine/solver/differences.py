"""Difference quotients of a vector function, which is never called outside its bounds."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from engine.arrays import EPS, Array, Indices, is_finite
from engine.box import Box


class Differences(NamedTuple):
    function: Callable[[Array], Array]
    x: Array
    value: Array
    sizes: Array
    """Steps are √eps times these, upward; or, if central, ∛eps times these each way."""
    box: Box | None
    is_central: bool = False

    def columns(self) -> Array:
        """The Jacobian, by one difference for each unknown."""
        changes = self.along(np.arange(len(self.x))[:, None])
        return np.array([change / (moved[j] or np.inf) for j, (change, moved) in enumerate(changes)]).T

    def by_colour(self, colours: Indices) -> tuple[Array, Array]:
        """The function's change for each colour, and each unknown's step (infinite if it could not move)."""
        groups = (np.flatnonzero(colours == colour) for colour in range(colours.max() + 1))
        changes, moves = zip(*self.along(groups), strict=True)
        steps = np.sum(moves, axis=0)
        return np.array(changes), np.where(steps == 0, np.inf, steps)

    def along(self, groups: Iterable[Indices]) -> Iterator[tuple[Array, Array]]:
        """For each group of unknowns, moved together, the change of the function and the step really taken.

        Where the function is not finite on one side, the other side alone is used.
        """
        steps = (np.cbrt(EPS) if self.is_central else np.sqrt(EPS)) * self.sizes
        if self.box:
            above, below = self.box.upper - self.x, self.x - self.box.lower
            steps = np.where((steps > above) & (below > above), -steps, steps)
        for group in groups:
            ends = [self._end(group, steps)]
            if self.is_central or not is_finite(ends[0][1]):
                ends.append(self._end(group, -steps))
            finite = [end for end in ends if is_finite(end[1])] or ends[:1]
            (high, at_high), (low, at_low), *_ = *finite, (self.x, self.value)
            yield at_high - at_low, high - low

    def _end(self, group: Indices, steps: Array) -> tuple[Array, Array]:
        step = np.zeros_like(self.x)
        step[group] = steps[group]
        x = self.box.moved(self.x, step) if self.box else self.x + step
        return x, self.function(x)
