"""The Lomb-Scargle periodogram [L76], [S82]: how much of a signal a sinusoid of each frequency explains.

Frequencies are in cycles over the range of the places. Places are moved onto a fine grid, so that the sums
for all frequencies are Fourier transforms, as in [PR89].
"""

from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array, Mask

_OVERSAMPLING = 4
"""Frequencies to the width of a peak."""
_CELLS_A_CYCLE = 8
"""At the highest frequency. Moving a place to its cell then costs the power 5% at most."""
_MOST_CYCLES = 1 << 16
_BEYOND_NYQUIST = 20
"""Empirical: how far past the mean Nyquist frequency uneven places are searched."""
_ON_A_LATTICE = 0.9
_CLEAR_LEAD = 0.6
"""Empirical: a peak stands alone if the next has less than this share of its power."""


class Periodogram(NamedTuple):
    cycles: Array
    power: Array
    """Signals by frequencies; 0 but at its peaks."""


def highest_cycles(places: Array) -> float:
    """How far the sampling can tell frequencies apart.

    Places on a lattice, however many are missing, alias everything beyond half its frequency. Uneven ones
    have no such limit [EB99]. The first frequency at which all places are nearly in phase shows a lattice.
    """
    distinct = np.unique(places[np.isfinite(places)])
    if len(distinct) < 3:
        return 1.0
    gaps = np.diff(distinct) / np.ptp(distinct)
    steps = gaps / np.median(gaps)
    if np.abs(steps - np.maximum(np.rint(steps), 1)).max() < 0.01:
        return float(min(0.5 / np.median(gaps), _MOST_CYCLES))
    most = float(min(max(_BEYOND_NYQUIST * len(distinct) / 2, 0.5 / np.median(gaps)), _MOST_CYCLES))
    window = np.abs(_transform(distinct, np.ones((1, len(distinct))), 2 * most, 1)[0]) / len(distinct)
    # Its main lobe is wide if the places crowd together, as on a logarithmic axis.
    has_fallen = np.logical_or.accumulate(window < 0.5)
    repeats = np.flatnonzero(has_fallen & (window > _ON_A_LATTICE))
    return max(1.0, repeats[0] / _OVERSAMPLING / 2) if repeats.size else most


def periodogram(places: Array, signals: Array, most: float) -> Periodogram:
    """Up to `most` cycles, with a constant fitted beside each sinusoid. A signal may have gaps."""
    is_used = np.isfinite(places)
    places, signals = places[is_used], signals[:, is_used]
    is_kept = np.isfinite(signals)
    is_kept = is_kept[:1] if is_kept.all() else is_kept
    count, signals = is_kept.sum(axis=1, keepdims=True), np.where(is_kept, signals, 0.0)
    centred = (signals - signals.sum(axis=1, keepdims=True) / count) * is_kept
    waves = _transform(places, centred / np.abs(centred).max(axis=1, keepdims=True), most, 1)
    once, twice = (_transform(places, is_kept / count, most, multiple) for multiple in (1, 2))
    # A sinusoid's variance at these places has a part that is alike for all phases, and one that turns.
    even, turning = 1 - np.abs(once) ** 2, twice - once**2
    determinant = np.maximum(even**2 - np.abs(turning) ** 2, 1e-3)
    power = np.nan_to_num((even * np.abs(waves) ** 2 - (turning.conj() * waves**2).real) / determinant)
    is_peak = np.pad((power[:, 1:] > power[:, :-1]), ((0, 0), (1, 0))) & np.pad(
        power[:, :-1] >= power[:, 1:], ((0, 0), (0, 1))
    )
    return Periodogram(np.arange(power.shape[1]) / _OVERSAMPLING, power * is_peak)


def strongest_waves(places: Array, signals: Array) -> tuple[Array, Mask]:
    """Each signal's frequency, to half a cycle, and whether its peak stands alone."""
    most, peaks = highest_cycles(places), []
    for some in np.array_split(signals, int(len(signals) * most / 4096) + 1):
        cycles, power = periodogram(places, some, most)
        second, first = np.partition(power, -2, axis=1)[:, -2:].T
        peaks.append(
            (np.maximum(np.rint(2 * cycles[power.argmax(axis=1)]), 1) / 2, second < _CLEAR_LEAD * first)
        )
    waves, is_clear = map(np.concatenate, zip(*peaks, strict=True))
    return waves, is_clear


def _transform(places: Array, values: Array, most: float, multiple: int) -> Any:
    """Σ values·exp(-2πi·multiple·cycles·place), for each row of values and each frequency up to `most`."""
    count, shares = int(_OVERSAMPLING * most) + 2, (places - places.min()) / (np.ptp(places) or 1.0)
    if len(places) * count <= 1 << 16:  # so few terms are quicker summed outright
        angles = -2 * np.pi * multiple / _OVERSAMPLING * np.outer(shares, np.arange(count))
        return (values[:, None] @ np.exp(1j * angles).view(float))[:, 0].view(complex)
    cells = 1 << int(np.ceil(np.log2(_CELLS_A_CYCLE * most)))
    length = _OVERSAMPLING * cells
    homes = np.rint(shares * cells).astype(np.intp) * multiple
    return np.array([np.fft.rfft(np.bincount(homes, row, length))[:count] for row in values]).reshape(
        len(values), count
    )
