"""Rough local fits of many points in lock-step, with the linear unknowns projected out. Source: [GP73]."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.starts.landscape import Landscape

_RIDGE = 1e-8
"""Any smaller, and rounding errors would move redundant unknowns far."""
_REWEIGHTINGS = 4
_SETTLED = 1e-7


class Stack(NamedTuple):
    X: Array
    costs: Array

    def only(self, chosen: Indices | slice) -> "Stack":
        return Stack(self.X[chosen], self.costs[chosen])

    def plus(self, other: "Stack") -> "Stack":
        return Stack(np.concatenate([self.X, other.X]), np.concatenate([self.costs, other.costs]))

    def distinct(self, apart: float = 1e-5) -> "Stack":
        """Best first. Of points whose costs are within this share, the earliest stays."""
        finite = np.flatnonzero(np.isfinite(self.costs))
        order = finite[np.argsort(self.costs[finite], kind="stable")]
        firsts = np.flatnonzero(np.diff(self.costs[order], prepend=-np.inf) > apart * self.costs[order])
        return self.only(np.minimum.reduceat(order, firsts) if order.size else order)


def projected(landscape: Landscape, X: Array, is_linear: Mask) -> Stack:
    """The points with the best values of their linear unknowns."""
    lower, upper = (side[is_linear] for side in landscape.box)
    X = np.clip(X, *landscape.box)
    # From zero, so that no large old value can swamp the data.
    X[:, is_linear] = values = np.clip(np.zeros((len(X), len(lower))), lower, upper)
    system = landscape.linearized(X, is_linear)
    columns, residuals = system[:, :-1], system[:, -1]
    is_held = np.zeros(values.shape, dtype=bool)
    reweightings = landscape.is_robust * (_REWEIGHTINGS if len(X) > 1 else 10 * _REWEIGHTINGS)
    for _ in range(reweightings + 1 + len(lower) if is_linear.any() else 0):
        wanted = values + _steps(landscape, system, np.where(is_held, 1 / _RIDGE, _RIDGE))
        allowed = np.clip(wanted, lower, upper)
        residuals += np.einsum("kc,kcm->km", allowed - values, columns)
        values, is_held = allowed, is_held | (allowed != wanted)
        if not landscape.is_robust and np.array_equal(allowed, wanted):
            break
    X[:, is_linear] = values
    return Stack(X, np.where(np.isfinite(X).all(axis=1), landscape.costs(residuals), np.inf))


def refined(landscape: Landscape, stack: Stack, is_linear: Mask, iterations: int) -> Stack:
    """By Levenberg-Marquardt steps in the other unknowns."""
    X, costs = stack.X.copy(), stack.costs.copy()
    damping, active = np.full(len(X), 0.03), np.flatnonzero(np.isfinite(costs) & (costs > 0))
    for _ in range(0 if is_linear.all() else iterations):
        if not active.size:
            break
        here = X[active]
        system = landscape.linearized(here, np.ones_like(is_linear))
        is_held = landscape.box.holds(here, np.einsum("kcm,km->kc", system[:, :-1], system[:, -1]))
        ridges = np.where(is_held, 1 / _RIDGE, np.where(is_linear, _RIDGE, damping[active, None]))
        trial = projected(landscape, here + _steps(landscape, system, ridges), is_linear)
        gain = 1 - trial.costs / costs[active]
        better = gain > 0
        X[active[better]], costs[active[better]] = trial.only(np.flatnonzero(better))
        is_settled = (np.abs(gain) < _SETTLED) & (damping[active] < 1e-4)
        damping[active] = np.maximum(damping[active] * np.where(better, 0.3, 4), _RIDGE)
        active = active[~is_settled & (damping[active] < 1e3) & (costs[active] > 0)]
    return Stack(X, costs)


def _steps(landscape: Landscape, system: Array, ridges: Array) -> Array:
    """For each point, the d that minimizes |Jd + r|² + |ridges · column norms · d|²; or 0, if not finite."""
    count, size, m = system.shape
    if landscape.is_robust:
        sizes = np.abs(system[:, -1])
        floor = 0.3 * np.median(sizes, axis=1, keepdims=True) + 1e-9 * sizes.max(axis=1, keepdims=True)
        system = system * (np.maximum(sizes, floor) ** -0.75)[:, None]
    largest = np.abs(system).max(axis=2)
    is_usable = np.isfinite(largest).all(axis=1)
    largest[largest == 0] = 1.0
    stacked = np.zeros((count, size, m + size))
    np.divide(system, largest[:, :, None], out=stacked[:, :, :m])
    stacked[~is_usable] = 0.0
    norms = np.sqrt(np.einsum("kcm,kcm->kc", stacked[:, :-1], stacked[:, :-1]))
    diagonal = np.arange(size - 1)
    stacked[:, diagonal, m + diagonal] = ridges * np.maximum(norms, 1.0)
    R = np.asarray(np.linalg.qr(stacked.swapaxes(1, 2), mode="r"))
    scaled = np.linalg.solve(R[:, :-1, :-1], -R[:, :-1, -1:])[:, :, 0]
    return np.asarray(np.where(is_usable[:, None], scaled * (largest[:, -1:] / largest[:, :-1]), 0.0))
