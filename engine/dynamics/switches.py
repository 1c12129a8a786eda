"""Switches in time, such as `t < stop`. Each is frozen from one of its turns to the next.

So the integrator meets only smooth rates, cannot step over a short pulse, and knows how a turn moves with
the parameters.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.arrays import EPS
from engine.dynamics.limits import MAX_SWITCHES, GaveUp
from engine.dynamics.system import TIME, derivatives, places, setting, substituted
from engine.expression.functions import ABS, MAX, MIN, MOD, QUOTIENT
from engine.expression.graph import Node, in_order, rebuilt
from engine.expression.logic import AT_MOST, IF, LESS

_PROBES = 256
"""Along a series, for a switch that is not linear in time. There are more if it turns often."""
_PROBES_A_TURN = 8


class Switch(NamedTuple):
    value: Node
    """Constant between its turns."""
    crossing: Node
    """Smooth between the turns of the inner switches, and at a fixed level at each turn of its own."""
    inner: frozenset[int]
    is_linear: bool


class Turn(NamedTuple):
    time: float
    switch: int
    value: float
    cause: int
    """The switch whose crossing it is: an inner one, if that turns at the same time."""


def frozen(rates: Sequence[Node]) -> tuple[list[Node], list[Switch]]:
    """The rates with a setting in place of each switch, and the switches, inner ones first."""
    rates = [rebuilt(rate, _with_corner_as_switch) for rate in rates]
    switches: list[Switch] = []
    settings: dict[Node, Node] = {}

    def add(node: Node, adds_extremes: bool) -> None:
        first, *second = node.args
        smooth = first / second[0] if node.operation is QUOTIENT else first - second[0] if second else first
        crossing = substituted(smooth, settings)
        is_linear = derivatives(derivatives(crossing, [TIME])[0], [TIME])[0].equals(0)
        inner = places("switch", crossing)
        if adds_extremes and not is_linear:  # between them it is monotonic, so no narrow pulse is missed
            add(LESS(derivatives(smooth, [TIME])[0], 0), adds_extremes=False)
        settings[node] = setting("switch", len(switches))
        switches.append(Switch(node, crossing, frozenset(inner), is_linear))

    for node in in_order(rates):
        if _is_step(node) and _is_of_time_alone(node):
            add(node, adds_extremes=True)
    return [substituted(rate, settings) for rate in rates], switches


def jumps_with_a_state(rates: Sequence[Node]) -> bool:
    """Whether a rate may be discontinuous at a time that only the solution tells, as in `if(X > 1, a, b)`."""
    return any(
        (_is_step(node) or node.operation is MOD) and places("state", node) for node in in_order(rates)
    )


def turns(
    switches: Sequence[Switch],
    values: Sequence[Callable[[float], float]],
    first: float,
    last: float,
    span: float,
) -> list[Turn]:
    """Those after `first` and up to `last`, in order. `span` is the length of the whole series."""
    found: list[Turn] = []
    probes = {first, last}
    resolution = EPS * max(abs(first), abs(last), span)
    for index, (switch, value) in enumerate(zip(switches, values, strict=True)):
        count = 0 if switch.is_linear else 2 + int(_PROBES * (last - first) / span)
        while True:
            times = sorted(probes.union(np.linspace(first, last, count).tolist()) if count else probes)
            own = list(_changes(value, times, resolution))
            if not 0 < count < _PROBES_A_TURN * len(own):
                break
            count = 2 * _PROBES_A_TURN * len(own)
        causes = {turn.time: turn.cause for turn in found if turn.switch in switch.inner}
        found += [Turn(after, index, new, causes.get(after, index)) for _, after, new in own]
        probes.update(time for change in own for time in change[:2])
    return sorted(found)


def _changes(
    value: Callable[[float], float], times: Sequence[float], resolution: float
) -> Iterator[tuple[float, float, float]]:
    """By bisection, the times just before and just after each change, and the new value."""
    count = 0
    for (low, old), (end, final) in pairwise((time, value(time)) for time in times):
        while old != final and not (np.isnan(old) and np.isnan(final)):
            high, new = end, final
            while high - low > resolution:
                middle = (low + high) / 2
                if (there := value(middle)) == old or (there != there and old != old):
                    low = middle
                else:
                    high, new = middle, there
            yield low, high, new
            low, old, count = high, new, count + 1
            if count > MAX_SWITCHES:
                raise GaveUp


def _is_step(node: Node) -> bool:
    operation = node.operation
    return operation is QUOTIENT or bool(operation.kink and not (operation.partials or operation.tangent))


def _is_of_time_alone(node: Node) -> bool:
    return bool(places("time", node)) and not places("state", node)


def _with_corner_as_switch(node: Node) -> Node | None:
    if node.operation not in (ABS, MIN, MAX, MOD) or not _is_of_time_alone(node):
        return None
    u, v = node.args[0], node.args[-1]
    if node.operation is MOD:
        return u - v * QUOTIENT(u, v)
    if node.operation is ABS:
        return IF(LESS(u, 0), -u, u)
    return IF(AT_MOST(u, v), u, v) if node.operation is MIN else IF(AT_MOST(v, u), u, v)
