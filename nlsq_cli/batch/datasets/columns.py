"""`--each NAME`: a data set for each column of a wide table, or with `--by` for each group of its rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from engine.errors import InputError, listing, suggestion
from engine.expression import FreeNames
from nlsq_cli.batch.datasets.base import DataSets, OpenFile, ReadColumns, Stack, View
from nlsq_cli.batch.datasets.groups import GroupsOfRows
from nlsq_cli.batch.recipe import Each, Label
from nlsq_cli.compiler.roles import Roles, assign
from nlsq_cli.data.base import default_name
from nlsq_cli.data.table import Columns, Selector, Table
from nlsq_cli.data.text.doubts import REMARKS
from nlsq_cli.spec.description import ParameterSpec, ProblemSpec
from nlsq_cli.spec.source import DataSource

_WELL = re.compile(r"[A-P]\d*")
"""How plates and spreadsheets name columns, which is also how formulas name parameters."""
_NUMERAL = re.compile(r"\s*[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?\s*")
"""Only a screen: the reader decides what is a number."""


def with_column(table: View, name: str) -> View:
    """The table as if it had the column that --each names."""
    return table if name in table.headers else table._replace(headers=[*table.headers, name])


def roles_beside_wells(spec: ProblemSpec, tables: Sequence[Table | None], name: str) -> Roles:
    """As `assign`, but the parameter `a1` is not taken for the well A1, whose column is one to be fitted."""
    if name in {*spec.parameters, *spec.constants, *spec.definitions}:
        raise InputError(f"--each {name}: this name is declared, so it cannot stand for a column")
    block, table = next((block, table) for block, table in zip(spec.blocks, tables, strict=True) if table)
    assert block.data
    free, parameters = FreeNames(spec.definitions), dict(spec.parameters)
    if name not in (used := free(*block.sides)):
        raise InputError(f"--each {name}: the model has no such name; {suggestion(name, used, 'names')}")
    wells = set(filter(_WELL.fullmatch, table.headers[1:])) - {name}
    is_settled = {name, *parameters, *spec.constants, *block.data.columns}
    for other, use in free(block.sides[-1]).items() if len(wells) > 1 and not spec.declares_all else ():
        if other in wells - is_settled:
            raise use.span.error(
                f"{other!r} could be a parameter or a column of {table.label}; "
                f"say which, with -p {other}=1 or --column {other}={other}"
            )
        if other.upper() in wells and other not in is_settled:
            parameters[other] = ParameterSpec()
    return assign(spec._replace(parameters=parameters), tables)


class EachColumn(DataSets):
    def __init__(self, file: OpenFile, each: Each, by: str | None) -> None:
        super().__init__(file)
        self._each, self._original = each, file.originals[self._source]
        self._selector = self._selectors[each.name]
        self._inputs = [own for name, own in self._selectors.items() if name != each.name]
        if self._selector in self._inputs:
            raise InputError(
                f"--each {each.name}: `columns` gives it the column of another name; remove that"
            )
        self._texts |= {own for block in file.roles.blocks for own in block.per.values()}
        plain = file._replace(originals=file.tables)
        self._groups = DataSets(plain) if by is None else GroupsOfRows(plain, by)
        grouping = [self._groups.selector] if isinstance(self._groups, GroupsOfRows) else []
        self._candidates, self.remark = self._matching(grouping), self._groups.remark
        if not self._candidates:
            what = f"header matches {each.pattern!r}" if each.pattern else "column is left to fit"
            raise InputError(
                f"--each {each.name}: in {self._original.label} no {what}; "
                f"the columns are {listing(list(map(repr, self._original.headers)), most=12)}"
            )

    @cached_property
    def count(self) -> int:  # type: ignore[override]
        return len(self._positions) * self._groups.count

    @cached_property
    def length(self) -> int:  # type: ignore[override]
        rows = (read.rows for read in self._reads.values() if isinstance(read, Columns))
        return max(rows, default=0) // self._groups.count

    def labels(self, chosen: range) -> Sequence[Label]:
        groups, headers = self._groups.labels(range(self._groups.count)), self._original.headers
        pairs = (divmod(position, len(groups)) for position in chosen)
        named = ((headers[self._positions[column] - 1], groups[group]) for column, group in pairs)
        return [header if group is None else (header, str(group)) for header, group in named]

    def opener(self, position: int, chosen: range) -> Callable[[DataSource], Table]:
        place, group = divmod(position, self._groups.count)
        column, read = self._positions[place], self._reads[self._positions[place]]

        def reader(selectors: tuple[Selector, ...], as_text: frozenset[Selector]) -> Columns:
            if isinstance(read, InputError):
                raise InputError(str(read))
            wanted = [column if own == self._selector else own for own in selectors]
            is_held = as_text == self._texts and all(own in read.values for own in wanted)
            held = read if is_held else self._original.read(wanted, as_text)
            return replace(
                held, values=dict(zip(selectors, (held.values[own] for own in wanted), strict=True))
            )

        return self._groups_in(reader).opener(group, range(group, group + 1))

    def stacks(self, chosen: range) -> Iterator[Stack]:
        count, name = self._groups.count, self._each.name
        sharing: dict[int, list[int]] = {}
        for place in range(chosen.start // count, -(-chosen.stop // count)):
            sharing.setdefault(id(self._reads[self._positions[place]]), []).append(place)
        for places in sharing.values():
            if isinstance(read := self._reads[self._positions[places[0]]], InputError):
                continue
            columns = np.array(
                [np.broadcast_to(read.values[self._positions[own]], read.rows) for own in places]
            )
            # With the rows' numbers for the column, one stack tells how to lay out every column.
            numbered = replace(read, values={**read.values, self._selector: np.arange(read.rows)})
            for stack in self._groups_in(lambda *_, held=numbered: held).stacks(range(count)):
                positions = np.add.outer(np.multiply(places, count), stack.positions)
                column, group = np.nonzero((positions >= chosen.start) & (positions < chosen.stop))
                values = {
                    key: own[group] if own.ndim and len(own) > 1 else own for key, own in stack.values.items()
                }
                values[name] = columns[column[:, None], stack.values[name][group]]
                if len(group):
                    yield Stack(positions[column, group], stack.lengths[group], values, stack.is_doubtful)

    def _groups_in(self, reader: ReadColumns) -> DataSets:
        groups, view = copy(self._groups), self._narrow._replace(reader=reader)
        groups.file = self.file._replace(tables={**self.file.tables, self._source: view})
        return groups

    @cached_property
    def _narrow(self) -> View:
        """Without the headers beyond those in use, which the compiler would search anew for every column."""
        table = self.file.tables[self._source]
        used = {_header(own, table) for own in self._read_by_problem}
        last = max((own for own, header in enumerate(table.headers, 1) if used & {own, header}), default=0)
        return with_column(View.of(table, table.read)._replace(headers=table.headers[:last]), self._each.name)

    @cached_property
    def _read_by_problem(self) -> list[Selector]:
        return [
            own
            for block, roles in zip(self.file.spec.blocks, self.file.roles.blocks, strict=True)
            if block.data and block.data.source == self._source
            for name, own in roles.columns.selectors.items()
            if name != self._each.name
        ]

    def _matching(self, grouping: Sequence[Selector]) -> list[int]:
        """The positions of the columns that match the pattern, but for those that the problem reads."""
        table, pattern = self._original, self._each.pattern
        read = {_header(own, table) for own in (*grouping, *self._read_by_problem)}
        return [
            position
            for position, header in enumerate(table.headers, 1)
            if read.isdisjoint((position, header))
            and (not pattern or header == pattern or fnmatchcase(header, pattern))
        ]

    @cached_property
    def _positions(self) -> list[int]:
        """Of the columns to fit. If none holds numbers, their rows will say so."""
        chosen = [own for own in self._candidates if self._each.pattern or self._is_numeric(own)]
        return chosen or self._candidates

    @cached_property
    def _reads(self) -> dict[int, Columns | InputError]:
        """Sound columns share one reading. A fault or a doubt is kept to the column that it is about."""
        whole = self._attempt(self._candidates)
        if isinstance(whole, Columns) and not whole.warnings:
            return dict.fromkeys(self._candidates, whole)
        inputs = self._attempt([])
        if isinstance(inputs, InputError):
            return dict.fromkeys(self._candidates, inputs)

        def bisected(positions: list[int]) -> dict[int, Columns | InputError]:
            read, half = self._attempt(positions), len(positions) // 2
            if not half or (isinstance(read, Columns) and read.warnings == inputs.warnings):
                return dict.fromkeys(positions, read)
            return bisected(positions[:half]) | bisected(positions[half:])

        wordy = {own for own, cells in self._cells.items() if not all(map(_NUMERAL.fullmatch, cells))}
        return bisected([own for own in self._candidates if own not in wordy]) | bisected(sorted(wordy))

    def _attempt(self, positions: Sequence[int]) -> Columns | InputError:
        try:
            selectors = [*self._inputs, *positions]
            return self._original.read(selectors, self._texts) if selectors else Columns({}, 0, str)
        except InputError as error:
            return error

    @cached_property
    def _cells(self) -> dict[int, list[str]]:
        """Each column's cells as text, but for gaps; nothing if the columns cannot be read together."""
        try:
            read = self._original.read(self._candidates, set(self._candidates)).values
        except InputError:
            return {}
        return {own: list(filter(None, read[own].ravel().tolist())) for own in self._candidates}

    def _is_numeric(self, position: int) -> bool:
        """A column with any number in it is, so that a reading such as OVER cannot hide a well."""
        read, header = self._reads[position], self._original.headers[position - 1]
        if isinstance(read, InputError):
            return position not in self._cells or any(map(_NUMERAL.fullmatch, self._cells[position]))
        values = read.values[position]
        # An empty well gets its row; what a delimiter at each line's end makes, or room for notes, does not.
        is_no_well = header == default_name(position - 1) or REMARKS.fullmatch(header)
        return bool(values.ndim) and not (is_no_well and np.isnan(values).all())


def _header(selector: Selector, table: Table) -> Selector:
    """An HDF5 path, which may end in an index, stands for the header that is its last name."""
    if isinstance(selector, int):
        return selector
    if selector in table.headers or selector in table.aliases:
        return table.aliases.get(selector, selector)
    return selector.partition("[")[0].rpartition("/")[2]
