"""The rows of one table, read block by block.

Plain rows go through a library. The others are taken out first and go through our own splitting, which
knows every irregularity and every message, so a gap or a comment costs only its own line.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Indices, Mask
from engine.errors import InputError, counted
from nlsq_cli.data.cells.column import BadCell, ColumnReader
from nlsq_cli.data.faults import quoted
from nlsq_cli.data.text import bulk
from nlsq_cli.data.text.doubts import REMARKS
from nlsq_cli.data.text.extent import within
from nlsq_cli.data.text.fields import Fields
from nlsq_cli.data.text.regions import Region
from nlsq_cli.data.text.rows import Record
from nlsq_cli.data.text.scan import Chunk
from nlsq_cli.spec.source import DataSource

_CHUNKS_FOR_ARROW = 16
"""Given at once, so that it has work for several threads."""
_MOST_GAPS_SIFTED = 0.15
"""As a share of the rows. Empirical: with more, it is quicker to convert each cell ourselves."""
_FEW_ROWS = 5
"""A fault among so few at either end of a table may be a line that does not belong to it."""


class Request(NamedTuple):
    column: int
    reader: ColumnReader
    as_text: bool


class Block(NamedTuple):
    lines: range
    rowless: Sequence[int]
    """Those of the lines on which no row begins."""
    columns: list[NDArray[Any]]
    """One for each request."""


class _Sifted(NamedTuple):
    lines: range
    plain: bytes
    """The lines that a library may read."""
    taken: Indices
    """The numbers of the others."""
    records: list[Record]
    """What those hold."""


class BodyReader:
    def __init__(
        self, table: Region, requests: Sequence[Request], mark: str, source: DataSource, noun: str
    ) -> None:
        """`mark` is the decimal mark, and `noun` what messages call a line."""
        self._table, self._requests, self._source, self._noun = table, requests, source, noun
        self._width = len(table.headers)
        self._least = table.shape.filled
        """The fields that a row must have."""
        while self._least > table.shape.numeric[-1] + 1 and REMARKS.fullmatch(table.headers[self._least - 1]):
            self._least -= 1
        verbatim = {r.column for r in requests if r.as_text or not r.reader.is_plain}
        numeric = {request.column for request in requests} - verbatim
        self._layout = bulk.Layout(
            table.splitter.delimiter,
            mark,
            table.shape.size,
            self._width,
            numeric,
            verbatim,
            table.splitter.gaps,
        )
        self._has_gaps = False
        """Once a cell has stopped the library, such cells are sought beforehand."""
        self.comments: dict[int, Record] = {}
        """Those that were met between rows, by line."""

    def blocks(self) -> Iterator[Block]:
        lines = self._table.lines
        by_arrow = bulk.suits_arrow(self._layout, len(lines))
        chunks = self._table.splitter.text.chunks(lines.start, lines.stop)
        # The first goes alone, so that little is lost if it shows that there are gaps.
        count = 1
        while group := list(islice(chunks, count)):
            if by_arrow and (block := self._quickly(group, by_arrow=True)):
                yield block
            else:
                yield from (self._quickly([chunk]) or self._carefully(chunk.lines) for chunk in group)
            count = min(2 * count, _CHUNKS_FOR_ARROW) if by_arrow else 1

    def _quickly(self, chunks: Sequence[Chunk], by_arrow: bool = False) -> Block | None:
        """The block, if the library can read its plain rows and the others have no fault."""
        if not self._requests or max(request.column for request in self._requests) >= self._layout.size:
            return None
        parts = [self._sifted(chunk) for chunk in chunks]
        plain, lines = (
            b"".join(part.plain for part in parts),
            range(chunks[0].lines.start, chunks[-1].lines.stop),
        )
        taken = np.concatenate([part.taken for part in parts])
        cells = self._parsed(plain, by_arrow) if plain else None
        if plain and cells is None and not self._has_gaps:
            self._has_gaps = True
            return self._quickly(chunks, by_arrow)
        if plain and cells is None and not by_arrow:  # Numerals that only we know, such as "1,234.5".
            verbatim = {*self._layout.numeric, *self._layout.verbatim}
            cells = bulk.by_numpy(self._decoded(plain), self._layout._replace(numeric=(), verbatim=verbatim))
        if not cells or any(len(each) != len(lines) - len(taken) for each in cells.values()):
            return None
        with suppress(InputError):  # The careful way finds the first fault, and its line.
            columns = self._converted(
                [cells[request.column] for request in self._requests], range(lines.stop)
            )
            rows = self._rows([record for part in parts for record in part.records])
            if rows:
                own = np.array([row.lines.start for row in rows])
                places = own - lines.start - np.searchsorted(taken, own)
                pairs = zip(columns, self._cells_of(rows), strict=True)
                columns = [np.insert(a.astype(np.result_type(a, b), copy=False), places, b) for a, b in pairs]
            return Block(lines, sorted({*taken.tolist()} - {row.lines.start for row in rows}), columns)
        return None

    def _parsed(self, plain: bytes, by_arrow: bool) -> dict[int, NDArray[Any]] | None:
        return (
            bulk.by_arrow(plain, self._layout)
            if by_arrow
            else bulk.by_numpy(self._decoded(plain), self._layout)
        )

    def _decoded(self, data: bytes) -> str:
        return data.decode(self._table.splitter.text.codec)

    def _sifted(self, chunk: Chunk) -> _Sifted:
        extent, splitter, first = self._table.extent, self._table.splitter, chunk.lines.start
        taken = np.array(within(extent.irregular, chunk.lines), np.intp)
        if self._has_gaps:
            gappy = np.union1d(taken, first + np.flatnonzero(~self._has_numbers(chunk)))
            taken = gappy if len(gappy) - len(taken) < _MOST_GAPS_SIFTED * len(chunk.lines) else taken
        if not taken.size:
            return _Sifted(chunk.lines, chunk.data, taken, [])
        begins, ends = chunk.starts[taken - first].tolist(), chunk.starts[taken - first + 1].tolist()
        view = memoryview(chunk.data)
        plain = b"".join(view[end:begin] for end, begin in zip([0, *ends], [*begins, None], strict=True))
        joined, records = self._joined(chunk.lines), []
        for line, begin, end in zip(taken.tolist(), begins, ends, strict=True):
            if line >= joined and end - begin > 1:
                records.append(splitter.record(line, self._decoded(chunk.data[begin : end - 1])))
                joined = records[-1].lines.stop
        return _Sifted(chunk.lines, plain, taken, records)

    def _has_numbers(self, chunk: Chunk) -> Mask:
        fields = Fields(chunk, self._table.splitter, self._layout.size)
        return np.asarray(
            np.logical_and.reduce([fields.is_regular, *map(fields.opens_as_number, self._layout.numeric)])
        )

    def _joined(self, lines: range) -> int:
        """The first of these lines that is not the rest of a quoted cell from above."""
        rowless, line = self._table.extent.rowless, lines.start
        while line > self._table.lines.start and within(rowless, range(line, line + 1)):
            line -= 1
        return (
            lines.start
            if line == lines.start
            else max(lines.start, self._table.splitter.row(line).lines.stop)
        )

    def _carefully(self, lines: range) -> Block:
        rows = self._rows(self._table.splitter.records(self._joined(lines), lines.stop))
        try:
            columns = self._cells_of(rows)
        except BadCell as fault:
            row = self._table.splitter.looked_at(rows[fault.row])
            remedy = self._leaving_out(row.line, at_ends_only=not self._table.shape.could_name(row))
            raise InputError(f"{fault}{remedy}") from None
        return Block(lines, sorted({*lines} - {row.lines.start for row in rows}), columns)

    def _rows(self, records: Iterable[Record]) -> list[Record]:
        """The records that are rows, each with a cell for every column."""
        rows, width, partial = [], self._width, self._table.extent.partial
        for record in records:
            cells = partial.get(record.lines.start, record.cells)
            if not cells:
                if record.is_comment:
                    self.comments[record.lines.start] = record
            elif (
                "\0" in record.text
                or any(cells[width:])
                or (len(cells) < self._least and cells is record.cells)
            ):
                raise self._broken(record)
            else:
                is_whole = len(cells) >= width and cells is record.cells
                rows.append(record if is_whole else record._replace(cells=cells + [""] * width))
        return rows

    def _cells_of(self, rows: Sequence[Record]) -> list[NDArray[Any]]:
        cells = [np.array([row.cells[each.column] for row in rows], dtype=object) for each in self._requests]
        return self._converted(cells, [row.lines.start for row in rows])

    def _converted(self, cells: Sequence[NDArray[Any]], lines: Sequence[int]) -> list[NDArray[Any]]:
        columns: list[NDArray[Any]] = []
        for (_, reader, as_text), column in zip(self._requests, cells, strict=True):
            if as_text:
                columns.append(reader.labels(column))
            elif column.dtype == object:
                columns.append(reader.numbers(column, lambda row: f"{self._noun} {lines[row]}"))
            else:
                columns.append(reader.without_sentinels(column))
        return columns

    def _broken(self, record: Record) -> InputError:
        line, fields = record.lines.start, len(record.cells)
        fault = f"has {counted(fields, 'field')} where the table has {self._width}"
        is_cut = fields < self._width and line == self._table.extent.last
        remedy = (
            "if the file was cut short, complete or remove that line"
            if is_cut
            else "correct it, or put # before it"
        )
        fault = "holds a zero byte" if "\0" in record.text else fault
        return InputError(
            f"{self._noun} {line}: {quoted(record.text)} {fault}; {remedy}{self._leaving_out(line)}"
        )

    def _leaving_out(self, line: int, at_ends_only: bool = False) -> str:
        """Advice on the keys that put a line outside the table."""
        table, spelt = self._table, self._source.spelt
        above = line - table.lines.start - len(within(table.extent.rowless, range(table.lines.start, line)))
        below = table.count - above - 1
        start = table.search.rows[table.search.start].line
        if not at_ends_only and above < _FEW_ROWS and 2 * above < below:  # The few above it are strays too.
            start = max(start, line + 1)
        if line >= start:
            is_near_end = below < _FEW_ROWS and above > 1
            may_end = above and (is_near_end or not at_ends_only) and self._source.table != "all"
            return f"; or end the table above it with {spelt(rows=above)}" if may_end else ""
        if self._source.table is not None:
            return ""
        if table.header.row is None:
            return f"; or begin the table below it with {spelt(skip=start - 1)}"
        count = sum(table.header.top <= row.line < start and not row.is_empty for row in table.search.rows)
        return f"; or count it to the header with {spelt(skip=table.header.top - 1, header=count)}"
