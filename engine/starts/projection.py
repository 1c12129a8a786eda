"""Variable projection [GP73] for many points at once: the linear unknowns are solved for at every point."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask, nonzero
from engine.box import Box
from engine.linalg.batched import forward, solved, total, unit_factor
from engine.solver.batched import descend
from engine.solver.globalization.radius import TrustRegionOptions
from engine.starts.landscape import Landscape

RIDGE = 1e-13
"""On a Gram matrix with a unit diagonal. Any smaller, and rounding would move redundant unknowns far."""
# The rest are empirical, on benchmarks/starts.py.
_REWEIGHTINGS = 4
_OFFSET = 3e-4
_AT_REST, _LAPS_AHEAD, _FINALISTS = 1e-6, 8, 8
_REGION = TrustRegionOptions(grow_above=0.5, growth=3.0)


class Stack(NamedTuple):
    X: Array
    costs: Array

    def only(self, chosen: Indices | slice) -> "Stack":
        return Stack(self.X[chosen], self.costs[chosen])

    def distinct(self, apart: float = 1e-5) -> "Stack":
        """Best first. Of points whose costs are within this share, the earliest stays."""
        finite = np.flatnonzero(np.isfinite(self.costs))
        order = finite[np.argsort(self.costs[finite], kind="stable")]
        firsts = np.flatnonzero(np.diff(self.costs[order], prepend=-np.inf) > apart * self.costs[order])
        return self.only(np.minimum.reduceat(order, firsts) if order.size else order)

    def promising(self, count: int, rng: np.random.Generator) -> "Stack":
        """The best, and for variety as many again from the better third."""
        stack, half = self.distinct(apart=1e-12), count // 2
        if len(stack.X) <= count:
            return stack
        others = rng.choice(np.arange(count - half, max(count, len(stack.X) // 3)), half, replace=False)
        return stack.only(np.concatenate([np.arange(count - half), np.sort(others)]))


def joined(stacks: Iterable[Stack]) -> Stack:
    return Stack(*(np.concatenate(parts) for parts in zip(*stacks, strict=True)))


def projected(landscape: Landscape, X: Array, is_linear: Mask) -> Stack:
    """The points with the best values of their linear unknowns."""
    box = Box(*(side[is_linear] for side in landscape.box))
    X = np.clip(X, *landscape.box)
    # From zero, so that no large old value can swamp the data.
    X[:, is_linear] = values = np.clip(np.zeros((len(X), len(box.lower))), *box)
    system = landscape.linearized(X, is_linear)
    columns, residuals = system[:, :-1], system[:, -1]
    is_held, reweightings = np.zeros(values.shape, dtype=bool), _REWEIGHTINGS * landscape.is_robust
    own: Indices | slice = slice(None)
    for _ in range(reweightings + 1 + len(box.lower) if is_linear.any() else 0):
        G, scales = _gram(landscape, system[own])
        steps = solved(G[:-1, :-1], -G[-1, :-1], is_held[own].T, RIDGE) * scales[-1] / scales[:-1]
        wanted = values[own] + np.nan_to_num(steps.T, posinf=0, neginf=0)
        allowed = np.clip(wanted, *box)
        residuals[own] += ((allowed - values[own])[:, None] @ columns[own])[:, 0]
        values[own], is_cut = allowed, allowed != wanted
        is_held[own] |= is_cut
        if not (own := np.arange(len(X))[own][is_cut.any(axis=1) | landscape.is_robust]).size:
            break
    X[:, is_linear] = values
    return Stack(X, np.where(np.isfinite(X).all(axis=1), landscape.costs(residuals), np.inf))


def refined(landscape: Landscape, stack: Stack, is_linear: Mask, most_trials: int) -> Stack:
    """By Levenberg-Marquardt steps in the other unknowns, with Kaufman's Jacobian [K75]."""
    is_moved = ~is_linear & (landscape.box.lower < landscape.box.upper)
    if not (is_moved.any() and len(stack.X)):
        return stack
    found, is_used = Stack(stack.X.copy(), stack.costs.copy()), is_moved | is_linear
    linear, rest = np.flatnonzero(is_linear[is_used]), np.flatnonzero(np.append(is_moved[is_used], True))

    def gram(fits: Indices, moved: Array) -> Array:
        X, own = stack.X[fits], landscape.of_fits(fits)
        X[:, is_moved] = moved
        X, costs = projected(own, X, is_linear)
        better = costs < found.costs[fits]
        found.X[fits[better]], found.costs[fits[better]] = X[better], costs[better]
        G, scales = _gram(own, own.linearized(X, is_used))
        reduced = G[np.ix_(rest, rest)]
        if linear.size:  # the Schur complement takes out what the linear unknowns can follow
            L, norms = unit_factor(G[np.ix_(linear, linear)], own.box.touches(X)[:, is_linear].T, RIDGE)
            Y = forward(L[:, :, None], G[np.ix_(linear, rest)] / norms[:, None])
            reduced -= total(each * each[:, None] for each in Y)
        # In units of each point's first cost, which keeps the squares in range.
        scales = (
            scales[rest] / scales[-1] * costs / nonzero(stack.costs[fits]) / nonzero(np.sqrt(reduced[-1, -1]))
        )
        return np.asarray(reduced * scales * scales[:, None])

    box = Box(*(side[is_moved] for side in landscape.box))
    descend(
        gram, stack.X[:, is_moved], box if np.isfinite(box).any() else None, most_trials, _OFFSET, _REGION
    )
    return found


def raced(landscape: Landscape, stack: Stack, is_linear: Mask, laps: Sequence[int], record: float) -> Stack:
    """Refined in laps of so many trials, while a point's pace can take it past the best and the `record`."""
    ends = []
    for trials in laps:
        before, stack = stack.costs, refined(landscape, stack, is_linear, trials)
        pace, record = stack.costs / before, stack.costs.min(initial=record)
        goes_on = (pace < 1 - _AT_REST) & (stack.costs * pace**_LAPS_AHEAD <= record)
        ends.append(stack.only(np.flatnonzero(~goes_on)))
        stack = stack.only(np.flatnonzero(goes_on)).distinct().only(slice(_FINALISTS))
    return joined([*ends, stack]).distinct()


def _gram(landscape: Landscape, system: Array) -> tuple[Array, Array]:
    """Of the columns over their largest entries, which are given too. The points are on the last axis."""
    if landscape.is_robust:
        sizes = np.abs(system[:, -1])
        floor = 0.3 * np.median(sizes, axis=1, keepdims=True) + 1e-9 * sizes.max(axis=1, keepdims=True)
        system = system * (np.maximum(sizes, floor) ** -0.75)[:, None]
    largest = nonzero(np.abs(system).max(axis=2))
    unit = system / largest[:, :, None]
    return np.ascontiguousarray((unit @ unit.mT).transpose(1, 2, 0)), largest.T
