"""The rows of a table that drive a system: its series, its jumps and its forcing."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.errors import InputError, counted, suggestion
from engine.evaluation import Rows
from engine.expression import (
    Expr,
    FreeNames,
    Meaning,
    in_order,
)
from nlsq_cli.compiler.dynamics.states import Inputs, States, states_of
from nlsq_cli.compiler.groups import GroupNumber, Groups
from nlsq_cli.compiler.headers import Matches, match
from nlsq_cli.compiler.roles import BlockRoles
from nlsq_cli.compiler.selection import Selection, select
from nlsq_cli.compiler.tally import NoRowsLeft
from nlsq_cli.data.table import Locator, Selector, Table
from nlsq_cli.notice import Notice
from nlsq_cli.spec.description import BlockSpec, DataSpec, ProblemSpec, SystemSpec


def compile_states(
    spec: ProblemSpec,
    tables: Sequence[Table | None],
    selections: Sequence[Selection | None],
    groups: Mapping[str, Groups],
    meanings: Mapping[str, Meaning],
) -> tuple[States, list[Notice]]:
    """`selections` are the rows of the problem's blocks."""
    system = spec.system
    assert system
    table, data, time = tables[system.source], spec.blocks[system.source].data, system.time.text
    assert table
    assert data
    if system.series and system.series not in groups:
        raise InputError(f"series: no rows that observe a state have the column {system.series!r}")
    series = groups[system.series] if system.series else None

    def numbered(own: Selection) -> Array:
        return series.numbers(own.groups[str(system.series)]) if series else np.ones(len(own.kept))

    free = FreeNames(spec.definitions)
    readers = [
        (own, numbered(own))
        for block, own in zip(spec.blocks, selections, strict=True)
        if own and time in own.columns and block.series == system.series and time in free(*block.sides)
    ]
    numbers, columns, locate, left_out = _rows(spec, table, data, series, meanings)
    observed = np.hstack(
        [np.empty((2, 0)), *([own_numbers, own.columns[time]] for own, own_numbers in readers)]
    )
    first_times = np.full(len(series.labels) if series else 1, np.inf)
    for own_numbers, times in (observed, (numbers, columns[time])):
        np.minimum.at(first_times, own_numbers.astype(np.intp) - 1, times)
    labels = series.labels if series else None
    states = states_of(spec, Inputs(numbers, columns, first_times), meanings, labels, observed)
    for own, own_numbers in readers:
        _refuse_rows_before_start(system, states, own_numbers, own.columns[time], own.locate, own.label)
        _refuse_changing_groups(system, states, own, own_numbers, groups)
    doses = np.flatnonzero(_has_dose(states, columns))
    places = (lambda rows: locate(doses[list(rows)].tolist()), table.label)
    _refuse_rows_before_start(system, states, numbers[doses], columns[time][doses], *places)
    # Without series, `where` may have picked one subject, and then the others' jumps are no loss.
    lost = left_out[time][_has_dose(states, left_out)]
    lost = lost[lost < (observed[1].max(initial=-np.inf) if series else first_times[0])]
    message = f"{table.label}: `where` also leaves out {counted(len(lost), 'jump')}, such as a dose"
    return states, [Notice("jumps-left-out", message)] * bool(len(lost))


def without_gaps(
    spec: ProblemSpec, selections: Sequence[Selection | None], states: States
) -> list[Selection | None]:
    """A row that is there for its jump or its forcing lacks nothing, and earns no warning."""
    is_driven = states.doses or len(states.inputs.columns) - len(states.steady) > 1
    free = FreeNames(spec.definitions)

    def excused(block: BlockSpec, own: Selection) -> Selection:
        if not (
            is_driven
            and block.model
            and {*own.tally.gap_causes} <= {*free(block.model.observed, *block.noise), "`where`"}
        ):
            return own
        return own._replace(tally=own.tally._replace(rows=own.tally.rows - own.tally.dropped, dropped=0))

    return [own and excused(block, own) for block, own in zip(spec.blocks, selections, strict=True)]


def _rows(
    spec: ProblemSpec, table: Table, data: DataSpec, series: Groups | None, meanings: Mapping[str, Meaning]
) -> tuple[Array, dict[str, Array], Locator, dict[str, Array]]:
    """Of the series that are fitted: the rows' series, columns and places, and the columns of those left out.

    Only a `where` that is false leaves a row out. One that meets a gap, as in a row with a dose, does not.
    """
    system = spec.system
    assert system
    time, declared = system.time.text, {*spec.parameters, *spec.constants, *spec.definitions}
    in_where = FreeNames(spec.definitions)(data.where) if data.where else {}
    names = [time, *system.inputs, *system.observed, *in_where, *filter(None, [system.series])]
    found = match(dict.fromkeys(names), table, data.columns, declared).selectors
    if system.series and system.series not in found:
        remedy = suggestion(system.series, table.headers, "columns")
        raise InputError(f"series: {table.label} has no column {system.series!r}; {remedy}")
    numeric: dict[str, Selector] = {name: found[name] for name in (time, *system.inputs)}
    grouping = [found[system.series]] if system.series else []
    read = table.read(
        list(dict.fromkeys([*numeric.values(), *grouping])), set(grouping) - set(numeric.values())
    )
    columns = {name: np.broadcast_to(read.values[selector], read.rows) for name, selector in numeric.items()}
    numbers = np.ones(read.rows)
    if series:
        labels = np.broadcast_to(read.values[grouping[0]], read.rows)
        is_given = ~np.isnan(labels) if labels.dtype.kind == "f" else labels != ""
        numbers[is_given] = Groups([np.array(series.labels), labels[is_given]]).numbers(labels[is_given])
        numbers[~is_given] = np.nan
    is_wanted = np.ones(read.rows, dtype=bool)
    if data.where:
        opposite = data._replace(where=Expr("operator", "not", data.where.span, data.where), drops_gaps=True)
        own = Matches({name: found[name] for name in (time, *in_where) if name in found}, {})
        with suppress(NoRowsLeft):
            roles = BlockRoles(own, FreeNames({})(system.time), in_where, {})
            is_wanted[select(table, opposite, roles, meanings, spec.definitions).kept] = False
    is_placed = np.isfinite(columns[time]) & ~np.isnan(numbers)
    jumping = FreeNames(system.definitions)(*(each.predicted for each in system.jumps))
    for name in (name for name in system.inputs if name in jumping):
        if (lost := np.flatnonzero(is_wanted & ~is_placed & ~np.isnan(columns[name]))).size:
            lacking = time if not np.isfinite(columns[time][lost[0]]) else system.series
            raise InputError(
                f"{table.label}: {read.locate(lost.tolist())}: {name} is given without {lacking}; fill it in"
            )
    is_placed &= ~(numbers > (len(series.labels) if series else 1))
    kept: Indices = np.flatnonzero(is_wanted & is_placed)
    return (
        numbers[kept],
        {name: values[kept] for name, values in columns.items()},
        lambda rows: read.locate(kept[list(rows)].tolist()),
        {name: values[is_placed & ~is_wanted] for name, values in columns.items()},
    )


def _has_dose(states: States, columns: Mapping[str, Array]) -> Mask:
    found = np.zeros(len(next(iter(columns.values()))), dtype=bool)
    for names in states.doses:
        found |= np.all([np.nan_to_num(columns[name]) != 0 for name in names], axis=0)
    return found


def _refuse_rows_before_start(
    system: SystemSpec, states: States, numbers: Array, times: Array, locate: Locator, label: str
) -> None:
    if not (system.starts and states.start.is_static and len(times)):
        return
    starts = Rows(len(times), {GroupNumber(str(system.series)): numbers}).per_row(states.start)
    if (early := np.flatnonzero(times < starts)).size:
        time, start = system.time.text, f"{starts[early[0]]:.15g}"
        raise system.starts[0].span.error(
            f"{label}: {locate(early.tolist())}: {time} = {times[early[0]]:.15g} is before the initial "
            f"time, {start}; start earlier, or leave such rows out with --where '{time} >= {start}'"
        )


def _refuse_changing_groups(
    system: SystemSpec, states: States, rows: Selection, numbers: Array, groups: Mapping[str, Groups]
) -> None:
    operands = next(iter(states.nodes.values())).args[2:]
    for key in (node.value for node in in_order(operands) if isinstance(node.value, GroupNumber)):
        if key.column != system.series and key.column in rows.groups:
            pairs = np.unique([numbers, groups[key.column].numbers(rows.groups[key.column])], axis=1)
            if len(np.unique(pairs[0])) < pairs.shape[1]:
                raise InputError(
                    f"a parameter of the differential equations has a value per {key.column}, "
                    f"which changes within one {system.series}; choose the series by --series {key.column}"
                )
