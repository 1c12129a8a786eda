"""The trust region of `auto`, for a stack: its scaling, radii and exact steps, on the Gauss-Newton model.

A fit so retraces its solo path, and ends in the same basin. Where it might not, it is marked.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import EPS, Array, Indices, Mask, nonzero
from engine.box import Box
from engine.lockstep.algebra import (
    backward,
    cholesky,
    diagonal,
    forward,
    length,
    on_face,
    taken,
    times,
    total,
)
from engine.lockstep.model import Data, Model
from engine.solver.globalization.trust_region import LEAST_FIRST_RADIUS, TrustRegionOptions
from engine.solver.stopping.verification import OFFSET_TOLERANCE

_OPTIONS = TrustRegionOptions()
_TARGET = OFFSET_TOLERANCE / 100
_FLAT = 1e-10
"""Changes of the cost below this share of it may be noise."""
_SLOW = 0.05
"""After a step that gains less than this share, `auto` may add a second-order term."""
_MOST_REJECTIONS = 4
_MOST_SECULAR_STEPS = 12
_RADIUS_ACCURACY = 1e-3
_LEAST_DAMPING = 1e-12


class Ends(NamedTuple):
    X: Array
    G: Array
    """[J r]'[J r] there."""
    iterations: Indices
    has_met_bound: Mask
    has_strayed: Mask
    """It crawled or stumbled while far from the end, where a single fit takes other steps."""


def descend(model: Model, data: Data, fits: Indices, start: Array, most_trials: int) -> Ends:
    run = _Run(model, data, fits, start)
    active = np.flatnonzero(np.isfinite(run.G).all(axis=(0, 1)))
    for _ in range(most_trials):
        if active.size:
            active = run.step(active)
    return Ends(
        run.X, run.G, run.iterations, run.has_met_bound, run.has_strayed | (run.rejections > _MOST_REJECTIONS)
    )


class _Run:
    def __init__(self, model: Model, data: Data, fits: Indices, start: Array) -> None:
        self._model, self._data, self._fits = model, data, fits
        self.X = start.copy()
        self.G = model.linearization.gram(data, fits, self.X)
        self.iterations, self.rejections = np.zeros((2, len(fits)), dtype=np.intp)
        self.has_met_bound, self.has_strayed, self._has_slowed = np.zeros((3, len(fits)), dtype=bool)
        self._longest, self._sizes = np.zeros_like(start), np.where(start == 0, np.inf, np.abs(start))
        self._radius, self._last_projection = np.full((2, len(fits)), np.nan)

    def step(self, active: Indices) -> Indices:
        """One trial for each fit that needs one. Gives those that go on."""
        x, G, box = self.X.take(active, 1), self.G.take(active, 2), self._model.box
        size, norms = np.sqrt(G[-1, -1]), np.sqrt(diagonal(G)[:-1])
        scale, radius = self._region(active, x, size, norms)
        is_held = box.holds(x, G[-1, :-1]) if self._model.is_bounded else np.zeros(x.shape, dtype=bool)
        A, b = (
            on_face(G[:-1, :-1] / scale / scale[:, None], is_held),
            np.where(is_held, 0.0, G[-1, :-1] / scale),
        )
        z, is_full, projection = _within(A, b, radius)

        granularity = EPS * length(norms * x)
        noise = _FLAT * size**2 / 2 + 4 * size * granularity
        is_flat = projection**2 / 2 <= noise
        is_done = projection <= np.maximum(_TARGET * size, granularity / 2)
        is_done |= is_flat & (projection > 0.9 * self._last_projection[active])
        self._last_projection[active] = projection
        if is_done.any():
            going = np.flatnonzero(~is_done)
            active, x, scale, radius, A, b, z, is_held, is_full, is_flat, noise = taken(
                going, active, x, scale, radius, A, b, z, is_held, is_full, is_flat, noise
            )
        trial = x + z / scale
        if self._model.is_bounded and (crossing := np.flatnonzero(box.excludes(trial).any(axis=0))).size:
            own = taken(crossing, x, trial, scale, A, b, is_held, radius)
            trial[:, crossing] = _inside(box, *own)
            z[:, crossing] = ((trial - x) * scale)[:, crossing]
            self.has_met_bound[active[crossing]] = True
        slope = total(b * z)
        predicted = -slope - total(z * times(A, z)) / 2

        G, cost = (
            self._model.linearization.gram(self._data, self._fits[active], trial),
            self.G[-1, -1, active] / 2,
        )
        decrease = cost - G[-1, -1] / 2
        is_usable = np.isfinite(G).all(axis=(0, 1))
        ratio = np.where(is_usable & (predicted > 0), decrease / predicted, -np.inf)
        is_accepted = np.where(is_flat, is_usable & (decrease >= -noise), ratio > _OPTIONS.accept_above)
        self._radius[active] = np.where(
            is_flat, radius, _next_radius(radius, length(z), is_full, ratio, slope, decrease)
        )
        self._watch(active, is_accepted, is_full, is_flat, decrease < _SLOW * cost)
        moved = np.flatnonzero(is_accepted)
        self.X[:, active[moved]], self.G[..., active[moved]] = trial.take(moved, 1), G.take(moved, 2)
        return np.compress((is_accepted | ~is_flat) & (self._radius[active] > 0), active)

    def _region(self, active: Indices, x: Array, size: Array, norms: Array) -> tuple[Array, Array]:
        self._longest[:, active] = longest = np.maximum(self._longest.take(active, 1), norms)
        self._sizes[:, active] = sizes = np.maximum(self._sizes.take(active, 1), np.abs(x))
        scale, radius = (
            nonzero(np.maximum(longest, _OPTIONS.relative_weight * size / sizes)),
            self._radius[active],
        )
        if np.isnan(radius).any():
            reach = length(scale * x)
            radius = np.where(
                reach > 0, np.maximum(_OPTIONS.radius_factor * reach, LEAST_FIRST_RADIUS * size), size
            )
        return scale, radius

    def _watch(self, active: Indices, is_accepted: Mask, is_full: Mask, is_flat: Mask, is_slow: Mask) -> None:
        """Near a minimum all steps are slow, full and taken. Anything else after a slow step is a detour."""
        is_closing = is_accepted & is_full & is_slow
        self._has_slowed[active] |= is_accepted & is_slow
        self.has_strayed[active] |= self._has_slowed[active] & ~is_closing & ~is_flat
        self.iterations[active] += is_accepted
        self.rejections[active] += ~is_accepted


def _within(A: Array, b: Array, radius: Array) -> tuple[Array, Mask, Array]:
    """The z that minimizes b'z + z'Az/2 for |z| <= radius, whether it is Newton's step, and √(b'A⁻¹b).

    Source: [MS83]. Newton's method on 1/|z(λ)| climbs to the damping λ from below.
    """
    L = cholesky(A)
    y = forward(L, b)
    z = -backward(L, y)
    is_full = length(z) <= radius
    own = np.flatnonzero(~is_full)
    L, damping = L.take(own, 2), np.zeros(len(own))
    for _ in range(_MOST_SECULAR_STEPS if own.size else 0):
        step = z.take(own, 1)
        size = length(step)
        rise = (size / radius[own] - 1) * (size / length(forward(L, step))) ** 2
        damping = np.where(np.isfinite(rise), damping + rise, np.maximum(10 * damping, _LEAST_DAMPING))
        L = cholesky(A.take(own, 2), damping)
        z[:, own] = step = -backward(L, forward(L, b.take(own, 1)))
        if not (left := np.flatnonzero(~(length(step) <= (1 + _RADIUS_ACCURACY) * radius[own]))).size:
            break
        own, L, damping = own[left], L.take(left, 2), damping[left]
    return z / np.maximum(length(z) / radius, 1.0), is_full, length(y)


def _inside(
    box: Box, x: Array, trial: Array, scale: Array, A: Array, b: Array, is_held: Mask, radius: Array
) -> Array:
    """The unknowns that would cross a bound are put on it, and the rest are solved for again."""
    cut, is_held = np.clip(trial, *box), is_held | box.excludes(trial)
    moved = np.where(is_held, (cut - x) * scale, 0.0)
    room = np.sqrt(np.maximum(radius**2 - total(moved**2), 0.0))
    rest, _, _ = _within(on_face(A, is_held), np.where(is_held, 0.0, b + times(A, moved)), room)
    return np.where(is_held | np.isnan(rest), cut, np.clip(x + rest / scale, *box))


def _next_radius(
    radius: Array, size: Array, is_full: Mask, ratio: Array, slope: Array, decrease: Array
) -> Array:
    grown = np.where((ratio > _OPTIONS.grow_above) & ~is_full, _OPTIONS.growth * radius, radius)
    share = np.clip(np.nan_to_num(slope / (2 * (slope + decrease))), _OPTIONS.shrink_min, _OPTIONS.shrink_max)
    return np.where(
        ratio >= _OPTIONS.shrink_below, np.minimum(grown, _OPTIONS.step_multiple * size), share * size
    )
