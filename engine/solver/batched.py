"""Batched Levenberg-Marquardt: many small fits stepped together, on the Gram matrices of their [J r].

It serves batches, the multistart, profiles and the bootstrap. It has the trust region of the single-fit
solver, so a fit retraces its own path and ends in the same basin. Where it might not, it is marked.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from engine.arrays import EPS, Array, Indices, Mask, PerFit
from engine.box import Box
from engine.linalg.batched import backward, cholesky, diagonal, forward, length, on_face, taken, times, total
from engine.solver.globalization.radius import TrustRegionOptions
from engine.solver.stopping.criteria import TARGET_OFFSET

Gram: TypeAlias = Callable[[Indices, Array], Array]
"""Given some of the fits and a point for each, [J r]'[J r] with the fits on the last axis."""

_FLAT = 1e-10
"""Changes of the cost below this share of it may be noise."""
_SLOW = 0.05
"""After a step that gains less than this share, `auto` may add a second-order term."""
_MOST_REJECTIONS = 4
"""Empirical: a fit that stumbles more often can end in another basin by a difference of rounding."""
_MOST_CHANGE = 0.97
_MOST_SECULAR_STEPS = 12
_RADIUS_ACCURACY = 1e-3
_LEAST_DAMPING = 1e-12


class Ends(NamedTuple):
    X: Array
    """Fits by unknowns."""
    G: Array
    """The Gram matrices there."""
    iterations: Indices
    has_met_bound: Mask
    has_strayed: Mask
    """It crawled or stumbled while far from the end, where a single fit takes other steps."""

    def only(self, fits: Indices) -> "Ends":
        return Ends(self.X[fits], *taken(fits, *self[1:]))


def descend(
    gram: Gram,
    start: Array,
    box: Box | None,
    most_trials: int,
    offset: PerFit = TARGET_OFFSET,
    options: TrustRegionOptions = TrustRegionOptions(),  # noqa: B008
) -> Ends:
    """Until the relative offset is this small. The box is for all fits, or has a leading axis of them."""
    run = _Run(gram, start, box, offset, options)
    active = np.flatnonzero(np.isfinite(run.G).all(axis=(0, 1)))
    for _ in range(most_trials):
        if not (active := run.step(active)).size:
            break
    has_strayed = run.has_strayed | (run.rejections > _MOST_REJECTIONS)
    return Ends(run.X.T.copy(), run.G, run.iterations, run.has_met_bound, has_strayed)


class _Run:
    """Here the fits are on the last axis of every array."""

    def __init__(
        self, gram: Gram, start: Array, box: Box | None, offset: PerFit, options: TrustRegionOptions
    ) -> None:
        self._gram, self._options, count = gram, options, len(start)
        self._offset = np.broadcast_to(offset, count)
        self._box = box and Box(*(np.broadcast_to(side, start.shape).T for side in box))
        self.X, self.G = start.T.copy(), gram(np.arange(count), start)
        self.iterations, self.rejections = np.zeros((2, count), dtype=np.intp)
        self.has_met_bound, self.has_strayed, self._has_slowed = np.zeros((3, count), dtype=bool)
        self._longest, self._sizes = np.zeros_like(self.X), np.where(self.X == 0, np.inf, np.abs(self.X))
        self._radius, self._last_projection = np.full((2, count), np.nan)
        self._second_order = np.zeros_like(self.G[:-1, :-1])

    def step(self, active: Indices) -> Indices:
        """One trial for each fit that needs one. Gives those that go on."""
        x, G = taken(active, self.X, self.G)
        size, norms = np.sqrt(G[-1, -1]), np.sqrt(diagonal(G)[:-1])
        scale, radius = self._region(active, x, size, norms)
        is_held = self._bounds(active).holds(x, G[-1, :-1]) if self._box else np.zeros(x.shape, dtype=bool)
        B = G[:-1, :-1] + self._second_order.take(active, 2) if self._has_slowed.any() else G[:-1, :-1]
        A, b = on_face(B / (scale * scale[:, None]), is_held), G[-1, :-1] / scale * ~is_held
        z, is_full, projection = _within(A, b, radius)

        granularity = EPS * length(norms * x)
        noise = _FLAT * size**2 / 2 + 4 * size * granularity
        is_flat = projection**2 / 2 <= noise
        is_done = projection <= np.maximum(self._offset[active] * size, granularity / 2)
        is_done |= is_flat & (projection > 0.9 * self._last_projection[active])
        self._last_projection[active] = projection
        if is_done.all():
            return active[:0]
        if is_done.any():
            active, x, scale, radius, A, b, z, is_held, is_full, is_flat, noise = taken(
                np.flatnonzero(~is_done), active, x, scale, radius, A, b, z, is_held, is_full, is_flat, noise
            )
        trial = x + z / scale
        if self._box and (crossing := np.flatnonzero(self._bounds(active).excludes(trial).any(axis=0))).size:
            own = taken(crossing, x, trial, scale, A, b, is_held, radius)
            trial[:, crossing] = _inside(self._bounds(active[crossing]), *own)
            z[:, crossing] = ((trial - x) * scale)[:, crossing]
            self.has_met_bound[active[crossing]] = True
        slope = total(b * z)
        predicted = -slope - total(z * times(A, z)) / 2

        options, cost, G = self._options, self.G[-1, -1, active] / 2, self._gram(active, trial.T)
        decrease, is_usable, reach = cost - G[-1, -1] / 2, np.isfinite(G).all(axis=(0, 1)), length(z)
        ratio = np.where(is_usable & (predicted > 0), decrease / predicted, -np.inf)
        is_accepted = np.where(is_flat, is_usable & (decrease >= -noise), ratio > options.accept_above)
        # A poor step is then the learnt term's fault: it is forgotten, and the step is tried again.
        is_retried = ~is_accepted & (self._second_order[0, 0, active] != 0)
        self._radius[active] = np.where(
            is_flat | is_retried | (ratio >= options.shrink_below),
            options.grown(radius, reach, ratio, ~is_full),
            options.shrunk(reach, slope, decrease),
        )
        self._watch(active, is_accepted, is_full, is_flat | is_retried, decrease < _SLOW * cost)
        moved = np.flatnonzero(is_accepted)
        self._last_projection[active[is_retried]] = np.nan
        if self._has_slowed.any():
            self._learn(active, trial - x, G, is_accepted & is_full & (decrease < _SLOW * cost))
        self.X[:, active[moved]], self.G[..., active[moved]] = taken(moved, trial, G)
        return np.compress((is_accepted | is_retried | ~is_flat) & (self._radius[active] > 0), active)

    def _bounds(self, fits: Indices) -> Box:
        assert self._box
        return Box(*taken(fits, *self._box))

    def _region(self, active: Indices, x: Array, size: Array, norms: Array) -> tuple[Array, Array]:
        self._longest[:, active] = longest = np.maximum(self._longest.take(active, 1), norms)
        self._sizes[:, active] = sizes = np.maximum(self._sizes.take(active, 1), np.abs(x))
        scale, radius = self._options.scale(longest, sizes, size), self._radius[active]
        return scale, self._options.radius_at_start(length(scale * x), size) if np.isnan(
            radius
        ).any() else radius

    def _learn(self, active: Indices, s: Array, G: Array, is_closing: Mask) -> None:
        """Near a minimum, a symmetric rank-one update learns the term that J'J lacks, as `auto` does.

        Without it the last digits come only linearly, and under large residuals very slowly.
        """
        last, C = taken(active, self.G, self._second_order)
        Bs = times((G[:-1, :-1] + last[:-1, :-1]) / 2, s)
        miss = G[-1, :-1] - last[-1, :-1] - Bs - times(C, s)
        learnt = C + miss * (miss / total(miss * s))[:, None]
        # An update that takes away most of some curvature would give a wild step, and is skipped.
        is_mild = np.isfinite(cholesky(_MOST_CHANGE * G[:-1, :-1] + learnt)[-1, -1])
        self._second_order[..., active] = np.where(is_closing, np.where(is_mild, learnt, C), 0.0)

    def _watch(
        self, active: Indices, is_accepted: Mask, is_full: Mask, is_excused: Mask, is_slow: Mask
    ) -> None:
        """Near a minimum all steps are slow, full and taken. Anything else after a slow step is a detour."""
        is_closing = is_accepted & is_full & is_slow
        self._has_slowed[active] |= is_accepted & is_slow
        self.has_strayed[active] |= self._has_slowed[active] & ~is_closing & ~is_excused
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
