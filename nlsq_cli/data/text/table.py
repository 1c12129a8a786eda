"""A delimited text file as a `Table`."""

import re
from bisect import bisect_right
from collections.abc import Collection, Sequence
from itertools import accumulate

import numpy as np

from engine.errors import InputError
from nlsq_cli.data.base import FileTable, default_aliases, default_name
from nlsq_cli.data.cells.column import ColumnReader, prevailing_form
from nlsq_cli.data.content import Content
from nlsq_cli.data.faults import places, quoted
from nlsq_cli.data.table import Columns, Locator, Selector
from nlsq_cli.data.text.body import BodyReader, Request
from nlsq_cli.data.text.bulk import read_whole
from nlsq_cli.data.text.dialect import DELIMITERS, detect_dialect
from nlsq_cli.data.text.rows import Row
from nlsq_cli.data.text.scan import scan
from nlsq_cli.spec.source import DataSource

_ROWS_THAT_SHOW_A_FORMAT = 8
# A needless zero or an exponent shows that the digits were counted out by a format.
_PADDED_FRACTION = re.compile(r"\d0$|[eEdD]")
_Y_BEFORE_X = re.compile(r"(?>.*?\by\b).*\bx\b", re.IGNORECASE)


class TextTable(FileTable):
    _noun = "line"

    def __init__(self, content: Content, source: DataSource) -> None:
        super().__init__(content)
        self._na = source.na
        self._text = scan(content, source.encoding)
        self._dialect = dialect = detect_dialect(self._text, source)
        names = dialect.header.names + [""] * dialect.width
        self.headers = [names[column] or default_name(column) for column in range(dialect.width)]
        # A line that could not be split into names may still say that the columns are the other way round.
        contradicted = source.header is None and any(
            _Y_BEFORE_X.match(row.text) for row in dialect.above[-1:]
        )
        if not dialect.header.names and not contradicted:
            self.aliases = default_aliases(dialect.width)
        self.notes = self._describe()
        sides = (("above", dialect.above), ("below", dialect.below))
        self.skipped = [self._describe_skipped(rows, side) for side, rows in sides if rows]

    def _describe(self) -> list[str]:
        dialect, header = self._dialect, self._dialect.header
        delimiter = DELIMITERS.get(dialect.delimiter, repr(dialect.delimiter))
        form = [f"{delimiter}-separated text", self._text.encoding, self._content.compression()]
        return [
            ", ".join(filter(None, form)),
            f"decimal {'point' if dialect.notation.mark == '.' else 'comma'}",
            f"names in {self._noun} {header.line}" if header.names else "no header",
            f"data in {self._span(header.first_row, dialect.last_row)}",
        ]

    def _describe_skipped(self, rows: Sequence[Row], side: str) -> str:
        more = " ..." if len(rows) > 1 else ""
        return f"{self._span(rows[0].line, rows[-1].line)}, {side} the data: {quoted(rows[0].text)}{more}"

    def _span(self, first: int, last: int) -> str:
        return f"{self._noun} {first}" if first == last else f"{self._noun}s {first} to {last}"

    def _read(self, selectors: Sequence[Selector], as_text: Collection[Selector]) -> Columns:
        requests = [self._request(self._index(selector), selector in as_text) for selector in selectors]
        body = BodyReader(self._dialect, requests, self._noun)
        if whole := read_whole(self._text, self._dialect, requests):
            blocks = [whole]
        else:
            with self._text.from_line(self._dialect.header.first_row) as stream:
                blocks = list(body.blocks(stream))
        rows = sum(len(block.lines) for block in blocks)
        if not rows:
            raise InputError("has no rows below its header; set header = false if it has none")
        locate = self._locator([block.lines for block in blocks])
        values, notes, warnings = {}, [], []
        for selector, request in zip(selectors, requests, strict=True):
            # Each column's pieces are let go as they are joined, so that only one is ever held twice.
            pieces = [block.columns.pop(0) for block in blocks]
            values[selector] = np.concatenate(pieces) if len(pieces) > 1 else pieces[0]
            del pieces
            if not request.as_text:
                self._refuse_cut_number(request.column)
                notes += request.reader.notes()
                warnings += request.reader.warnings(values[selector], locate)
            elif self._text.is_guessed and not "".join(values[selector]).isascii():
                warnings.append(
                    f"the file is not UTF-8, so the labels in column {quoted(request.reader.name)} were "
                    f"read as {self._text.encoding}; set `encoding` to confirm or correct that"
                )
        if body.comments:
            notes.append(f"comments passed over in {places(self._noun, body.comments)}")
        return Columns(values, rows if selectors else 0, locate, tuple(notes), tuple(warnings))

    def _request(self, column: int, as_text: bool) -> Request:
        notation, form = self._dialect.notation, prevailing_form(self._dialect.sample[column])
        reader = ColumnReader(self.headers[column], self._na, notation.mark, column in notation.grouped, form)
        return Request(column, reader, as_text)

    def _locator(self, lines_by_block: Sequence[Sequence[int]]) -> Locator:
        starts = [0, *accumulate(map(len, lines_by_block))]

        def line_of(row: int) -> int:
            block = bisect_right(starts, row) - 1
            return lines_by_block[block][row - starts[block]]

        return lambda rows: places(self._noun, [line_of(row) for row in rows])

    def _refuse_cut_number(self, column: int) -> None:
        """Refuse a last number that ends the file early, where a program wrote all others to one format."""
        dialect, text = self._dialect, self._text
        ends_file = column == dialect.size - 1 and dialect.last_row == text.line_count
        if text.ends_with_break or not ends_file or len(dialect.sample[column]) <= _ROWS_THAT_SHOW_A_FORMAT:
            return
        cell = dialect.sample[column][-1]
        *earlier, last = (other.partition(dialect.notation.mark)[2] for other in dialect.sample[column])
        is_fixed = len(set(map(len, earlier))) == 1 and any(map(_PADDED_FRACTION.search, earlier))
        if is_fixed and len(last) < len(earlier[0]) and any(map(str.isdigit, cell)):
            raise InputError(
                f"line {text.line_count}: {quoted(cell)} has fewer digits than the numbers above it and "
                "no line break follows, so the file seems cut short; remove that line, or end it if whole"
            )
