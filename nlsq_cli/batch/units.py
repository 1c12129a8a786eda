"""A file's units: itself, its groups or its slices. Each can be had as a table, and many as one sheet."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Indices
from engine.errors import InputError, counted, located, suggestion
from nlsq_cli.batch.inputs import Input
from nlsq_cli.batch.plain import PlainFiles
from nlsq_cli.batch.recipe import DATA, Split
from nlsq_cli.batch.view import View
from nlsq_cli.compiler.groups import Groups
from nlsq_cli.compiler.headers import match
from nlsq_cli.compiler.roles import BlockRoles, Roles, assign
from nlsq_cli.data import open_table
from nlsq_cli.data.faults import places
from nlsq_cli.data.table import Columns, Selector, Table, files_behind
from nlsq_cli.spec.description import DataSpec, ProblemSpec
from nlsq_cli.spec.source import DataSource

_MOST_STACKED_ROWS = 8192
"""A longer fit gains little from company."""


class Sheet(NamedTuple):
    """Units of about one length, side by side."""

    positions: Indices
    lengths: Indices
    values: Mapping[str, NDArray[Any]]
    """By the problem's names: units by rows, or one row that all share, or a 0-d scalar."""
    is_doubtful: bool


def padded(length: int) -> int:
    """The width of a unit's sheet. It depends on that unit alone, since it affects the rounding of sums."""
    step = 1 << max(3, length.bit_length() - 3)
    return -(-length // step) * step


class Files:
    """Opens inputs as units. The last one opened is kept, since its next part usually follows."""

    def __init__(self, spec: ProblemSpec, split: Split, folder: Path, implicit: Sequence[str] = ()) -> None:
        self.spec, self.split, self.folder, self.implicit = spec, split, folder, frozenset(implicit)
        self.plain = PlainFiles(folder)
        self.data = {block.data.source: block.data for block in reversed(spec.blocks) if block.data}
        self.leading = next(index for index, block in enumerate(spec.blocks) if block.data)
        self.beside = cache(lambda source: open_table(source, content=Input(source.file).content(folder)))
        self._roles: dict[object, Roles] = {}
        self._last: Units | None = None

    def units(self, file: Input) -> "Units":
        if self._last is None or self._last.input != file:
            self._last = None  # or two large files would be held at once
            kind = _Groups if self.split.by is not None else Units if self.split.along is None else _Slices
            self._last = kind(self, file)
        return self._last

    def roles(self, tables: Mapping[DataSource, Table]) -> Roles:
        key = tuple((*table.headers, *table.aliases) for table in tables.values())
        if key not in self._roles:
            with located(self.spec.label):
                self._roles[key] = assign(
                    self.spec,
                    [tables[block.data.source] if block.data else None for block in self.spec.blocks],
                )
        return self._roles[key]


class Units:
    """A file that is one unit."""

    count = 1
    size = 0
    """The rows of each unit, if that is known without reading them."""
    remark: str | None = None

    def __init__(self, files: Files, file: Input) -> None:
        self.input, self._files = file, files
        whole = file.whole(files.folder)
        self.stamp = file.stamp(files.folder, whole)  # before reading, so that a change meanwhile shows later
        self._opened = {source: files.plain.open(source, file, whole) for source in files.data}
        self._tables = {source: _settled(table, files.implicit) for source, table in self._opened.items()}
        self.roles = files.roles(self._tables)
        data = files.spec.blocks[files.leading].data
        assert data
        self._source, self._own = data.source, self.roles.blocks[files.leading]

    def labels(self, chosen: range) -> Sequence[str | int | None]:
        return [None]

    def opener(self, position: int, chosen: range) -> Callable[[DataSource], Table]:
        """For the compiler. The units that are `chosen` will be asked for too."""
        return lambda source: (
            self._table(source, position, chosen) if source.file == DATA else self._files.beside(source)
        )

    def sheets(self, chosen: range) -> Iterator[Sheet]:
        """Of those units that suit one."""
        read = self._read()
        if 0 < read.rows <= _MOST_STACKED_ROWS:
            width = padded(read.rows)
            rows = np.newaxis if width == read.rows else np.minimum(np.arange(width), read.rows - 1)[None]
            yield self._sheet(read, np.zeros(1, np.intp), np.array([read.rows]), rows)

    def linked(self) -> list[str]:
        """Other files that what has been read came from."""
        folder, files = (
            self._files.folder,
            [file for each in self._opened.values() for file in files_behind(each)],
        )
        is_relative = bool(files) and not Path(self.input.name).is_absolute()
        return [
            str(path.relative_to(folder) if is_relative and path.is_relative_to(folder) else path)
            for path in map(Path, files)
        ]

    def _table(self, source: DataSource, position: int, chosen: range) -> Table:
        return self._tables[source]

    def _read(self) -> Columns:
        return self._tables[self._source].read(list(self._own.columns.selectors.values()), _texts(self._own))

    def _sheet(self, read: Columns, positions: Indices, lengths: Indices, rows: Indices | None) -> Sheet:
        named = ((name, read.values[selector]) for name, selector in self._own.columns.selectors.items())
        values = {name: own[rows] if own.ndim else own for name, own in named}
        return Sheet(positions, lengths, values, bool(read.warnings))


class _Grouping(NamedTuple):
    places: dict[str, int]
    """By label, in order of first appearance."""
    rows: Indices
    """Group after group."""
    edges: Indices


class _Groups(Units):
    def __init__(self, files: Files, file: Input) -> None:
        super().__init__(files, file)
        self._groupings = {source: self._grouping(data) for source, data in files.data.items()}
        self._labels = list(self._groupings[self._source].places)
        self.count = len(self._labels)

    def labels(self, chosen: range) -> Sequence[str]:
        return self._labels[chosen.start : chosen.stop]

    def sheets(self, chosen: range) -> Iterator[Sheet]:
        read, (_, rows, edges) = self._read(), self._groupings[self._source]
        lengths = np.diff(edges[chosen.start : chosen.stop + 1])
        widths = list(map(padded, lengths.tolist()))
        for width in sorted(set(widths)):
            if width <= _MOST_STACKED_ROWS:
                own = np.flatnonzero(np.equal(widths, width))
                within = np.minimum(np.arange(width), lengths[own, None] - 1)
                positions = chosen.start + own
                yield self._sheet(read, positions, lengths[own], rows[edges[positions, None] + within])

    def _grouping(self, data: DataSpec) -> _Grouping:
        table, by = self._opened[data.source], str(self._files.split.by)
        selector = match([by], table, data.columns, ()).selectors.get(by)
        if selector is None and not (by.isdecimal() or "/" in by):
            remedy = suggestion(by, table.headers, "columns")
            raise InputError(f"--by {by}: {table.label} has no such column; {remedy}")
        selector = selector or (int(by) if by.isdecimal() else by)
        read = table.read([selector, *self._shaping(data)], [selector])
        labels = read.values[selector]
        if not labels.ndim:
            raise InputError(f"--by {by}: in {table.label} this is one value, not a column")
        rows = np.flatnonzero(labels != "")
        if len(rows) < len(labels):
            place = f"{table.label}: {read.locate(np.flatnonzero(labels == '').tolist())}"
            if not (data.drops_gaps and len(rows)):
                raise InputError(f"{place}: no value for {by}; fill it in")
            self.remark = f"{place}: dropped {counted(len(labels) - len(rows), 'row')} with no value for {by}"
        groups = Groups([labels[rows]])
        numbers = groups.numbers(labels[rows]).astype(np.intp)
        places = {label: place for place, label in enumerate(groups.labels)}
        return _Grouping(places, rows[np.argsort(numbers, kind="stable")], np.cumsum(np.bincount(numbers)))

    def _shaping(self, data: DataSpec) -> list[Selector]:
        """In HDF5 the labels may be an axis of arrays, and are repeated to match only if read with them."""
        is_hdf5 = hasattr(self._opened[data.source], "linked_files") and data.source == self._source
        return list(self._own.columns.selectors.values()) if is_hdf5 else []

    def _table(self, source: DataSource, position: int, chosen: range) -> Table:
        table, (places, rows, edges) = self._tables[source], self._groupings[source]
        place = places.get(self._labels[position])
        own = rows[:0] if place is None else rows[edges[place] : edges[place + 1]]

        def reader(selectors: Sequence[Selector], as_text: frozenset[Selector]) -> Columns:
            read = table.read(selectors, as_text)
            if read.rows and read.rows <= rows.max():
                raise InputError(f"{table.label}: the column of --by is longer than the others")
            return replace(
                read,
                values={name: each[own] if each.ndim else each for name, each in read.values.items()},
                rows=len(own),
                locate=lambda some: read.locate(own[list(some)].tolist()),
            )

        return View.of(table, reader)


class _Slices(Units):
    def __init__(self, files: Files, file: Input) -> None:
        from nlsq_cli.data.hdf5.slices import Slices
        from nlsq_cli.data.hdf5.table import Hdf5Table

        super().__init__(files, file)
        along, self._slices = files.split.along or 0, {}
        for source, table in self._opened.items():
            if not isinstance(table, Hdf5Table):
                raise InputError(f"{table.label}: --along needs HDF5 arrays; for groups of rows use --by")
            selectors = [
                selector
                for block, roles in zip(files.spec.blocks, self.roles.blocks, strict=True)
                if block.data and block.data.source == source
                for selector in roles.columns.selectors.values()
            ]
            self._slices[source] = Slices(table, selectors, along)
        self.count, self.size = self._slices[self._source].count, self._slices[self._source].length
        if any(each.count != self.count for each in self._slices.values()):
            raise InputError(f"{file.name}: the blocks' arrays differ in their number of slices")
        self._held: dict[object, dict[Selector, NDArray[Any]]] = {}
        self._held_for = range(0)

    def labels(self, chosen: range) -> Sequence[int]:
        return chosen

    def sheets(self, chosen: range) -> Iterator[Sheet]:
        if self.size <= _MOST_STACKED_ROWS:
            read = self._arrays(self._source, chosen, _texts(self._own))
            values = {name: read[selector] for name, selector in self._own.columns.selectors.items()}
            yield Sheet(np.arange(chosen.start, chosen.stop), np.full(len(chosen), self.size), values, False)

    def _arrays(
        self, source: DataSource, chosen: range, as_text: frozenset[Selector]
    ) -> dict[Selector, NDArray[Any]]:
        if chosen != self._held_for:
            self._held, self._held_for = {}, chosen
        if (source, as_text) not in self._held:
            self._held[source, as_text] = self._slices[source].read(chosen, as_text)
        return self._held[source, as_text]

    def _table(self, source: DataSource, position: int, chosen: range) -> Table:
        def reader(selectors: Sequence[Selector], as_text: frozenset[Selector]) -> Columns:
            read, row = self._arrays(source, chosen, as_text), position - chosen.start
            values = {
                each: read[each][min(row, len(read[each]) - 1)] if read[each].ndim else read[each]
                for each in selectors
            }
            return Columns(values, self._slices[source].length, partial(places, "point"))

        return View.of(self._tables[source], reader)


def _settled(table: Table, parameters: frozenset[str]) -> View:
    """A column that bears the name of a parameter is out of the way; and nothing is read twice."""
    held: dict[object, Columns] = {}

    def reader(selectors: tuple[Selector, ...], as_text: frozenset[Selector]) -> Columns:
        if (selectors, as_text) not in held:
            held[selectors, as_text] = table.read(selectors, as_text)
        return held[selectors, as_text]

    view = View.of(table, reader)
    if parameters.isdisjoint(table.headers):
        return view
    return view._replace(headers=[f"unused {each}" if each in parameters else each for each in table.headers])


def _texts(roles: BlockRoles) -> frozenset[Selector]:
    selectors = roles.columns.selectors
    return frozenset(
        selectors[name] for name, use in roles.in_where.items() if use.as_text and name in selectors
    )
