"""One series at one point of the parameters: its states, their derivatives, and their error."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, nonzero
from engine.dynamics.sensitivities import Equations
from engine.dynamics.trajectory import Accuracy, Events, Trajectory

BY_TIME = -1
"""Among the operands that a derivative is taken by."""
ERROR, KINK = -2, -3
"""In place of the first of those, for figures that are no derivatives of the states."""

# All empirical, on the systems of benchmarks/dynamics.py.
_TOO_COARSE = 100.0
"""An integration is repeated if it took something to be this many times the size that it proved to be."""
_CALLS_OF_A_REPEAT = 20
"""Times those of the first. More are needed only if what looked small is rounding noise."""
_ERROR_MARGIN = 10.0
_MOST_ERROR = 1e4
"""In tolerances. Two integrations of a chaotic system may differ by anything, which must excuse nothing."""
_DIFFERENCE_STEP = 1e-4
_VISIBLE_CHANGE = (1e-6, 1e-2)
"""Of a quantity over a difference step: with less its error shows, and with more its curvature."""
_DIFFERENCES_TIGHTER = 100.0


class Task(NamedTuple):
    """What a solution is made from."""

    equations: Callable[[bool], Equations]
    """With the sensitivities or without."""
    events: Events
    operands: tuple[float, ...]
    times: Array
    accuracy: Accuracy
    is_rough: bool
    """No integration is repeated, and the sensitivities follow the states' steps."""
    keeps_part: bool
    """If it gives up, the times before that are still wanted."""


class Solution:
    """Each figure is found when it is first asked for, with an axis of times and one of states.

    The states come from an integration of their own, so they are the same whatever else is asked for.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self._differences: dict[tuple[int, ...], Array] = {}

    @property
    def calls(self) -> int:
        return self._plain.calls

    def figure(self, by: tuple[int, ...]) -> Array:
        """The derivative by the operands of these places, in falling order; higher ones by differences."""
        if not by:
            return self._plain.values
        if by[0] == ERROR:
            return self.error
        if by[0] == KINK:
            return np.broadcast_to(self._kinks[:, 1 + by[1] if by[1:] else 0, None], self._plain.values.shape)
        if by[0] == BY_TIME:
            return self._table((), by[1:], "slopes")
        return self._table(by[:1], by[1:], "sensitivities")

    @cached_property
    def error(self) -> Array:
        """An estimate, from how far the integrations with and without the sensitivities differ."""
        plain, (relative, absolute, *_) = self._plain, self._task.accuracy
        floors = absolute ** (1 + self._task.equations(False).is_relative) * plain.peaks
        local = relative * np.abs(plain.values) + floors
        error = _ERROR_MARGIN * (local + np.abs(plain.values - self.states_again))
        return np.asarray(np.fmin(error, _MOST_ERROR * relative * plain.peaks))

    @property
    def states_again(self) -> Array:
        """As they come with the sensitivities."""
        if self._task.equations(False).has_state_switch:
            return self._plain.values if self._task.is_rough else self._tighter._plain.values
        return self._joint.values[:, : len(self._joint.peaks)]

    @cached_property
    def slopes(self) -> Array:
        slopes = self._run(False, self._plain.sizes, with_slopes=True).slopes
        assert slopes is not None
        return slopes

    @cached_property
    def sensitivities(self) -> Array:
        """With a last axis of operands."""
        equations = self._task.equations(True)
        if equations.has_state_switch:  # which the sensitivity equations would take for standing still
            source = self if self._task.is_rough else self._tighter
            columns = [
                source._differenced(lambda each: each._plain.values, j) for j in range(equations.varied)
            ]
            return np.stack(columns, axis=-1)
        table = np.zeros((len(self._task.times), equations.n, equations.varied))
        table[:, equations.of_state, equations.to_operand] = self._joint.values[:, equations.n :]
        return table

    @cached_property
    def _kinks(self) -> Array:
        """For each time, how far it lies past the nearest event that moves, and the derivatives of that."""
        times, equations = self._task.times, self._task.equations(True)
        if equations.has_state_switch or not self._joint.moving:
            return np.full((len(times), 1 + equations.varied), np.nan)
        events = np.array([[time, *shift] for time, shift in self._joint.moving.items()])
        table = -events[np.searchsorted((events[1:, 0] + events[:-1, 0]) / 2, times)]
        table[:, 0] += times
        return table

    def _table(self, first: tuple[int, ...], further: tuple[int, ...], name: str) -> Array:
        def whole(solution: Solution, by: tuple[int, ...]) -> Array:
            if not by:
                return getattr(solution, name)  # type: ignore[no-any-return]
            if (key := (len(first), *by)) not in solution._differences:
                solution._differences[key] = solution._differenced(lambda each: whole(each, by[:-1]), by[-1])
            return solution._differences[key]

        return whole(self, further)[..., first[0]] if first else whole(self, further)

    @cached_property
    def _plain(self) -> Trajectory:
        best = self._run(False, np.zeros(self._task.equations(False).n))
        is_coarse = (best.peaks > 0) & (_TOO_COARSE * best.peaks < best.assumed)
        if self._task.is_rough or not (best.is_whole and is_coarse.any()):
            return best
        again = self._run(False, best.peaks * is_coarse / _TOO_COARSE**2, best)
        return again if again.is_whole else best

    @cached_property
    def _joint(self) -> Trajectory:
        """A sensitivity's size is first taken to be its state's over its operand's."""
        equations = self._task.equations(True)
        n, of_state, to_operand = equations.n, equations.of_state, equations.to_operand
        if self._task.is_rough:
            return self._run(True, np.concatenate([np.zeros(n), np.full(len(of_state), 1e200)]))
        peaks = np.where(self._plain.peaks > 0, self._plain.peaks, nonzero(self._plain.peaks.max()))
        sizes = peaks[of_state] / np.maximum(nonzero(np.abs(self._task.operands))[to_operand], 1e-100)
        best = self._run(True, np.concatenate([self._plain.sizes, sizes]))
        shares = np.zeros(equations.varied)
        np.maximum.at(shares, to_operand, np.abs(best.values[:, n:]).max(axis=0) / sizes)
        shares[(shares == 0) | (shares > _TOO_COARSE**-2)] = 1.0
        if best.is_whole and (shares < 1).any():
            again = self._run(True, np.concatenate([self._plain.sizes, sizes * shares[to_operand]]), best)
            best = again if again.is_whole else best
        return best

    @cached_property
    def _tighter(self) -> "Solution":
        relative, absolute, *_ = self._task.accuracy
        factor = min(_DIFFERENCES_TIGHTER, relative / 1e-13)
        accuracy = self._task.accuracy._replace(relative=relative / factor, absolute=absolute / factor)
        return Solution(self._task._replace(accuracy=accuracy))

    def _run(
        self,
        with_sensitivities: bool,
        sizes: Array,
        earlier: Trajectory | None = None,
        with_slopes: bool = False,
    ) -> Trajectory:
        task = self._task
        accuracy = (
            task.accuracy._replace(most_calls=_CALLS_OF_A_REPEAT * earlier.calls)
            if earlier
            else task.accuracy
        )
        run = partial(Trajectory, task.equations(with_sensitivities), task.events, task.operands)
        whole = run(task.times, accuracy, sizes, with_slopes)
        if (
            task.keeps_part
            and not whole.is_whole
            and (count := task.times.searchsorted(whole.reached, "right"))
        ):
            whole.values[:count] = run(task.times[:count], accuracy, sizes).values
        return whole

    def _differenced(self, figure: Callable[["Solution"], Array], by: int) -> Array:
        """Central, or to the side on which the figure is finite."""
        task, here = self._task, figure(self)
        if by == BY_TIME:  # backwards, since a row at the time of a jump is observed before it
            step = _DIFFERENCE_STEP / 10 * (np.ptp(task.times) or 1.0)
            before, after = (figure(Solution(task._replace(times=task.times + h))) for h in (-step, step))
            return np.where(np.isnan(before), after - here, here - before) / step

        def moved(step: float) -> Array:
            operands = (*task.operands[:by], task.operands[by] + step, *task.operands[by + 1 :])
            return figure(Solution(task._replace(operands=operands)))

        step = max(_DIFFERENCE_STEP, task.accuracy.relative**0.5) * (abs(task.operands[by]) or 1.0)
        after, (least, most) = moved(step), _VISIBLE_CHANGE
        for _ in range(0 if task.is_rough else 4):
            change = np.max(np.abs(after - here).max(axis=0) / nonzero(np.abs(here).max(axis=0)))
            factor = 100.0 if change < least else 0.01 if change > most else 1.0
            if factor == 1 or np.isnan(other := moved(factor * step)).any():
                break
            step, after = factor * step, other
            if factor < 1:
                break
        before = moved(-step)
        slopes = [(after - before) / (2 * step), (after - here) / step, (here - before) / step]
        return next((each for each in slopes if np.isfinite(each).all()), slopes[0])
