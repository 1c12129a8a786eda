"""An axis: linear or logarithmic, its limits and its ticks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Array

_LARGEST = 1e300
"""Beyond this the arithmetic of drawing overflows."""
_MARGIN = 0.05
_WIDE_RANGE = 30
_ROOM_FOR_ZERO = 0.1
"""The share of a logarithmic axis between zero and its least positive value."""


class Axis(NamedTuple):
    """Values are drawn at their `places`, between the places `low` and `high`."""

    label: str
    low: float
    high: float
    is_log: bool = False
    zero: float | None = None
    """The place that a logarithmic axis sets aside for 0, such as a dose series' control."""
    is_whole: bool = False
    names: Sequence[str] = ()
    """Shown in place of 1, 2, ..."""

    @classmethod
    def over(cls, label: str, *values: Array, is_log: bool = False, is_whole: bool = False) -> "Axis":
        joined = np.concatenate([np.ravel(each) for each in values])
        places = cls(label, 0, 0, is_log).places(joined[joined > 0] if is_log else joined)
        places = places[np.abs(places) < _LARGEST]
        low, high = (float(places.min()), float(places.max())) if places.size else (0.0, 0.0)
        zero = None
        if is_log and (joined == 0).any():
            low = zero = low - max(_ROOM_FOR_ZERO * (high - low), 0.5)
        is_flat = high - low <= 1e-13 * abs(high) + 1 / _LARGEST
        margin = (
            (1 if is_whole or is_log else _MARGIN * abs(high) or 1) if is_flat else _MARGIN * (high - low)
        )
        return cls(label, low - margin, high + margin, is_log, zero, is_whole)

    @np.errstate(all="ignore")
    def places(self, values: Array) -> Array:
        """What lies far outside, as a negative value does on a logarithmic axis, is brought nearer."""
        places = np.asarray(values, dtype=float)
        if self.is_log:
            logs = np.log10(np.maximum(places, 0))
            places = logs if self.zero is None else np.where(places == 0, self.zero, logs)
        reach = 100 * (self.high - self.low)
        return np.clip(places, self.low - reach, self.high + reach) if reach else places

    def spaced(self, first: float, last: float, count: int) -> Array:
        """Values that lie evenly along the axis."""
        return np.geomspace(first, last, count) if self.is_log else np.linspace(first, last, count)

    def ticks(self, most: int) -> dict[float, str]:
        """Labels by place."""
        if self.names:
            return {float(place): name for place, name in enumerate(self.names, 1)}
        if not self.is_log:
            return _linear_ticks(self.low, self.high, most, self.is_whole)
        first = self.low if self.zero is None else self.zero + 0.07 * (self.high - self.low)
        ticks = {} if self.zero is None else {self.zero: "0"}
        if self.high - first > 2.2:
            return ticks | {power: _power(1, power) for power in _linear_ticks(first, self.high, most, True)}
        powers = range(math.floor(first), math.ceil(self.high))
        places = {power + math.log10(digit): _power(digit, power) for power in powers for digit in (1, 2, 5)}
        return ticks | {place: text for place, text in places.items() if first <= place <= self.high}

    def minor_ticks(self) -> list[float]:
        if not self.is_log or self.high - self.low > 8:
            return []
        first = self.low if self.zero is None else self.zero + 0.07 * (self.high - self.low)
        powers = range(math.floor(first), math.ceil(self.high))
        places = (power + math.log10(digit) for power in powers for digit in range(1, 10))
        return [place for place in places if first <= place <= self.high]


def calls_for_log(values: Array, least_ratio: float = _WIDE_RANGE) -> bool:
    """Whether the values, zeros aside, span a wide range and lie far more evenly on a logarithmic axis."""
    distinct = np.unique(values[np.isfinite(values)][:: max(1, len(values) // 10_000)])
    positive = distinct[distinct > 0]
    if len(positive) < 4 or np.nanmin(values) < 0 or positive[-1] / least_ratio < positive[0]:
        return False
    return _unevenness(np.log(positive)) < 0.6 * _unevenness(positive)


def _unevenness(ordered: Array) -> float:
    shares = (ordered - ordered[0]) / (ordered[-1] - ordered[0])
    return float(np.abs(shares - np.linspace(0, 1, len(ordered))).mean())


def _linear_ticks(low: float, high: float, most: int, is_whole: bool) -> dict[float, str]:
    least_step = max((high - low) / most, float(is_whole))
    power = math.floor(math.log10(least_step))
    digit = next(digit for digit in (1, 2, 5, 10) if digit * 10.0**power >= least_step)
    step, power = digit * 10.0**power, power + (digit == 10)
    places = [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    if len(places) < 2 and step > is_whole:
        return _linear_ticks(low, high, 2 * most, is_whole)
    leading = math.floor(math.log10(max(abs(low), abs(high))))
    if leading >= -4 and (leading < 6 or (power < leading - 3 and leading < 12)):
        return {place: f"{place:.{max(-power, 0)}f}" for place in places}
    return {place: _trimmed(f"{place:.{max(leading - power, 0)}e}") if place else "0" for place in places}


def _power(digit: int, power: float) -> str:
    return f"{digit * 10.0**power:g}" if -4 < power < 5 else f"{digit}e{power:.0f}"


def _trimmed(text: str) -> str:
    digits, _, power = text.partition("e")
    return f"{digits}e{int(power)}"
