"""What residuals show of the feature that a model still lacks: where it lies, and how it repeats."""

import numpy as np

from engine.arrays import Array, Indices
from engine.starts.periodogram import highest_cycles, periodogram

_PEAKS = 8


def bumps(places: Array, residuals: Array, count: int, rng: np.random.Generator) -> Indices:
    """Rows at random: half evenly, and half where the residuals, averaged along `places`, stand out."""
    order, m = np.argsort(places), len(places)
    centred = (residuals - np.median(residuals))[order]
    chances = np.full(m, 3.0 / m)
    for width in (1, 1 + m // 60, 1 + m // 15):
        size = np.abs(np.convolve(centred, np.ones(width), "same"))
        prominence = np.nan_to_num(size / size.max()) ** 4
        chances += np.nan_to_num(prominence / prominence.sum())
    return order[rng.choice(m, count, p=chances / chances.sum())]


def cycles(places: Array, residuals: Array, count: int, rng: np.random.Generator) -> Array:
    """Numbers of cycles over the range of `places`, at random: mostly at the peaks of the periodogram.

    None is beyond what the places can resolve.
    """
    if np.isfinite(places).sum() < 3:
        return rng.uniform(0.1, 1, count)
    most = highest_cycles(places)
    frequencies, (power,) = periodogram(places, residuals[None], most)
    peaks = np.argsort(-power)[: min(_PEAKS, np.count_nonzero(power > 0))]
    anywhere = np.exp(rng.uniform(np.log(0.1), np.log(min(most, len(places))), count))
    if not peaks.size:
        return anywhere
    heights = np.sqrt(power[peaks])
    found = near(frequencies[rng.choice(peaks, count, p=heights / heights.sum())], 0.1, rng)
    return np.where((rng.random(count) < 0.75) & (found <= most), found, anywhere)


def near(peaks: Array, spread: float, rng: np.random.Generator) -> Array:
    """Cycles near these peaks. A peak may be that of the wave's square, or of a fundamental below it."""
    harmonics = rng.choice([1, 0.5, 2, 3], len(peaks), p=[0.7, 0.15, 0.1, 0.05])
    return np.asarray(np.abs(peaks + rng.normal(0, spread, len(peaks))) * harmonics)
