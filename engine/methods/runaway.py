"""The one test for an optimum at infinity. A run towards it may stall, crawl, or pass for converged.

An unknown runs away if, with the rest refitted, the cost never rises as it grows, and does as it shrinks. One
that is merely redundant does as well either way.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from engine.arrays import Array, Indices, Mask, norm
from engine.box import Box
from engine.errors import listing
from engine.methods.local import Local, is_small
from engine.methods.separable import linear_unknowns, projected_run
from engine.problem import Problem
from engine.solver.outcome import Solution, Status, Verdict
from engine.solver.point import Point
from engine.solver.sparse_point import SparsePoint
from engine.solver.stopping.criteria import MEASURABLE
from engine.solver.stopping.verification import faint, is_blurred, null_direction, takes_part
from engine.sparse.block_elements import BlockElements
from engine.sparse.elements import elements_of

# These are all empirical, on the far starts of benchmarks/starts.py and on benchmarks/verdicts.py.
_MOST_FAINT, _MOST_LOOSE = 20, 3
_OUTWARD, _SHORT_STRIDE, _MOST_STRIDES = 10.0, 1.5, 24
_INWARD, _BELOW_THE_START = 0.01, 1e-6
_MOST_ITERATIONS = 40
_SAME_COST = 1e-6
_BISECTIONS, _GRADUAL = 3, 1000
"""Derived: three bisections and a halving end within a factor of 3.6 of the first rise that counts, where
even a fourth power has grown only 160 times."""
_GROWN = 3.0
_NEAR_ZERO = 1e-14


def with_runaways_named(local: Local, problem: Problem, end: Solution) -> Solution:
    """`diverging` if there are any; but an exact fit cannot be bettered, so it stays `converged`.
    So does a fit of many blocks of which a few recede whole, since it has verified all the others.

    If the way out leads over a finite minimum, the result is that of a run from there.
    """
    point = local.point(problem, end.x)
    if not point.linearize():
        return end
    box = problem.box or Box.unbounded(len(end.x))
    is_open = np.isinf(np.where(end.x > 0, box.upper, box.lower)) & (end.x != 0)
    if end.converged and (receding := _receding_blocks(point, is_open)):
        return end._replace(endless=receding)
    walk = _Walk(local, problem, end, box, point.rounding)
    may_retreat = is_blurred(point) and is_small(problem, end.x) and not problem.noise
    for index in _loose(point, is_open, may_shrink=True)[:1] if may_retreat else ():
        if (clearer := walk.retreated(index)) and (found := clearer.follow(index, has_moved=True)):
            return found
    is_faint = faint(point) | (is_open & (point.column_norms == 0))
    endless = [index for index in np.flatnonzero(is_faint)[:_MOST_FAINT].tolist() if walk.fades_out(index)]
    if endless:
        return end._replace(endless=tuple(endless)) if end.is_exact else walk.diverging(end, endless)
    if end.converged and not (end.lacks_rank and is_small(problem, end.x)):
        return end
    for index in _loose(point, is_open & ~is_faint)[: _MOST_LOOSE if is_small(problem, end.x) else 1]:
        if not walk.is_redundant[index] and (found := walk.follow(index)):
            return found
    return end


def _receding_blocks(point: Point, is_open: Mask) -> tuple[int, ...]:
    """Blocks that do as well at ten times their values and worse near zero, as a point at infinity does.

    They share no residual, so one evaluation tries them all.
    """
    elements = isinstance(point, SparsePoint) and elements_of(point.evaluator.pattern, is_adapted=True)
    if not isinstance(elements, BlockElements) or (local := elements.blocks.local).shape[1] == 1:
        return ()
    noise = MEASURABLE * point.cost + point.residual_norm * point.granularity

    def members(blocks: Indices) -> Mask:
        return np.isin(np.arange(len(point.x)), blocks) & is_open

    def rises(blocks: Indices, factor: float) -> Array:
        """For each unknown of each block, in the residuals that read it."""
        moved = point.moved((factor - 1) * point.x * members(blocks))
        return -np.append(point.decreases(moved), 0.0)[blocks]

    level = local[(np.abs(rises(local, _OUTWARD)) <= noise).all(axis=1)]
    receding = level[(rises(level, _NEAR_ZERO) > noise).any(axis=1)] if len(level) else level
    return tuple(np.flatnonzero(members(receding)).tolist())


def _loose(point: Point, among: Mask, may_shrink: bool = False) -> list[int]:
    """Those that J hardly holds, or that a Gauss-Newton step would enlarge; the loosest first."""
    direction = null_direction(point)
    if not direction.any():
        direction = point.face.projector.least_squares_step()
        among = among & (may_shrink | (direction * point.x > 0))
    chosen = np.flatnonzero(among & takes_part(direction * point.column_norms))
    return [*chosen[np.argsort(-np.abs(direction / point.x)[chosen], kind="stable")].tolist()]


class _Walk:
    """Along the profile of one unknown at a time."""

    def __init__(self, local: Local, problem: Problem, end: Solution, box: Box, rounding: float) -> None:
        self._local, self._problem, self._end, self._box, self._rounding = local, problem, end, box, rounding
        self.is_redundant = np.zeros(len(end.x), dtype=bool)

    @cached_property
    def _is_linear(self) -> Mask:
        return linear_unknowns(self._problem, self._end.x)

    def fades_out(self, index: int) -> bool:
        """For an unknown with next to no effect, as the steepness of a perfect step. Nothing is refitted.

        The cost must rise where the unknown first matters again. If it falls, this is a plateau.
        """

        def change(power: float) -> float:
            x = self._end.x.copy()
            x[index] *= 2.0**power
            cost = self._local.point(self._problem, np.clip(x, *self._box)).cost
            return np.inf if np.isnan(cost) else self._change(self._end.cost, cost)

        if change(100) > 0 or change(3) > 0:
            return False
        same, other = 0.0, -1.0
        while not (sign := change(other)) and other > -1000:
            same, other = other, 2 * other
        if not sign:
            return False
        while same - other > 1:
            if found := change(middle := (same + other) / 2):
                other, sign = middle, found
            else:
                same = middle
        return sign > 0

    def follow(self, index: int, has_moved: bool = False) -> Solution | None:
        """Outward for as long as the cost falls. None if that shows nothing."""
        path = [self._end]
        for _ in range(_MOST_STRIDES):
            further = self._pinned(path[-1].x, index, _OUTWARD)
            # Where terms cancel, rounding grows with them.
            if (point := self._local.point(self._problem, further.x)).linearize():
                self._rounding = float(np.clip(point.rounding, self._rounding, _OUTWARD * self._rounding))
            if (change := self._change(path[-1].cost, further.cost)) >= 0:
                break
            path.append(further)
        if len(path) > 2 and (change == 0 or (change > 0 and not self._may_turn(path, further, index))):
            return self._named(path[-1], path[-2])  # it has levelled off, or rounding has ended the walk
        if change == 0 and (near := self._worse_within(path[-1], index)):
            return self._named(path[-1], near)
        may_go_on = (has_moved or len(path) > 1) and self._local.setup.searching.recover
        return self._local.probe(self._problem, path[-1].x, _MOST_ITERATIONS) if may_go_on else None

    def retreated(self, index: int) -> "_Walk | None":
        """A walk from further in, if the cost is no higher there and much less of it is rounding."""
        walk = self
        for _ in range(_MOST_STRIDES):
            near = self._pinned(walk._end.x, index, _INWARD)
            point = self._local.point(self._problem, near.x)
            is_clearer = point.linearize() and point.rounding < np.sqrt(_INWARD) * walk._rounding
            if not is_clearer or walk._change(walk._end.cost, near.cost) > 0:
                break
            end = self._end._replace(x=near.x, residuals=near.residuals, cost=near.cost)
            walk = _Walk(self._local, self._problem, end, self._box, point.rounding)
            if not is_blurred(point):
                break
        return None if walk is self else walk

    def diverging(self, end: Solution, endless: list[int], merging: Sequence[int] = ()) -> Solution:
        def named(indices: Sequence[int]) -> str:
            return listing([self._problem.name_of(index) for index in indices])

        message = f"{named(endless)} kept growing: the cost only falls with ever larger {named(endless[:1])}"
        if len(merging) > 1:
            message += f"; the components of {named(merging)} merge and cancel, so the data support fewer"
        return end.judged(Verdict(Status.DIVERGING, message, endless=tuple(endless)))

    def _may_turn(self, path: list[Solution], higher: Solution, index: int) -> bool:
        """Whether the profile may rise beyond the path. Towards an asymptote each stride gains less."""
        first, second, last = path[-3:]
        if second.cost - last.cost > first.cost - second.cost:
            return True
        if not higher.converged:  # a long stride can fail where a short one does not
            higher = self._pinned(last.x, index, _SHORT_STRIDE)
        return higher.converged and self._change(last.cost, higher.cost) > 0

    def _worse_within(self, far: Solution, index: int) -> Solution | None:
        level = near = far
        least = _BELOW_THE_START * min(abs(self._end.start[index]) or np.inf, abs(far.x[index]))
        while abs(level.x[index]) > least and not self._box.touches(level.x)[index]:
            near = self._pinned(level.x, index, _INWARD)
            if self._change(far.cost, near.cost):
                break
            level = near
            self.is_redundant |= np.abs(near.x - far.x) > np.abs(far.x) / 2
        if self._change(far.cost, near.cost) <= 0:
            return None
        may_be_redundant = self._end.converged or self.is_redundant[index]
        return near if not may_be_redundant or self._rises_gradually(far, level, near, index) else None

    def _rises_gradually(self, far: Solution, level: Solution, risen: Solution, index: int) -> bool:
        """Whether the rise, which begins between `level` and `risen`, is that of a power of the unknown.

        A redundancy can end too, at a bound or a square; but there the cost rises at once.
        """
        for _ in range(_BISECTIONS):
            middle = self._pinned(level.x, index, np.sqrt(risen.x[index] / level.x[index]))
            level, risen = (level, middle) if self._change(far.cost, middle.cost) > 0 else (middle, risen)
        beyond = self._pinned(risen.x, index, 0.5)
        has_met_bound = (self._box.touches(beyond.x) & ~self._box.touches(far.x)).any()
        is_slight = beyond.cost - far.cost < min(_GRADUAL * self._least_change(far.cost), far.cost)
        return is_slight and not has_met_bound

    def _named(self, far: Solution, near: Solution) -> Solution:
        grown = np.flatnonzero(np.abs(far.x) > _GROWN * np.abs(near.x))
        return self.diverging(far, grown.tolist(), grown[self._is_linear[grown]].tolist())

    def _pinned(self, x: Array, index: int, factor: float) -> Solution:
        box = Box(self._box.lower.copy(), self._box.upper.copy())
        box.lower[index] = box.upper[index] = np.clip(factor * x[index], box.lower[index], box.upper[index])
        problem = self._problem._replace(box=box)
        return projected_run(self._local, problem, np.clip(x, *box), self._is_linear, _MOST_ITERATIONS)

    def _change(self, before: float, after: float) -> float:
        """The sign of the cost's change, or 0 if that is too small to count."""
        return 0.0 if abs(after - before) <= self._least_change(before) else -1.0 if after < before else 1.0

    def _least_change(self, cost: float) -> float:
        return _SAME_COST * cost + 10 * self._rounding * (norm(self._end.residuals) + 1e3 * self._rounding)
