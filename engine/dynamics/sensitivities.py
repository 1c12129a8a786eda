"""The forward sensitivity equations, derived from a system's graphs and compiled.

The sensitivity S of the states y to an operand p obeys S' = (∂f/∂y) S + ∂f/∂p.
Those that the structure makes zero are left out.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from engine.dynamics.limits import MAX_EQUATIONS
from engine.dynamics.scalar import Binder, scalar_function
from engine.dynamics.switches import frozen, jumps_with_a_state
from engine.dynamics.system import (
    TIME,
    Jump,
    System,
    derivatives,
    forcing,
    in_row,
    places,
    setting,
    state,
    substituted,
    variable,
)
from engine.errors import InputError
from engine.expression.functions import MAX, SQRT
from engine.expression.graph import CONSTANT, POWER, SUBTRACT, Node, chain, constant, in_order, rebuilt

_ORIGIN, _ELAPSED = setting("origin"), setting("elapsed")
"""The rates count time from the last event, since a late origin would take digits from it."""


class Equations:
    """A system in symbols, with the sensitivities to its first `varied` operands.

    The vector z holds the states, and then the sensitivities of `pairs`. Every function is bound to one list
    of settings: the operands, three numbers for each forcing, the switches, a jump's row, and the origin.
    """

    def __init__(self, system: System, varied: int, operands: Sequence[Node]) -> None:
        self.forcings = [
            (str(name), kind) for kind in ("linear", "held") for name in places(kind, *system.roots)
        ]
        self.row_names = [str(name) for name in places("row", *system.roots)]
        lines = [[setting(part, each) for part in ("value", "slope", "since")] for each in self.forcings]
        inputs = {
            forcing(name, kind == "held"): value if kind == "held" else value + slope * (TIME - since)
            for (name, kind), (value, slope, since) in zip(self.forcings, lines, strict=True)
        }
        self.reads_time = bool(places("time", *system.rates))
        system = system.mapped(lambda root: substituted(root, inputs))
        self.has_state_switch = jumps_with_a_state(system.rates)
        self.n, self.varied = len(system.rates), varied
        self.pairs = _pairs(system, varied)
        if self.n + len(self.pairs) > MAX_EQUATIONS:
            raise InputError(
                f"{self.n} states and their {len(self.pairs):,} sensitivities to the parameters are over the "
                f"limit of {MAX_EQUATIONS:,} equations a series; fix some parameters"
            )
        self.of_state, self.to_operand = np.array(self.pairs, dtype=np.intp).reshape(-1, 2).T
        self.is_relative = np.isin([*range(self.n), *self.of_state], system.relative)
        """For each entry of z."""
        self._system, self._operands = system, operands[:varied]
        self._rates, self.switches = frozen([rebuilt(rate, _within_domain) for rate in system.rates])
        self._states = list(map(state, range(self.n)))
        self._sensitivities = {pair: setting("sensitivity", pair) for pair in self.pairs}
        self.first_forcing = len(operands)
        self.first_switch = self.first_forcing + 3 * len(lines)
        self.first_of_row = self.first_switch + len(self.switches)
        self.settings = [
            *operands,
            *(part for line in lines for part in line),
            *(setting("switch", index) for index in range(len(self.switches))),
            *map(in_row, self.row_names),
            _ORIGIN,
        ]

    @cached_property
    def rates(self) -> Binder:
        """Of z."""
        return self._from_origin(self._with_tangents(self._rates))

    @cached_property
    def jacobian(self) -> tuple[Binder, np.ndarray, np.ndarray]:
        """The distinct entries of the Jacobian of z'; places in that flat matrix; and the entry of each.

        Each sensitivity's block on the diagonal is ∂f/∂y, like that of the states.
        """
        rows = [derivatives(rate, self._states) for rate in self._with_tangents(self._rates)]
        index = {pair: place for place, pair in enumerate([*((i, -1) for i in range(self.n)), *self.pairs])}
        by_place = {
            place * len(rows) + k: each for place, row in enumerate(rows) for k, each in enumerate(row)
        }
        for i, j in self.pairs:
            by_place |= {
                index[i, j] * len(rows) + index[k, j]: rows[i][k] for k in range(self.n) if (k, j) in index
            }
        by_place = {place: each for place, each in by_place.items() if not each.equals(0)}
        entries = {each: number for number, each in enumerate(dict.fromkeys(by_place.values()))}
        flat, source = np.array(
            [list(by_place), [entries[each] for each in by_place.values()]], dtype=np.intp
        )
        return self._from_origin(list(entries)), flat, source

    @cached_property
    def start(self) -> Binder:
        """The initial time and its derivatives."""
        return self._moment(self._system.start)

    @cached_property
    def initial(self) -> Binder:
        at_start = [substituted(each, {TIME: self._system.start}) for each in self._system.initial]
        return self._function(self._with_tangents(at_start), of_z=False)

    @cached_property
    def jumps(self) -> list[tuple[Binder, Binder]]:
        """For each, its time with the derivatives, and z after it."""
        return [(self._moment(each.time), self._after(each)) for each in self._system.jumps]

    @cached_property
    def switch_values(self) -> list[Binder]:
        return [self._function([each.value], of_z=False) for each in self.switches]

    @cached_property
    def switch_shifts(self) -> list[Binder]:
        """The derivatives of the time of a turn, by the implicit function theorem."""
        slopes = [derivatives(each.crossing, [TIME, *self._operands]) for each in self.switches]
        return [
            self._function([chain(-each, 1 / in_time) for each in others], of_z=False)
            for in_time, *others in slopes
        ]

    def _moment(self, time: Node) -> Binder:
        return self._function([time, *derivatives(time, self._operands)], of_z=False)

    def _after(self, jump: Jump) -> Binder:
        states = self._states.copy()
        states[jump.state] += substituted(jump.amount, {TIME: jump.time})
        return self._function(self._with_tangents(states))

    def _with_tangents(self, values: Sequence[Node]) -> list[Node]:
        """One value for each state, and then the derivative of each along the sensitivities of its pair."""
        if not self.pairs:
            return list(values)
        slopes = [derivatives(each, [*self._states, *self._operands]) for each in values]
        coupled = [[k for k in range(self.n) if not row[k].equals(0)] for row in slopes]

        def tangent(i: int, j: int) -> Node:
            terms = (chain(slopes[i][k], self._sensitivities.get((k, j), constant(0))) for k in coupled[i])
            return sum(terms, slopes[i][self.n + j])

        return [*values, *(tangent(*pair) for pair in self.pairs)]

    def _function(self, outputs: Sequence[Node], of_z: bool = True, time: Node = TIME) -> Binder:
        variables = [*self._states, *self._sensitivities.values()] if of_z else []
        return scalar_function(outputs, self.settings, variables, time)

    def _from_origin(self, outputs: Sequence[Node]) -> Binder:
        times = {TIME: _ORIGIN + _ELAPSED}
        for node in in_order(outputs):
            if node.operation is SUBTRACT and node.args[0] is TIME and not places("time", node.args[1]):
                times[node] = (_ORIGIN - node.args[1]) + _ELAPSED
        return self._function([substituted(each, times) for each in outputs], time=_ELAPSED)


@lru_cache(maxsize=8)
def equations(system: System, free: int, fixed: int, with_sensitivities: bool) -> Equations:
    """For a system with so many operands of each kind. The fits of a batch share one."""
    operands = [(variable if place < free else setting)("operand", place) for place in range(free + fixed)]
    return Equations(system, free * with_sensitivities, operands)


def _within_domain(node: Node) -> Node | None:
    """A step may carry a vanishing state just below zero, where a root or a power of it is undefined."""
    if node.operation not in (SQRT, POWER) or not places("state", node.args[0]):
        return None
    base, *exponent = node.args
    if exponent and exponent[0].operation is CONSTANT and exponent[0].value.is_integer():
        return None
    return node.operation(MAX(0, base), *exponent)


def _pairs(system: System, varied: int) -> list[tuple[int, int]]:
    """Each state with each operand that can reach it."""
    roots = [
        [rate, initial, system.start] for rate, initial in zip(system.rates, system.initial, strict=True)
    ]
    for jump in system.jumps:
        roots[jump.state] += jump[1:]
    reads = np.eye(len(roots))
    direct = np.zeros((len(roots), varied))
    for i, own in enumerate(roots):
        reads[i, places("state", *own)] = 1
        direct[i, [j for j in places("operand", *own) if j < varied]] = 1
    for _ in range(len(roots).bit_length()):
        reads = np.sign(reads @ reads)
    return [(i, j) for j, i in np.argwhere((reads @ direct).T).tolist()]
