"""The Lomb-Scargle periodogram [L76], [S82]: how much of a signal a sinusoid of each frequency explains.

Frequencies are in cycles over the range of the places. Places are moved onto a fine grid, so that the sums
for all frequencies are Fourier transforms, as in [PR89].
"""

from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask

_OVERSAMPLING = 4
"""Frequencies to the width of a peak."""
_CELLS_A_CYCLE = 8
"""At the highest frequency. Moving a place to its cell then costs the power 5% at most."""
_MOST_CYCLES = 1 << 16
# The rest are empirical.
_BEYOND_NYQUIST = 20
"""How far past the mean Nyquist frequency uneven places are searched, if there are enough of them."""
_FAR_CYCLES, _FAR_FACTOR = 2048, 8
"""A wave that is beyond doubt is looked for up to so many cycles, or so many times a lattice's limit."""
_FALSE_ALARM = 0.01
_ON_A_LATTICE = 0.9
_PEAKS = 8
_CLEAR_LEAD = 0.6
"""A peak stands alone if the next has less than this share of its power."""


class Reach(NamedTuple):
    """How far the sampling can tell frequencies apart."""

    plain: float
    far: float
    """Up to here it can only if the noise is small."""


def reach(places: Array) -> Reach:
    """Places on a lattice, however many are missing, alias everything beyond half its frequency [EB99].

    Places near one, such as nightly visits, almost do: they are nearly in phase at its frequency. Uneven
    places have no limit, but the fewer they are, the sooner some fast wave passes through them by chance.
    """
    distinct = np.unique(places[np.isfinite(places)])
    if (count := len(distinct)) < 3:
        return Reach(1.0, 1.0)
    gaps = np.diff(distinct) / np.ptp(distinct)
    typical = np.sort(gaps)[(len(gaps) - 1) // 2]
    for step in (typical, max(gaps.min(), 0.5 / _MOST_CYCLES)):
        if np.abs(gaps / step - np.maximum(np.rint(gaps / step), 1)).max() < 0.01:
            return Reach(*[float(min(0.5 / step, _MOST_CYCLES))] * 2)
    beyond = min(min(_BEYOND_NYQUIST, count / 2) * count / 2, _FAR_FACTOR * _FAR_CYCLES)
    plain = float(min(max(beyond, 0.5 / typical), _MOST_CYCLES))
    far = max(plain, _FAR_CYCLES)
    window = np.abs(_transform(distinct, np.ones((1, count)), far)[0]) / count
    # Its main lobe is wide if the places crowd together, as on a logarithmic axis.
    has_fallen = np.logical_or.accumulate(window < 0.5)
    if (repeats := np.flatnonzero(has_fallen & (window > _ON_A_LATTICE))).size:
        limit = max(1.0, repeats[0] / _OVERSAMPLING / 2)
        return Reach(min(plain, limit), min(_FAR_FACTOR * limit, _MOST_CYCLES))
    return Reach(plain, far)


def periodogram(places: Array, signals: Array, most: float) -> Array:
    """Signals by frequencies up to `most` cycles: the share of the variance that a sinusoid explains.

    A constant is fitted beside it. A signal may have gaps.
    """
    is_used = np.isfinite(places)
    places, signals = places[is_used], signals[:, is_used]
    is_kept = np.isfinite(signals)
    is_kept = is_kept[:1] if is_kept.all() else is_kept
    count, frequencies = is_kept.sum(axis=1, keepdims=True), int(_OVERSAMPLING * most) + 2
    waves = _transform(places, _standardized(signals, is_kept) / count, most)[:, :frequencies]
    window = _transform(places, is_kept / count, most)
    return _explained(waves, window[:, :frequencies], window[:, ::2])


def likely_waves(places: Array, signal: Array) -> tuple[Array, Array, float]:
    """The cycles and power of the highest peaks, and the plain reach. One beyond it must clearly win."""
    plain, far = reach(places)
    power = _peaks(periodogram(places, signal[None], far))[0]

    def highest(first: int, stop: int) -> Indices:
        own = first + np.flatnonzero(power[first:stop] > 0)
        return own[np.argsort(-power[own])[:_PEAKS]]

    border = int(_OVERSAMPLING * plain) + 2
    peaks, beyond = highest(0, border), highest(border, len(power))
    if peaks.size and beyond.size and power[beyond[0]] > 0.8 * power[peaks[0]] and len(places) > 4:
        left = 1 - _summits(places, signal, np.append(peaks[:2], beyond) / _OVERSAMPLING)
        rival, own = np.split(np.maximum(left, 1e-4), [len(peaks[:2])])
        peaks = np.append(peaks, beyond[far * (own / rival.min()) ** (len(places) / 2 - 2) < _FALSE_ALARM])
    return peaks / _OVERSAMPLING, power[peaks], plain


def strongest_waves(places: Array, signals: Array) -> tuple[Array, Mask]:
    """Each signal's frequency, to half a cycle, and whether its peak stands alone."""
    most, peaks = reach(places).plain, []
    for some in np.array_split(signals, min(len(signals), int(len(signals) * most / 4096) + 1)):
        power = _peaks(periodogram(places, some, most))
        second, first = np.partition(power, -2, axis=1)[:, -2:].T
        cycles = power.argmax(axis=1) / _OVERSAMPLING
        peaks.append((np.maximum(np.rint(2 * cycles), 1) / 2, second < _CLEAR_LEAD * first))
    waves, is_clear = map(np.concatenate, zip(*peaks, strict=True))
    return waves, is_clear


def _standardized(signals: Array, is_kept: Mask) -> Array:
    count, signals = is_kept.sum(axis=1, keepdims=True), np.where(is_kept, signals, 0.0)
    centred = (signals - signals.sum(axis=1, keepdims=True) / count) * is_kept
    centred /= np.abs(centred).max(axis=1, keepdims=True)
    return np.asarray(centred / np.sqrt(np.vecdot(centred, centred)[:, None] / count))


def _explained(waves: Any, once: Any, twice: Any) -> Array:
    """From the means of the standardized signal times exp(-iφ), of exp(-iφ), and of exp(-2iφ)."""
    # A sinusoid's variance at these places has a part that is alike for all phases, and one that turns.
    even, turning = 1 - np.abs(once) ** 2, twice - once**2
    determinant = np.maximum(even**2 - np.abs(turning) ** 2, 1e-3)
    shares: Array = 2 * (even * np.abs(waves) ** 2 - (turning.conj() * waves**2).real) / determinant
    return np.nan_to_num(shares)


def _peaks(power: Array) -> Array:
    """Zero but at the local maxima."""
    is_peak = np.zeros(power.shape, dtype=bool)
    is_peak[:, 1:-1] = (power[:, 1:-1] > power[:, :-2]) & (power[:, 1:-1] >= power[:, 2:])
    return power * is_peak


def _summits(places: Array, signal: Array, cycles: Array) -> Array:
    """The heights of the peaks near these frequencies, without the grid's errors, by fitting parabolas."""
    shares = (places - places.min()) / np.ptp(places)
    values = _standardized(signal[None], np.ones((1, len(signal)), dtype=bool))[0] / len(signal)
    for step in (0.15, 0.02):
        turns = np.exp(-2j * np.pi * (cycles + step * np.array([[-1], [0], [1]]))[..., None] * shares)
        below, at, above = _explained(turns @ values, turns.mean(axis=2), (turns**2).mean(axis=2))
        moves = np.clip(np.nan_to_num((above - below) / (4 * at - 2 * (above + below))), -2, 2)
        cycles = cycles + step * moves
    return np.asarray(at + moves * (above - below) / 4)


def _transform(places: Array, values: Array, most: float) -> Any:
    """Σ values·exp(-2πi·cycles·place), for each row of values and each frequency up to twice `most`."""
    shares = (places - places.min()) / (np.ptp(places) or 1.0)
    cells = 1 << int(np.ceil(np.log2(_CELLS_A_CYCLE * max(most, 4))))
    homes = np.rint(shares * cells).astype(np.intp) + (cells + 1) * np.arange(len(values))[:, None]
    grid = np.bincount(homes.ravel(), values.ravel(), len(values) * (cells + 1)).reshape(len(values), -1)
    return np.fft.rfft(grid, _OVERSAMPLING * cells)[:, : 2 * int(_OVERSAMPLING * most) + 4]
