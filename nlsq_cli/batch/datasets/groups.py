"""`--by COLUMN`: the rows that share a label are a data set."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Indices
from engine.errors import InputError, counted, suggestion
from nlsq_cli.batch.datasets.base import MOST_STACKED_ROWS, DataSets, OpenFile, Stack, View, padded
from nlsq_cli.compiler.groups import Groups
from nlsq_cli.compiler.headers import match
from nlsq_cli.data.table import Columns, Selector, Table
from nlsq_cli.spec.description import DataSpec
from nlsq_cli.spec.source import FILE_COLUMN, DataSource


class _Grouping(NamedTuple):
    places: dict[str, int]
    """Each label's number, in order of first appearance."""
    rows: Indices
    """The table's rows, group after group."""
    edges: Indices
    """Where in `rows` each group begins, and the last one ends."""
    selector: Selector
    """Of the column of labels."""


class GroupsOfRows(DataSets):
    def __init__(self, file: OpenFile, by: str) -> None:
        super().__init__(file)
        data = {block.data.source: block.data for block in reversed(file.spec.blocks) if block.data}
        self._groupings = {source: self._grouping(own, by) for source, own in data.items()}
        self._labels = list(self._groupings[self._source].places)
        self.count, self.selector = len(self._labels), self._groupings[self._source].selector

    def labels(self, chosen: range) -> Sequence[str]:
        return self._labels[chosen.start : chosen.stop]

    def stacks(self, chosen: range) -> Iterator[Stack]:
        read, (_, rows, edges, _) = self._read(), self._groupings[self._source]
        lengths = np.diff(edges[chosen.start : chosen.stop + 1])
        widths = list(map(padded, lengths.tolist()))
        for width in sorted(set(widths)):
            if width <= MOST_STACKED_ROWS:
                own = np.flatnonzero(np.equal(widths, width))
                within = np.minimum(np.arange(width), lengths[own, None] - 1)
                positions = chosen.start + own
                yield self._stack(read, positions, lengths[own], rows[edges[positions, None] + within])

    def _grouping(self, data: DataSpec, by: str) -> _Grouping:
        table = self.file.originals[data.source]
        selector = match([by], table, data.columns, ()).selectors.get(by)
        if selector is None and not (by.isdecimal() or "/" in by):
            remedy = suggestion(by, table.headers, "columns")
            remedy = "leave it out, as each file is a fit already" if by == FILE_COLUMN else remedy
            raise InputError(f"--by {by}: {table.label} has no such column; {remedy}")
        selector = selector or (int(by) if by.isdecimal() else by)
        read = table.read([selector, *self._read_with_labels(data)], [selector])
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
        edges = np.cumsum(np.bincount(numbers))
        return _Grouping(places, rows[np.argsort(numbers, kind="stable")], edges, selector)

    def _read_with_labels(self, data: DataSpec) -> list[Selector]:
        """In HDF5 the labels may be an axis of arrays, and are repeated to match only if read with them."""
        is_hdf5 = hasattr(self.file.originals[data.source], "linked_files") and data.source == self._source
        return list(self._selectors.values()) if is_hdf5 else []

    def _table(self, source: DataSource, position: int, chosen: range) -> Table:
        table, (places, rows, edges, _) = self.file.tables[source], self._groupings[source]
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
