"""One integration of one series, from event to event.

An event at a time τ that moves with the parameters changes the sensitivities by (f before - f after) dτ/dp,
beside what it does to the states.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import EPS, Array
from engine.dynamics.limits import CALLS_A_RESTART, GaveUp
from engine.dynamics.lsoda import lsoda
from engine.dynamics.scalar import CALLS_A_WATCH
from engine.dynamics.sensitivities import Equations
from engine.dynamics.switches import turns

_STEPS_IF_FORCED = 100
"""The fewest steps along a series whose rates read the time, so that they notice a smooth pulse."""
_SENSITIVITY_SLACK = 100.0
"""On their absolute tolerances. An error in J moves the answer far less than one in the residuals."""
_STUCK = 1e-13
"""Near a pole, the time gained from one watch to the next falls below this share of the time elapsed."""
_BLOWN_UP = 1e150
_UNSEEN = 1e-6
"""The size assumed for a state that has only been zero, beside the largest. Too small merely costs steps."""


class Events(NamedTuple):
    """What a series holds for one system."""

    knots: Sequence[tuple[float, int, Sequence[float]]]
    """In order: the time, the forcing, and its new line."""
    rows: Sequence[Sequence[Sequence[float]]]
    """For each jump, those that cause it."""
    resets: Sequence[tuple[float, int, float]]


class Accuracy(NamedTuple):
    relative: float
    absolute: float
    """As a share of an entry's size; its square, for a state that must keep its digits."""
    most_calls: float
    spend: Callable[[int, int], None]
    """Is told of calls of the rates as they are made, and may raise an error; and then of their total."""


class Trajectory:
    """`values` has z at each of `times`, and NaN where it was not reached.

    A state's size is the largest magnitude that it has had, or else its entry in `sizes`, which has one for
    each entry of z. There, zero is a size that is not known.
    """

    def __init__(
        self,
        equations: Equations,
        events: Events,
        operands: Sequence[float],
        times: Array,
        accuracy: Accuracy,
        sizes: Array,
        with_slopes: bool = False,
    ) -> None:
        self._equations, self._accuracy, self.sizes = equations, accuracy, sizes
        self._absolute = np.where(equations.is_relative, accuracy.absolute**2, accuracy.absolute)
        self._absolute[equations.n :] *= _SENSITIVITY_SLACK
        self._listed: list[float] = times.tolist()
        self._least_sizes: list[float] = sizes.tolist()
        self._settings = [*operands] + [math.nan] * (len(equations.settings) - len(operands))
        self._most_calls, self._last_watched = accuracy.most_calls, 0.0
        self.values = np.full((len(times), len(sizes)), np.nan)
        self.slopes = self.values.copy() if with_slopes else None
        self.peaks, self.assumed = np.zeros(equations.n), np.zeros(equations.n)
        """The largest magnitudes that were met, and the sizes that were assumed before any was."""
        self.moving: dict[float, Sequence[float]] = {}
        """The times of the events that move with the operands, and their derivatives."""
        self.calls, self.reached, self.is_whole = 0, -math.inf, False
        with suppress(GaveUp), np.errstate(all="ignore"):
            self._through(events)
            self.is_whole = True
            accuracy.spend(0, self.calls)

    def _through(self, events: Events) -> None:
        equations, end = self._equations, self._listed[-1]
        start, *shift = equations.start(self._settings)(None, math.nan)
        if not -math.inf < start <= end:
            raise GaveUp
        self._now, self._span = start, (end - start) or 1.0
        self._next = bisect_left(self._listed, start)
        earlier = bisect_right(events.knots, start, key=itemgetter(0))
        for _, index, line in events.knots[:earlier]:
            self._set_line(index, line)
        self._z = np.array(equations.initial(self._settings)(None, start))
        # From just before the start, so that a turn that lies on it is seen to move.
        self._probed = start - 2 * EPS * max(abs(start), self._span)
        self._read_switches(self._probed)
        self._move(shift, -1)
        for time, event in sorted(self._scheduled(events, earlier), key=itemgetter(0)):
            if start <= time < end:
                self._advance(time)
                event()
        self._advance(end)

    def _scheduled(self, events: Events, earlier: int) -> list[tuple[float, Callable[[], None]]]:
        scheduled: list[tuple[float, Callable[[], None]]] = [
            (time, partial(self._reset, state, value)) for time, state, value in events.resets
        ]
        scheduled += [
            (time, partial(self._bend, index, line)) for time, index, line in events.knots[earlier:]
        ]
        for (moment, after), rows in zip(self._equations.jumps, events.rows, strict=True):
            for row in rows:
                self._settings[self._equations.first_of_row : -1] = row
                time, *shift = moment(self._settings)(None, math.nan)
                if math.isnan(time):
                    raise GaveUp
                scheduled.append((time, partial(self._jump, after, row, shift)))
        return scheduled

    def _jump(self, after: Any, row: Sequence[float], shift: Sequence[float]) -> None:
        self._settings[self._equations.first_of_row : -1] = row
        self._move(shift, 1)
        self._z = np.array(after(self._settings)(self._z, self._now))
        self._move(shift, -1)

    def _bend(self, index: int, line: Sequence[float]) -> None:
        self._set_line(index, line)
        self._read_switches(self._now)

    def _reset(self, state: int, value: float) -> None:
        self._z[self._equations.n :][self._equations.of_state == state] = 0.0
        self._z[state] = value

    def _set_line(self, index: int, line: Sequence[float]) -> None:
        first = self._equations.first_forcing + 3 * index
        self._settings[first : first + 3] = line

    def _read_switches(self, time: float) -> None:
        for place, value in enumerate(self._equations.switch_values, self._equations.first_switch):
            (self._settings[place],) = value(self._settings)(None, time)

    def _move(self, shift: Sequence[float], sign: int) -> None:
        """Between the sensitivities at a fixed time and those at the event's own."""
        if any(shift):
            self.moving[self._now] = shift
            equations, self._settings[-1] = self._equations, self._now
            rates = np.array(equations.rates(self._settings)(self._z, 0.0))
            shifts = np.array(shift)[equations.to_operand]
            self._z[equations.n :] += sign * np.where(shifts, rates[equations.of_state] * shifts, 0.0)

    def _advance(self, end: float) -> None:
        equations, settings = self._equations, self._settings
        if equations.switches and self._probed < end:
            values = [_of_time(each(settings)) for each in equations.switch_values]
            shifts: dict[tuple[float, int], list[float]] = {}
            for time, switch, value, cause in turns(
                equations.switches, values, self._probed, end, self._span
            ):
                self._integrate(max(time, self._now))
                if cause == switch:
                    shifts[time, cause] = equations.switch_shifts[cause](settings)(None, time)
                self._move(shifts[time, cause], 1)
                settings[equations.first_switch + switch] = value
                self._move(shifts[time, cause], -1)
            self._probed = end
        self._integrate(end)

    def _integrate(self, end: float) -> None:
        """Up to a time before which nothing happens. A row at that very time is observed on the way."""
        first, stop, n = self._next, bisect_right(self._listed, end), self._equations.n
        self.reached = self._now
        if first == stop and end == self._now:
            return
        self._settings[-1], self._last_watched = self._now, 0.0
        rates = self._equations.rates(self._settings, self._watch)
        elapsed = np.array([self._now, *self._listed[first:stop], end]) - self._now
        values = self._solved(rates, elapsed) if elapsed[-1] else np.tile(self._z, (len(elapsed), 1))
        if first < stop:
            self.values[first:stop] = values[1:-1]
        if self.slopes is not None:
            for row, z, time in zip(range(first, stop), values[1:], elapsed[1:].tolist(), strict=False):
                self.slopes[row] = rates(z, time)
        self.peaks = np.maximum(self.peaks, np.abs(values[:, :n]).max(axis=0))
        self._z, self._now, self._next = values[-1], end, stop

    def _solved(self, rates: Callable[[Array, float], Any], elapsed: Array) -> Array:
        equations, accuracy = self._equations, self._accuracy
        self._most_calls += CALLS_A_RESTART
        self._spend(CALLS_A_WATCH // 4)  # about what the watch does not see
        # In lists, since on so few numbers NumPy's calls would cost as much as a short integration does.
        own = list(map(max, self._least_sizes, map(abs, self._z.tolist()), self.peaks.tolist()))
        if not all(own):
            self.assumed = np.where(own, self.assumed, _UNSEEN * (max(own) or 1.0))
            own = np.where(own, own, self.assumed).tolist()
        sizes = np.array(own + self._least_sizes[equations.n :])
        longest = self._span / _STEPS_IF_FORCED if equations.reads_time else 0.0
        absolute = sizes * self._absolute
        values = lsoda(rates, self._jacobian, self._z, elapsed, accuracy.relative, absolute, longest)
        if values is None:
            raise GaveUp
        return values

    def _jacobian(self, z: Array, elapsed: float) -> Array:
        entries, flat, source = self._equations.jacobian
        matrix = np.zeros((len(z), len(z)))
        # An infinite slope, as that of √y at 0, would stop the corrector. Any finite one merely slows it.
        values = [each if each - each == 0 else 0.0 for each in entries(self._settings)(z, elapsed)]
        matrix.put(flat, np.array(values)[source])
        return matrix

    def _watch(self, z: Array, elapsed: float) -> None:
        is_stuck, self._last_watched = abs(elapsed - self._last_watched) <= _STUCK * elapsed, elapsed
        if is_stuck or self.calls > self._most_calls or not np.abs(z).max() < _BLOWN_UP:
            raise GaveUp
        self.reached = self._now + elapsed
        self._spend(CALLS_A_WATCH)

    def _spend(self, calls: int) -> None:
        self.calls += calls
        self._accuracy.spend(calls, 0)


def _of_time(function: Callable[[Any, float], list[float]]) -> Callable[[float], float]:
    return lambda time: function(None, time)[0]
