"""Open the inputs of a batch, and divide each into data sets as the call asks."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from engine.errors import InputError, located
from engine.expression import FreeNames
from nlsq_cli.batch.datasets.base import DataSets, OpenFile, View
from nlsq_cli.batch.datasets.columns import EachColumn, roles_beside_wells, with_column
from nlsq_cli.batch.datasets.groups import GroupsOfRows
from nlsq_cli.batch.datasets.plain import PlainFiles
from nlsq_cli.batch.datasets.slices import SlicesOfArrays, with_coordinates
from nlsq_cli.batch.inputs import Input
from nlsq_cli.batch.recipe import Split
from nlsq_cli.compiler.roles import Roles, assign
from nlsq_cli.data import open_table
from nlsq_cli.data.table import Columns, Selector, Table
from nlsq_cli.spec.description import ProblemSpec
from nlsq_cli.spec.source import DataSource


class Reader:
    """Keeps the file that it opened last, since the next part is usually of the same one."""

    def __init__(self, spec: ProblemSpec, split: Split, folder: Path, implicit: Sequence[str] = ()) -> None:
        self.spec, self.split, self._folder = spec, split, folder
        # With --each, a column that bears a parameter's name is one of those to be fitted.
        self._hidden = frozenset([*implicit, *(spec.parameters if split.each else ())])
        self._plain = PlainFiles(folder)
        self._sources = dict.fromkeys(block.data.source for block in spec.blocks if block.data)
        self._other = cache(lambda source: open_table(source, content=Input(source.file).content(folder)))
        self._roles_by_headers: dict[object, Roles] = {}
        self._last: DataSets | None = None

    def data_sets(self, file: Input) -> DataSets:
        if self._last is None or self._last.file.input != file:
            self._last = None  # or two large files would be held at once
            self._last = self._divided(self._opened(file))
        return self._last

    def _opened(self, file: Input) -> OpenFile:
        whole = file.whole(self._folder)
        stamp = file.stamp(self._folder, whole)  # before reading, so that a change meanwhile shows later
        originals = {
            source: self._plain.open(_seeking(source, self.split), file, whole) for source in self._sources
        }
        tables = {source: _for_compiler(table, self._hidden) for source, table in originals.items()}
        if self.split.each:
            first = next(iter(tables))
            tables[first] = with_column(tables[first], self.split.each.name)
        if self.split.axes:
            tables = self._with_coordinates(tables)
        roles = self._roles(tables)
        return OpenFile(file, stamp, self._folder, self.spec, originals, tables, roles, self._other)

    def _divided(self, file: OpenFile) -> DataSets:
        if self.split.each:
            return EachColumn(file, self.split.each, self.split.by)
        if self.split.by is not None:
            return GroupsOfRows(file, self.split.by)
        return SlicesOfArrays(file, self.split.axes) if self.split.axes else DataSets(file)

    def _with_coordinates(self, tables: Mapping[DataSource, View]) -> dict[DataSource, View]:
        """`x` and `y` are the pixel's only if the model has no coordinates: else they may be a position."""
        axes = self.split.axes
        with suppress(InputError):
            numbered = {source: with_coordinates(own, axes, False) for source, own in tables.items()}
            blocks = zip(self.spec.blocks, self._roles(numbered).blocks, strict=True)
            free = FreeNames(self.spec.definitions)
            inputs = (free(block.sides[-1]).keys() & own.columns.selectors.keys() for block, own in blocks)
            if max(map(len, inputs)) >= len(axes):
                return numbered
        return {source: with_coordinates(own, axes, len(axes) > 1) for source, own in tables.items()}

    def _roles(self, tables: Mapping[DataSource, Table]) -> Roles:
        key = tuple((*table.headers, *table.aliases) for table in tables.values())
        if key not in self._roles_by_headers:
            by_block = [tables[block.data.source] if block.data else None for block in self.spec.blocks]
            with located(self.spec.label):
                each = self.split.each
                self._roles_by_headers[key] = (
                    roles_beside_wells(self.spec, by_block, each.name)
                    if each
                    else assign(self.spec, by_block)
                )
        return self._roles_by_headers[key]


def _seeking(source: DataSource, split: Split) -> DataSource:
    """Of several tables, the one meant has the column of --by, and need not have the name of --each."""
    columns = [name for name in source.wanted.columns if not (split.each and name == split.each.name)]
    columns += [int(split.by) if split.by.isdecimal() else split.by] if split.by else []
    return replace(source, wanted=source.wanted._replace(columns=tuple(columns))) if split.columns else source


def _for_compiler(table: Table, parameters: frozenset[str]) -> View:
    """A view that reads nothing twice, and hides any column that bears the name of a parameter."""
    held: dict[object, Columns] = {}

    def reader(selectors: tuple[Selector, ...], as_text: frozenset[Selector]) -> Columns:
        if (selectors, as_text) not in held:
            held[selectors, as_text] = table.read(selectors, as_text)
        return held[selectors, as_text]

    view = View.of(table, reader)
    if parameters.isdisjoint(table.headers):
        return view
    return view._replace(headers=[f"unused {each}" if each in parameters else each for each in table.headers])
