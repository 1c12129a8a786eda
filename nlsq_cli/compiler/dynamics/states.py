"""A system's statements and its inputs → a node for each state."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine import dynamics
from engine.arrays import Array, Indices
from engine.dynamics import TIME, Integrator, Jump, Series, System
from engine.evaluation import Rows, index_fault
from engine.expression import (
    Expr,
    FreeNames,
    Function,
    Lowering,
    Meaning,
    Node,
    Span,
    Supplied,
    Vector,
    column,
    constant,
    in_order,
)
from nlsq_cli.compiler.groups import GroupNumber
from nlsq_cli.spec.description import ProblemSpec, SystemSpec

_LOGARITHMS = ("log", "ln", "log2", "log10")


class Inputs(NamedTuple):
    """The rows that drive a system. A result keeps them, so that a prediction needs no data."""

    numbers: Array
    """Of each row's series, from 1."""
    columns: Mapping[str, Array]
    """The time, and the system's inputs with their gaps."""
    first_times: Array
    """One for each series."""


class States(NamedTuple):
    nodes: dict[str, Node]
    """By the states' names, at the time and the series of a row."""
    definitions: Mapping[str, Expr]
    """The problem's, with a function for each state."""
    inputs: Inputs
    steady: dict[str, Array]
    """The inputs that are constant in every series, with each one's value."""
    integrator: Integrator
    start: Node
    doses: list[list[str]]
    """For each jump that rows cause, the inputs that it reads."""

    def are_read_by(self, root: Node) -> bool:
        return bool(dynamics.states_in([root]))


def states_of(
    spec: ProblemSpec,
    inputs: Inputs,
    meanings: Mapping[str, Meaning],
    labels: Sequence[str] | None,
    observed: Array | None = None,
    by_row: Collection[str] = (),
) -> States:
    """`observed` has the series and the times that will be asked for. The inputs `by_row` are read from the
    rows that ask, in place of the series' own."""
    system = spec.system
    assert system
    definitions = {**spec.definitions, **system.definitions}
    free, time, count = FreeNames(definitions), system.time.text, len(inputs.first_times)
    number = column(GroupNumber(system.series)) if system.series else constant(1)
    series = _series(inputs, time, count, np.empty((2, 0)) if observed is None else observed)

    def of_series(values: Array) -> Node:
        return Vector.of_numbers(values.tolist()).entry(number) if system.series else constant(values[0])

    steady = {name: values for name in system.inputs if (values := _steady(series, name)) is not None}
    constants = {name: of_series(values) for name, values in steady.items()}
    constants |= {name: column(name) for name in by_row}
    changing = [name for name in system.inputs if name not in constants]

    def held(subject: Expr) -> Meaning:
        if subject.kind != "name" or subject.text not in system.inputs:
            raise subject.span.error(
                "held takes the name of a column, and keeps each value until the next row"
            )
        return constants.get(subject.text) or dynamics.forcing(subject.text, is_held=True)

    own = {**meanings, **{name: dynamics.state(index) for index, name in enumerate(system.rates)}}
    forced = {name: dynamics.forcing(name, is_held=False) for name in changing}
    along = Lowering({**own, **constants, **forced, time: TIME}, definitions, {"held": held})
    in_row = Lowering(own | {name: dynamics.in_row(name) for name in (time, *system.inputs)}, definitions)
    jumps, doses = [], []
    continuous = [*system.rates.values(), *system.initial.values(), *system.starts]
    for name, amount, moment, read in _jumps(system, free, changing):
        lower = in_row if read else along
        jumps.append(Jump(list(system.rates).index(name), lower(amount), lower(moment)))
        doses += [read] * bool(read)
        continuous += [amount, moment] * (not read)
    for name, use in free(*continuous).items():
        if name in system.inputs and name not in by_row and (fault := _fault_in(series, name, labels, time)):
            raise use.span.error(fault)
    _refuse_bad_initial_values(system, free, along, changing)

    start = along(system.starts[0]) if system.starts else of_series(inputs.first_times)
    initial = tuple(along(system.initial[name]) for name in system.rates)
    whole = System(
        tuple(map(along, system.rates.values())), initial, start, tuple(jumps), _relative(spec, system)
    )
    _refuse_bad_indices(whole, along.spans | in_row.spans, system.series, count)
    symbolic, operands = dynamics.with_operands(whole)
    varied = sum(not each.is_static for each in operands)
    integrator = Integrator(symbolic, varied, len(operands) - varied, series)
    nodes, calls = {}, dict(spec.definitions)
    for index, name in enumerate(system.rates):
        nodes[name] = integrator.operation(index)(column(time), number, *operands)
        function = Function(partial(_at_time, nodes[name]), ("t", "..."))
        calls[Supplied.key(system.call(name))] = Supplied(name, system.time.span, function)
    return States(nodes, calls, inputs, steady, integrator, start, doses)


def _relative(spec: ProblemSpec, system: SystemSpec) -> tuple[int, ...]:
    """The states that a block reads beside a logarithm, or with noise that follows the observations."""
    called: set[str] = set()
    for block in spec.blocks:
        free, follows = FreeNames(spec.definitions), FreeNames(spec.definitions)(*block.noise)
        observed = {"fitted", *(free(block.model.observed) if block.model else ())}
        free(*block.sides)
        if not (free.called.isdisjoint(_LOGARITHMS) and observed.isdisjoint(follows)):
            called |= free.called
    return tuple(index for index, name in enumerate(system.rates) if system.call(name) in called)


def _at_time(state: Node, time: Node, *_: Node) -> Node:
    return state.operation(time, *state.args[1:])


def _jumps(
    system: SystemSpec, free: FreeNames, changing: Collection[str]
) -> Iterator[tuple[str, Expr, Expr, list[str]]]:
    """Each one's state, amount and time; and if rows cause it, the columns that those must hold."""
    for left, amount in system.jumps:
        for moment in left.args or [system.time]:
            _refuse_reading(moment, free, system.rates, "the time of a jump cannot read a state")
            is_by_row = not free(moment).keys().isdisjoint([system.time.text, *changing])
            read = [name for name in free(amount, moment) if is_by_row and name in system.inputs]
            if is_by_row and not read:
                example = f"{left.text} += {amount.span.text} at 12, 24"
                raise amount.span.error(f"this reads no column, so say when it is added, as in {example}")
            yield left.text, amount, moment, read


def _refuse_bad_initial_values(
    system: SystemSpec, free: FreeNames, lower: Lowering, changing: Collection[str]
) -> None:
    for value in system.initial.values():
        _refuse_reading(
            value, free, system.rates, "an initial value cannot read a state; give both a parameter"
        )
    rule = "the time of the initial values is a number or a parameter, as in X(0) = 1"
    for each in system.starts:
        _refuse_reading(each, free, {*system.rates, system.time.text, *changing}, rule)
        if lower(each) is not lower(first := system.starts[0]):
            raise each.span.error(
                f"all initial values are at one time, and the first is at {first.span.text}"
            )


def _series(inputs: Inputs, time: str, count: int, observed: Array) -> list[Series]:
    def parted(numbers: Array, times: Array) -> list[Indices]:
        order = np.lexsort((times, numbers))
        return [
            order[first:stop]
            for first, stop in pairwise(numbers[order].searchsorted(np.arange(1, count + 2)))
        ]

    return [
        Series(
            np.unique(observed[1, asked]),
            inputs.columns[time][rows],
            {name: values[rows] for name, values in inputs.columns.items()},
        )
        for asked, rows in zip(parted(*observed), parted(inputs.numbers, inputs.columns[time]), strict=True)
    ]


def _steady(series: Sequence[Series], name: str) -> Array | None:
    given = [each.columns[name][~np.isnan(each.columns[name])] for each in series]
    if any(len(own) and (own != own[0]).any() for own in given):
        return None
    return np.array([own[0] if len(own) else np.nan for own in given])


def _fault_in(series: Sequence[Series], name: str, labels: Sequence[str] | None, time: str) -> str | None:
    """Why a column gives no value to some time, or more than one."""
    for index, each in enumerate(series):
        is_given = ~np.isnan(each.columns[name])
        times, values = each.row_times[is_given], each.columns[name][is_given]
        where = f" in the series {labels[index]}" if labels else ""
        if not len(times):
            return f"the column {name} has no value{where}"
        for row in np.flatnonzero((np.diff(times) == 0) & (np.diff(values) != 0))[:1]:
            remedy = (
                "keep one"
                if labels
                else "if the rows are of several trajectories, say so with --series COLUMN"
            )
            both = f"{values[row]:g} and {values[row + 1]:g}"
            return f"{name} is both {both} at {time} = {times[row]:g}{where}; {remedy}"
    return None


def _refuse_reading(expression: Expr, free: FreeNames, names: Collection[str], rule: str) -> None:
    for name, use in free(expression).items():
        if name in names:
            raise use.span.error(rule)


def _refuse_bad_indices(system: System, spans: Mapping[Node, Span], series: str | None, count: int) -> None:
    keys = [node.value for node in in_order(system.roots) if isinstance(node.value, GroupNumber)]
    rows = Rows(
        count, {key: np.arange(1.0, count + 1) if key.column == series else np.ones(count) for key in keys}
    )
    for root in system.roots:
        if fault := index_fault(dynamics.without_symbols(root), rows, spans):
            raise fault.span.error(fault.problem)
