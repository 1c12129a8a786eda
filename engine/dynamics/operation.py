"""A state at the rows' times, as an operation of the ordinary graph.

Its arguments are the time, the number of the series, and the operands. So a row's value depends on that row
alone, and any rows may be asked for: those of a fit, of a plot, or of a prediction.
"""

import math
import time as clock
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from engine.arrays import Array, Indices
from engine.dynamics.limits import MAX_RATE_CALLS, GaveUp
from engine.dynamics.sensitivities import Equations, equations
from engine.dynamics.series import Series
from engine.dynamics.solution import BY_TIME, ERROR, KINK, Solution, Task
from engine.dynamics.system import System, places
from engine.dynamics.trajectory import Accuracy, Events
from engine.expression.graph import Node, Operand, Operation, in_order
from engine.solver.evaluator import CommonOptions
from engine.solver.outcome import Halt, Status

T = TypeVar("T")

TIGHTEST = 1e-13
_ABSOLUTE_POWER = 4 / 3
"""The absolute tolerance is a state's size times this power of the relative one. A tighter check then also
follows a decay through more decades."""
_POINTS_KEPT = 8
_CALLS_OF_A_TRIAL = (30, 30_000)
"""A series may take so many times the most calls that it has needed yet, or else so many. A wild trial point
then costs little, and the limit still grows with need."""
_CALLS_AFTER_A_STOP = 200_000
"""Once time is up or the user has interrupted, for the report on the best point."""


class _Group(NamedTuple):
    """Rows that one integration serves."""

    rows: Indices
    solution: Solution
    places: Indices
    """Of their times among the solution's."""


class Integrator:
    """A system in symbols, with its series. It keeps the solutions at the last few points."""

    def __init__(self, system: System, free: int, fixed: int, series: Sequence[Series]) -> None:
        """`free` and `fixed` count the operands that do and do not depend on the unknowns."""
        self.system, self.free, self.fixed, self.series = system, free, fixed, series
        self.tolerance = CommonOptions.ode_tolerance
        self.deadline: tuple[float, str] | None = None
        """A reading of `perf_counter`, and what to say when it has passed."""
        self.most_calls: float = MAX_RATE_CALLS
        self.is_rough = False
        self.takes_states_from_sensitivities = False
        """One integration then gives both, but the states depend slightly on which operands are free."""
        self.on_progress: Callable[[str], None] | None = None
        self.calls, self._last_call = 0, math.inf
        self._longest: dict[int, int] = {}
        self._operations: dict[Hashable, State] = {}
        self._events: dict[int, Events] = {}
        self._solutions: dict[Hashable, Solution] = {}
        self._groupings: dict[Hashable, list[_Group]] = {}
        self._equations = cache(partial(equations, system, free, fixed))
        self._reaches = set(self._equations(True).pairs)

    def __reduce__(self) -> tuple[Any, ...]:
        return Integrator, (self.system, self.free, self.fixed, self.series), {"tolerance": self.tolerance}

    def begin(self, options: CommonOptions) -> None:
        """For a new solve, which owes nothing to an earlier one."""
        self.tolerance, self._last_call, seconds = options.ode_tolerance, math.inf, options.max_seconds
        self.deadline = (
            (clock.perf_counter() + seconds, f"reached max_seconds = {seconds:g}") if seconds else None
        )
        self._longest, self._solutions, self._groupings = {}, {}, {}

    def operation(self, state: int, by: tuple[int, ...] = ()) -> "State":
        """For a state, or another of the figures that a `Solution` has of it."""
        if (state, by) not in self._operations:
            self._operations[state, by] = State(self, state, by)
        return self._operations[state, by]

    @property
    def equations(self) -> Equations:
        return self._equations(True)

    def partials(self, state: int, by: tuple[int, ...], _: Node, *args: Node) -> list[Operand]:
        if by == (KINK,):
            slopes = (self.operation(state, (KINK, j))(*args) for j in range(self.free))
            return [1, 0, *slopes, *[0] * self.fixed]

        def by_also(place: int) -> Node:
            return self.operation(state, tuple(sorted([*by, place], reverse=True)))(*args)

        operands = [by_also(j) if (state, j) in self._reaches else 0.0 for j in range(self.free + self.fixed)]
        return [by_also(BY_TIME), 0, *operands]

    def at(self, state: int, by: tuple[int, ...], *args: Array) -> Array:
        shape = np.broadcast_shapes(*map(np.shape, args))
        key = (self.tolerance, *((np.shape(arg), arg.tobytes()) for arg in args))
        values = np.full(shape, np.nan)
        try:
            for rows, solution, own in _kept(self._groupings, key, _POINTS_KEPT, self._grouped, shape, args):
                if by == () and self.takes_states_from_sensitivities:
                    table = solution.states_again
                else:
                    table = solution.figure(by)
                values.put(rows, table[own, state])
        except (Halt, KeyboardInterrupt):
            self.deadline, self._last_call = None, self.calls + _CALLS_AFTER_A_STOP
            raise
        return values

    def _grouped(self, shape: tuple[int, ...], args: Sequence[Array]) -> list[_Group]:
        table = np.empty((len(args), *shape))
        for place, arg in enumerate(args):
            table[place] = arg
        table = table.reshape(len(args), -1)
        usable = np.flatnonzero(np.isfinite(table).all(axis=0))
        order = usable[np.lexsort(table[1:, usable])]
        times, keys = table[0, order], table[1:, order]
        firsts = np.flatnonzero((keys[:, 1:] != keys[:, :-1]).any(axis=0)) + 1
        groups = []
        for first, stop in pairwise([0, *firsts.tolist(), len(order)]) if len(order) else ():
            number, *operands = keys[:, first].tolist()
            index, wanted = int(number) - 1, times[first:stop]
            grid = self.series[index].times
            own = grid.searchsorted(wanted)
            is_usual = len(grid) and (grid.take(own, mode="clip") == wanted).all()
            if not is_usual:
                grid, own = np.unique(wanted, return_inverse=True)
            key = (self.tolerance, index, *operands, None if is_usual else grid.tobytes())
            most = _POINTS_KEPT * len(self.series)
            solution = _kept(self._solutions, key, most, self._solution, index, operands, grid, not is_usual)
            groups.append(_Group(order[first:stop], solution, own))
        return groups

    def _solution(self, index: int, operands: Sequence[float], times: Array, keeps_part: bool) -> Solution:
        if index not in self._events:
            self._events[index] = self._events_of(self.series[index])
        factor, least = _CALLS_OF_A_TRIAL
        most = min(self.most_calls, max(least, factor * self._longest.get(index, math.inf)))
        accuracy = Accuracy(
            self.tolerance, self.tolerance**_ABSOLUTE_POWER, most, partial(self._spend, index)
        )
        # At a start, a message is to name the first row that is not reached.
        events, keeps_part = self._events[index], not self.is_rough and (keeps_part or not self._longest)
        return Solution(
            Task(self._equations, events, tuple(operands), times, accuracy, self.is_rough, keeps_part)
        )

    def _events_of(self, series: Series) -> Events:
        knots = [
            (time, index, line)
            for index, (name, kind) in enumerate(self.equations.forcings)
            for time, line in series.knots(name, is_held=kind == "held")
        ]
        rows = [series.rows_with(needed, self.equations.row_names) for needed in self._read_by_jumps]
        return Events(sorted(knots, key=lambda knot: knot[0]), rows, series.resets)

    @cached_property
    def _read_by_jumps(self) -> list[list[str]]:
        return [places("row", jump.amount, jump.time) for jump in self.system.jumps]

    def _spend(self, index: int, calls: int, of_whole: int) -> None:
        self.calls += calls
        if of_whole:
            self._longest[index] = max(of_whole, self._longest.get(index, 0))
        elif self.calls > self._last_call:
            raise GaveUp
        elif self.deadline and clock.perf_counter() > self.deadline[0]:
            raise Halt(Status.LIMIT, self.deadline[1])


class State(Operation):
    def __init__(self, integrator: Integrator, state: int, by: tuple[int, ...]) -> None:
        self.integrator, self.state, self.by = integrator, state, by
        super().__init__(
            "a differential equation",
            partial(integrator.at, state, by),
            None if by[:1] == (ERROR,) else partial(integrator.partials, state, by),
            noise=None if by else lambda node: integrator.operation(state, (ERROR,))(*node.args),
            kink=None if by else lambda *args: integrator.operation(0, (KINK,))(*args),
            reads_whole_table=True,
            domain="by then the solution has blown up, or a rate is undefined, or it needs too many steps",
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Integrator.operation, (self.integrator, self.state, self.by)


def states_in(roots: Iterable[Node]) -> list[Node]:
    return [node for node in in_order(roots) if isinstance(node.operation, State)]


def _kept(memory: dict[Hashable, T], key: Hashable, most: int, make: Callable[..., T], *args: Any) -> T:
    """What was made for this key, if it is among the `most` that were used last."""
    memory[key] = value = memory.pop(key) if key in memory else make(*args)
    if len(memory) > most:
        del memory[next(iter(memory))]
    return value
