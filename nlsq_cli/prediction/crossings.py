"""Root finding for inverse prediction: where curves cross levels, and where a band about a crossing ends.

All functions work on many cases at once, so that the model is evaluated a few hundred times in all.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from engine.arrays import EPS, Array, Indices, Mask

Curve: TypeAlias = Callable[[Indices, Array], Array]
"""The value for each of these cases, each at its own x. NaN where there is none."""

_POINTS_AT_ONCE = 1_000_000
_HALVINGS = 60
"""They leave a bracket narrower than the rounding of its first width."""
_THIRDINGS = 45
"""They place an extremum to the root of EPS of a cell, and so its value to rounding."""
_JUMP = 0.01
"""A bracket that keeps this share of its rise has closed on a step or a pole.

Empirical: it is well above the error of an integrator, which differs from one evaluation to the next.
"""
_GROWTH = 1.3
"""Of the steps along a band. Empirical: slow enough to see it leave a level that it later meets again."""


class Crossings(NamedTuple):
    """In the order of the cases, and then from the left."""

    case: Indices
    x: Array
    turns: Array
    """The nearest extremum or end of the grid, on the left and on the right: two rows."""


@np.errstate(all="ignore")
def crossings(curve: Curve, kinds: Indices, levels: Array, grid: Array) -> Crossings:
    """Every x within the grid where a case's curve has its level. Cases of one kind share their curve."""
    order = np.argsort(kinds, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
    found: list[Array] = [np.empty((0, 7))]
    at_once = max(_POINTS_AT_ONCE // len(grid), 1)
    for first in range(0, len(members), at_once):
        some = members[first : first + at_once]
        traces = _traced(curve, np.array([cases[0] for cases in some]), grid)
        for cases, x, y in zip(some, *traces, strict=True):
            found += _brackets(cases, levels[cases], x, y)
    number, left, right, before, after, *turns = np.concatenate(found).T
    case, rise = number.astype(np.intp), after - before
    level = levels[case]
    ends = np.array(bisected(lambda x: (curve(case, x) - level) * np.sign(rise) < 0, left, right))
    misses = np.abs([curve(case, end) - level for end in ends])
    x = np.where(before == level, left, np.where(after == level, right, ends[1]))
    # Far from zero, as with timestamps, the rounding of x leaves the bracket a share of its width.
    share = _JUMP + np.minimum(4 * (ends[1] - ends[0]) / (right - left), 0.25)
    is_root = misses.max(axis=0) <= share * np.abs(rise) + 4 * EPS * np.abs(level)
    # A level at the very top of a peak is met from both sides.
    kept = np.flatnonzero(is_root)[
        np.unique(np.column_stack([case, x])[is_root], axis=0, return_index=True)[1]
    ]
    return Crossings(case[kept], x[kept], np.array(turns)[:, kept])


def bisected(holds: Callable[[Array], Mask], inner: Array, outer: Array) -> tuple[Array, Array]:
    """Closes in on where a condition stops holding, from a point where it does and one where it does not."""
    for _ in range(_HALVINGS):
        middle = inner + (outer - inner) / 2
        if ((middle == inner) | (middle == outer)).all():
            break
        is_inner = holds(middle)
        inner, outer = np.where(is_inner, middle, inner), np.where(is_inner, outer, middle)
    return inner, outer


@np.errstate(all="ignore")
def slopes(curve: Curve, case: Indices, x: Array, span: float) -> Array:
    """Central differences, with the step that is least spoilt by curvature and by rounding."""
    steps = span * 10.0 ** -np.arange(3, 17)[:, None]
    ahead, behind = (np.array([curve(case, each) for each in x + side * steps]) for side in (1, -1))
    quotients = (ahead - behind) / ((x + steps) - (x - steps))
    errors = np.abs(np.diff(quotients, axis=0) / quotients[1:]) + EPS * np.abs(ahead / (ahead - behind))[1:]
    best = np.argmin(np.nan_to_num(errors, nan=np.inf), axis=0)
    return np.asarray(quotients[best + 1, np.arange(len(x))])


@np.errstate(all="ignore")
def band_ends(margin: Curve, start: Array, first_step: Array, turn: Array, farthest: float) -> Array:
    """Where `margin`, which is not negative at `start`, first becomes so in the direction of `first_step`.

    No step passes over `turn`. NaN if the margin lasts beyond `farthest` away, or until it is undefined.
    """
    inner, outer, step = start.copy(), np.full(len(start), np.nan), first_step.copy()
    going = np.flatnonzero(np.isfinite(step))
    while going.size:
        trial = inner[going] + step[going]
        trial = np.where((turn[going] - inner[going]) * (trial - turn[going]) > 0, turn[going], trial)
        is_inner = margin(going, trial) >= 0
        inner[going[is_inner]], outer[going[~is_inner]] = trial[is_inner], trial[~is_inner]
        going = going[is_inner & (np.abs(trial - start[going]) < farthest)]
        step *= _GROWTH
    closed = np.flatnonzero(np.isfinite(outer))
    last, beyond = bisected(lambda x: margin(closed, x) >= 0, inner[closed], outer[closed])
    outer[closed] = np.where(np.isnan(margin(closed, beyond)), np.nan, last)
    return outer


def _traced(curve: Curve, cases: Indices, grid: Array) -> tuple[Array, Array]:
    """A row of x and of values for each case. Points are moved onto extrema and onto the edges of the domain.

    So two crossings in one cell are found, as near the top of a peak, and one in a partly undefined cell.
    """
    x = np.tile(grid, (len(cases), 1))
    y = curve(np.repeat(cases, len(grid)), x.ravel()).reshape(x.shape)

    row, cell = np.nonzero(np.diff(np.isnan(y)))
    gap = cell + np.isnan(y[row, cell + 1])
    edge, _ = bisected(lambda at: ~np.isnan(curve(cases[row], at)), grid[2 * cell + 1 - gap], grid[gap])
    x[row, gap], y[row, gap] = edge, curve(cases[row], edge)

    rises = np.sign(np.diff(y))
    row, cell = np.nonzero(rises[:, :-1] * rises[:, 1:] < 0)
    left, right, up = x[row, cell], x[row, cell + 2], rises[row, cell]
    for _ in range(_THIRDINGS if row.size else 0):
        one, other = left + (right - left) / 3, right - (right - left) / 3
        is_left = up * curve(cases[row], one) > up * curve(cases[row], other)
        left, right = np.where(is_left, left, one), np.where(is_left, other, right)
    is_further = up * (extreme := curve(cases[row], left)) > up * y[row, cell + 1]
    row, place = row[is_further], cell[is_further] + 1
    x[row, place], y[row, place] = left[is_further], extreme[is_further]
    order = np.argsort(x, kind="stable")
    return np.take_along_axis(x, order, 1), np.take_along_axis(y, order, 1)


def _brackets(cases: Indices, levels: Array, x: Array, y: Array) -> Iterator[Array]:
    """A row for each level that a monotone stretch meets: case, cell's ends, their values, stretch's ends."""
    rises = np.nan_to_num(np.sign(np.diff(y)))
    for first, last in pairwise([0, *np.flatnonzero(np.diff(rises)) + 1, len(rises)]):
        up = rises[first]
        rising, sought = up * y[first : last + 1], up * levels
        if up and (is_met := (rising[0] <= sought) & (sought <= rising[-1])).any():
            cell = first + np.maximum(np.searchsorted(rising, sought[is_met]) - 1, 0)
            figures = cases[is_met], x[cell], x[cell + 1], y[cell], y[cell + 1], x[first], x[last]
            yield np.column_stack(np.broadcast_arrays(*figures))
