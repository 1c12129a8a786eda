"""What residuals show of the feature that a model still lacks: where it lies, and how it repeats."""

from collections.abc import Iterable, Iterator

import numpy as np

from engine.arrays import Array, Indices, Mask, nonzero
from engine.starts.periodogram import likely_waves

# These are empirical. A false alarm costs only time, so they are lower than those of a warning.
_PATTERN_SCORE = 3.0
_FEATURE_SCORE = 4.5


def bumps(places: Array, residuals: Array, count: int, rng: np.random.Generator) -> Indices:
    """Rows for each fit: half evenly, and half where its residuals, smoothed along `places`, stand out."""
    order, (fits, m) = np.argsort(places), places.shape
    centred = np.take_along_axis(residuals - np.median(residuals, axis=1, keepdims=True), order, 1)
    chances = np.full(places.shape, 3.0 / m)
    for sums in _running_sums(centred, (1, 1 + m // 60, 1 + m // 15)):
        prominence = np.square(np.square(sums / nonzero(np.abs(sums).max(axis=1, keepdims=True))))
        chances += np.nan_to_num(prominence / prominence.sum(axis=1, keepdims=True))
    limits = np.cumsum(chances / chances.sum(axis=1, keepdims=True))
    chosen = np.searchsorted(limits, np.arange(fits).repeat(count) + rng.random(fits * count))
    return np.asarray(order.take(chosen, mode="clip"))


def is_left_over(places: Array, residuals: Array) -> Mask:
    """For fits by rows, whether residuals hold more than noise: a pattern along `places`, or a feature."""
    m = residuals.shape[1]
    ordered = np.take_along_axis(residuals, np.argsort(np.broadcast_to(places, residuals.shape)), 1)
    ordered = ordered / np.sqrt(np.mean(ordered**2, axis=1, keepdims=True))
    is_found = np.vecdot(ordered[:, 1:], ordered[:, :-1]) > _PATTERN_SCORE * np.sqrt(m)
    widths = [3**power for power in range(7) if 3**power <= m]
    for width, sums in zip(widths, _running_sums(ordered, widths), strict=True):
        is_found |= np.abs(sums).max(axis=1) > _FEATURE_SCORE * np.sqrt(width)
    return np.asarray(is_found)


def _running_sums(values: Array, widths: Iterable[int]) -> Iterator[Array]:
    """Over so many rows around each."""
    m = values.shape[1]
    totals, rows = np.hstack([np.zeros((len(values), 1)), values.cumsum(axis=1)]), np.arange(m)
    for width in widths:
        firsts = rows - width // 2
        yield totals.take(np.minimum(firsts + width, m), 1) - totals.take(np.maximum(firsts, 0), 1)


def cycles(places: Array, residuals: Array, count: int, rng: np.random.Generator) -> Array:
    """Numbers of cycles over the range of `places`, at random: mostly at the peaks of the periodogram.

    None is beyond what the places can resolve.
    """
    is_used = np.isfinite(places) & np.isfinite(residuals)
    if is_used.sum() < 3:
        return rng.uniform(0.1, 1, count)
    peaks, power, most = likely_waves(places[is_used], residuals[is_used])
    anywhere = np.exp(rng.uniform(np.log(0.1), np.log(min(most, len(places))), count))
    if not peaks.size:
        return anywhere
    chosen = rng.choice(peaks, count, p=power / power.sum())
    found = near(chosen, 0.1, rng)
    return np.where((rng.random(count) < 0.75) & (found <= np.maximum(most, chosen + 0.5)), found, anywhere)


def near(peaks: Array, spread: float, rng: np.random.Generator) -> Array:
    """Cycles near these peaks. A peak may be that of the wave's square, or of a fundamental below it."""
    harmonics = rng.choice([1, 0.5, 2, 3], len(peaks), p=[0.7, 0.15, 0.1, 0.05])
    return np.asarray(np.abs(peaks + rng.normal(0, spread, len(peaks))) * harmonics)
