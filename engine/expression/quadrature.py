"""Adaptive Clenshaw-Curtis quadrature of many integrals at once.

A range is cut at its breakpoints, and each piece is first tried as it stands. One that fails, or is infinite,
is integrated outwards from each finite end in the logarithm of the distance. That resolves a feature of any
width at an end, and makes a singularity there, or an algebraic tail, a power law whose rest is known.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from engine.arrays import Array, Indices

Integrand: TypeAlias = Callable[[Array, Indices], Array]
"""Given a row of places for each of some integrals, and the numbers of those integrals."""

_ORDER = 32
_TOLERANCE = 1e-11
"""On the difference from the rule of half the order, beside the integral of the absolute value."""
_MOST_PANELS = 256
"""Of one piece, at one time. They resolve some thousand oscillations."""
_MOST_HALVINGS = 48
_DIRECT_HALVINGS = 3
_PLACES_AT_ONCE = 16_384
_NEAR = 2.0**-32
"""This close to an end, a power law takes over. Its error and the rounding of places are then about equal."""
_NEGLIGIBLE = 2.0**-44
_OCTAVES = {True: 120, False: 330}
"""The range of distances that is scanned from the end of a finite piece, and of an infinite one."""


class Care(NamedTuple):
    """Both are in the logarithm of the distance from an end."""

    scan_step: float
    panel_width: float
    tries_directly: bool


USUAL, THOROUGH = Care(2.0, 6.0, True), Care(0.1, 0.25, False)


def integrate(f: Integrand, low: Array, high: Array, breakpoints: Array, care: Care = USUAL) -> Array:
    """Three rows: the integrals, estimates of their errors, and the integrals of the absolute value.

    `breakpoints` has a row for each kind of place, which may lie outside the range or be NaN.
    """
    least, most = np.minimum(low, high), np.maximum(low, high)
    origin = np.where(np.isinf(least) & np.isinf(most), 0.0, np.nan)
    cuts = np.sort(np.fmin(np.fmax([least, origin, *breakpoints, most], least), most), axis=0)
    kinds, owners = np.nonzero(cuts[:-1] < cuts[1:])
    a, b = cuts[kinds, owners], cuts[kinds + 1, owners]
    pieces = np.zeros((3, len(owners)))

    is_finite = np.isfinite(b - a)
    (own,) = np.nonzero(is_finite & care.tries_directly)
    pieces[:, own] = _adaptive(_of(f, owners[own]), np.arange(len(own)), a[own], b[own], _DIRECT_HALVINGS)
    has_failed = ~(pieces[1] < _TOLERANCE * pieces[2])
    (undefined,) = np.nonzero(np.isnan(pieces[0]))
    pieces[:, has_failed] = 0
    if len(undefined):
        has_hole, dies_first = _holes(_of(f, owners[undefined]), a[undefined], b[undefined])
        has_failed[undefined[has_hole]], pieces[:, undefined[has_hole]] = False, np.nan
        if len(own := undefined[has_hole & dies_first]):
            cut_off = partial(_up_to, _of(f, owners[own]), b[own])
            pieces[:, own] = _outwards(cut_off, a[own], 1.0, None, care)
    for finite in (True, False):
        for end, direction in ((a, 1.0), (b, -1.0)):
            (own,) = np.nonzero(has_failed & (is_finite == finite) & np.isfinite(end))
            if len(own):
                reach = (b - a)[own] / 2 if finite else None
                pieces[:, own] += _outwards(_of(f, owners[own]), end[own], direction, reach, care)

    totals = _added(pieces, owners, len(low))
    totals[0] *= np.where(np.isnan(least), np.nan, np.where(high < low, -1, 1))
    return totals


def _holes(f: Integrand, a: Array, b: Array) -> tuple[Any, Any]:
    """Whether f is undefined well within each range; and whether it has died away before that, so that the
    cause is an overflow, as in exp(u)/expm1(u)^2."""
    shares = np.r_[2.0 ** np.arange(-12, 0), 0.7, 1 - 2**-12]
    sizes = np.abs(f(a[:, None] + (b - a)[:, None] * shares, np.arange(len(a))))
    is_beyond = np.logical_or.accumulate(np.isnan(sizes), axis=1)
    before = sizes[np.arange(len(a)), is_beyond.argmax(axis=1) - 1]
    return is_beyond[:, -1], before < _NEGLIGIBLE * np.where(is_beyond, 0, sizes).max(axis=1)


def _outwards(f: Integrand, end: Array, direction: float, reach: Array | None, care: Care) -> Array:
    """From an end over a distance, or to infinity."""
    jobs = np.arange(len(end))

    def density(distance: Array, own: Indices) -> Array:
        """Of the integral, over the logarithm of the distance."""
        return f(end[own, None] + direction * distance, own) * distance

    def exact(distance: Array) -> Array:
        return np.abs(end + direction * distance - end)

    near, far, is_defined = _window(density, np.abs(end), reach, care)
    near, far = exact(near), far if reach is None else reach
    widths = np.nan_to_num(np.log(far / near), posinf=0)
    counts = np.maximum(np.ceil(widths / care.panel_width), 1).astype(np.intp)
    own = np.repeat(jobs, counts)
    place, width = np.arange(len(own)) - (np.cumsum(counts) - counts)[own], (widths / counts)[own]
    totals = _adaptive(
        lambda s, own: density(far[own, None] * np.exp(-s), own), own, place * width, (place + 1) * width
    )
    for edge, ratio in [(near, 2.0)] + [(far, 0.5)] * (reach is None):
        distances = np.column_stack([exact(edge * ratio**power) for power in range(3)])
        totals[:2] += _power_law_rest(density(distances, jobs), distances)
    return np.where(is_defined, totals, np.nan)


def _window(density: Integrand, end_size: Array, reach: Array | None, care: Care) -> tuple[Array, Array, Any]:
    """The distances between which the integral lies, from a scan; and whether anything was defined."""
    span = _OCTAVES[reach is not None] * np.log(2)
    top = np.full(len(end_size), np.exp(span / 2)) if reach is None else reach
    distances = top[:, None] * np.exp(-np.arange(0, span, care.scan_step))[::-1]
    jobs = np.arange(len(top))
    sizes = np.abs(np.vstack([density(distances[part], jobs[part]) for part in _slices(*distances.shape)]))
    # Formulas break down far out, as inf/inf, and very near, as 1/(exp(u) - 1).
    is_finite = np.isfinite(sizes)
    sizes[~is_finite | (distances < _NEAR**1.5 * end_size[:, None])] = 0
    peak = sizes.argmax(axis=1)
    largest, at_peak = sizes[jobs, peak][:, None], distances[jobs, peak]
    first = distances[jobs, (sizes > _NEAR * largest).argmax(axis=1)] / np.exp(care.scan_step)
    last = distances[jobs, -1 - (sizes > _NEGLIGIBLE * largest)[:, ::-1].argmax(axis=1)]
    breaks_down = (~is_finite & (distances < at_peak[:, None])).any(axis=1)
    near = np.minimum(np.maximum(first, _NEAR * np.maximum(end_size, at_peak * breaks_down)), top / 2**10)
    far = np.where(largest[:, 0] > 0, last * np.exp(care.scan_step), 0)
    near = np.maximum(near, np.spacing(end_size))
    return near, np.maximum(far, 8 * near), is_finite.any(axis=1)


def _power_law_rest(densities: Array, distances: Array) -> Array:
    """The integral beyond the first of three distances, and its error. It is NaN if it diverges."""
    edge = densities[:, 0]
    power, other = (np.log(densities[:, 1:] / densities[:, :-1]) / np.abs(np.diff(np.log(distances)))).T
    is_law, converges = np.abs(power - other) < 0.01, power > 1e-9
    rest = np.where(is_law, np.where(converges, edge / power, np.nan), np.where(power > 0.5, edge / power, 0))
    return np.array([rest, np.abs(np.where(is_law, rest - edge / other, edge))])


def _adaptive(f: Integrand, own: Indices, a: Array, b: Array, halvings: int = _MOST_HALVINGS) -> Array:
    """The panels `a` to `b` belong to the integrals `own`, which rise from 0. Those that fail are halved."""
    count = int(own.max(initial=-1)) + 1
    totals = np.zeros((3, count))
    for left in range(halvings, -1, -1):
        if not len(own):
            break
        panels = np.hstack([_rule(f, own[part], a[part], b[part]) for part in _slices(len(own), _ORDER)])
        _, error, size = totals + _added(panels, own, count)
        fails = (error > _TOLERANCE * size)[own] & (panels[1] > _TOLERANCE / 64 * size[own]) & (left > 0)
        fails &= (np.bincount(own[fails], minlength=count) <= _MOST_PANELS / 2)[own]
        totals += _added(panels[:, ~fails], own[~fails], count)
        own, a, b = own[fails], a[fails], b[fails]
        own, a, b = np.tile(own, 2), np.concatenate([a, (a + b) / 2]), np.concatenate([(a + b) / 2, b])
    return totals


def _rule(f: Integrand, own: Indices, a: Array, b: Array) -> Array:
    nodes, weights, differences = _clenshaw_curtis()
    values = f(a[:, None] + (b - a)[:, None] * nodes, own)
    # Two null rules, since one alone can vanish by chance. No BLAS, whose rounding depends on the other rows.
    first, second = ((values * each).sum(axis=1) for each in differences)
    weighted = values * weights
    return np.multiply(b - a, [weighted.sum(axis=1), np.hypot(first, second), np.abs(weighted).sum(axis=1)])


@cache
def _clenshaw_curtis() -> tuple[Array, Array, Array]:
    """Nodes and weights on 0..1, and two sets of weights that estimate the error.

    Source of the weights: Waldvogel (2006), BIT 46, 195, eq. (2.4).
    """

    def weights(n: int) -> Array:
        j = np.arange(1, n // 2 + 1)[:, None]
        cosines = np.cos(2 * np.pi * j * np.arange(n + 1) / n) * np.where(2 * j == n, 1, 2)
        return (1 - (cosines / (4 * j**2 - 1)).sum(axis=0)) / n * np.r_[0.5, np.ones(n - 1), 0.5]  # type: ignore[no-any-return]

    cosines, difference = np.cos(np.pi * np.arange(_ORDER + 1) / _ORDER), weights(_ORDER)
    difference[::2] -= weights(_ORDER // 2)
    # Just short of the ends, where a formula is often 0/0, or already on the far side of a jump.
    nodes = (1 - cosines) / 2
    nodes[[0, -1]] = _NEGLIGIBLE, 1 - _NEGLIGIBLE
    return nodes, weights(_ORDER), np.array([difference, difference * cosines])


def _of(f: Integrand, owners: Indices) -> Integrand:
    return lambda places, own: f(places, owners[own])


def _up_to(f: Integrand, end: Array, places: Array, own: Indices) -> Array:
    """Undefined beyond the end, so that only an integrand that has died away by then has an integral."""
    return np.where(places < end[own, None], f(places, own), np.nan)


def _added(figures: Array, own: Indices, count: int) -> Array:
    return np.array([np.bincount(own, each, count) for each in figures], dtype=float)


def _slices(rows: int, width: int) -> list[slice]:
    step = max(1, _PLACES_AT_ONCE // width)
    return [slice(first, first + step) for first in range(0, rows, step)]
