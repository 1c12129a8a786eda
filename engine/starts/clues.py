"""What residuals show of the feature that a model still lacks: where it lies, and how it repeats."""

import numpy as np

from engine.arrays import Array, Indices

_MOST_BINS = 1 << 19
_OVERSAMPLING = 4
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


def cycles(places: Array, residuals: Array, thinning: float, count: int, rng: np.random.Generator) -> Array:
    """Numbers of cycles over the range of `places`, at random: mostly at the peaks of the periodogram.

    None is beyond what the data can resolve, which have `thinning` times as many rows as these.
    """
    distinct = np.unique(places[np.isfinite(places)])
    if len(distinct) < 3:
        return rng.uniform(0.1, 1, count)
    span = np.ptp(distinct)
    most = float(np.clip(thinning * span / np.median(np.diff(distinct)) / 2, 1, _MOST_BINS / 8))
    bins = 1 << int(np.ceil(np.log2(8 * most)))
    cells = np.rint(np.nan_to_num((places - distinct[0]) / span, posinf=0, neginf=0) * bins).astype(np.intp)
    centred = residuals - residuals.mean()
    signal = np.bincount(cells, np.nan_to_num(centred / np.abs(centred).max()))
    power = np.abs(np.fft.rfft(signal, _OVERSAMPLING * bins)[: int(_OVERSAMPLING * most) + 2]) ** 2
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    peaks = peaks[np.argsort(-power[peaks])[:_PEAKS]]
    anywhere = np.exp(rng.uniform(np.log(0.1), np.log(most), count))
    if not peaks.size:
        return anywhere
    heights = np.sqrt(power[peaks])
    found = rng.choice(peaks, count, p=heights / heights.sum()) / _OVERSAMPLING + rng.normal(0, 0.1, count)
    # The peak may be that of this wave's square, or of the fundamental below it.
    found *= rng.choice([1, 0.5, 2, 3], count, p=[0.7, 0.15, 0.1, 0.05])
    return np.where((rng.random(count) < 0.75) & (found <= most), np.abs(found), anywhere)
