"""A delimited text file as a `Table`: divide it into regions, choose among them, and read the columns."""

import re
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError, counted
from nlsq_cli.data.base import FileTable
from nlsq_cli.data.cells.column import ColumnReader
from nlsq_cli.data.cells.numerals import OTHER_MARK, detect_notation
from nlsq_cli.data.cells.units import numerals_in
from nlsq_cli.data.content import Content
from nlsq_cli.data.faults import places, quoted, span
from nlsq_cli.data.patterns import regex
from nlsq_cli.data.table import Columns, Locator, Preview, Selector
from nlsq_cli.data.text import doubts, jcamp
from nlsq_cli.data.text.body import Block, BodyReader, Request
from nlsq_cli.data.text.choice import NUMBER_COLUMN, aliases_of, choose
from nlsq_cli.data.text.delimiter import DELIMITERS
from nlsq_cli.data.text.omissions import omissions
from nlsq_cli.data.text.regions import WINDOW_LINES, Division, Region
from nlsq_cli.data.text.scan import Text, not_text, scan
from nlsq_cli.data.text.stated import refuse_unclear_header
from nlsq_cli.spec.source import DataSource

_LAST_SAMPLE_LINES = 300
_SAMPLE_CELLS = 2**15
"""From each end of a table, which is fewer lines if it is wide."""
_MOST_OMISSIONS = 8
_ROWS_THAT_SHOW_A_FORMAT = 8
# A needless zero or an exponent shows that the digits were counted out by a format.
_PADDED_FRACTION = regex(r"\d0$|[eEdD]")


class TextTable(FileTable):
    _noun = "line"

    def __init__(self, content: Content, source: DataSource) -> None:
        super().__init__(content)
        _check_keys(source)
        self._text = scan(content, source)
        if points := jcamp.unpacked(self._text):
            source = DataSource(source.file, "\t", ".", header=False, na=source.na, rows=source.rows)
            self._text, self._noun = scan(Content(content.label, points), source), "point"
        self._source, noun = source, self._noun
        division = Division(self._text, source)
        if not division.regions:
            raise _no_table(self._text, division, source, noun)
        whole, tables, self._doubts = choose(division.regions, source, noun)
        self._tables, self._first_line = tables, division.first
        numbers = {table: number for number, table in enumerate(tables, 1)}
        self._numbers = [numbers.get(table, 0) for table in whole]
        self._chosen = [table.cut_to(source.rows or table.count) for table in whole]
        refuse_unclear_header(first := self._chosen[0], source, noun)
        self._doubts += doubts.about_names(first, source, noun)
        self._doubts += doubts.about_surroundings(whole[0], division.regions, tables, source, noun)
        self._doubts += doubts.about_statistics(first, source, noun)
        self._doubts += doubts.about_the_search(self._chosen, division.unsearched, source, noun)
        self._width = len(first.headers)
        is_numbered = source.table == "all" and NUMBER_COLUMN not in first.headers
        self.headers = first.headers + [NUMBER_COLUMN] * is_numbered
        self.aliases = aliases_of(first, source)
        # Spreadsheets write semicolons where the comma is taken as the decimal mark.
        usual = "," if first.splitter.delimiter == ";" else "."
        numerals = [[each for cell in own for each in numerals_in(cell)] for own in self._sample]
        self._notation = detect_notation(numerals, source.decimal, usual)
        self.notes = self._describe(is_unpacked=bool(points))
        phrases = omissions(self._chosen, whole, tables, division.first, source, noun)
        self.skipped = [*islice(phrases, _MOST_OMISSIONS)]
        self.skipped += ["and more further down; see `nlsq check DATA`" for _ in islice(phrases, 1)]

    def contents(self, rows: int, only_chosen: bool) -> tuple[Iterator[Preview], Iterator[str]]:
        """The first rows of all tables, or of those that `table` picks; and what lies around them."""
        source, noun = self._source, self._noun
        numbers = self._numbers if only_chosen else range(1, len(self._tables) + 1)
        whole = [self._tables[number - 1] for number in numbers]
        shown = [table.cut_to(source.rows or table.count) for table in whole]

        def preview(number: int, table: Region) -> Preview:
            first, stop = table.lines.start, table.lines.stop
            names = f"names in {noun} {table.header.top}" if table.header.names else "no header"
            place = f"{counted(table.count, 'row')} in {span(noun, first, stop - 1)}; {names}"
            cells = filter(None, (record.cells for record in table.splitter.records(first, stop)))
            return Preview(f"table {number}: {place}", table.headers, [*islice(cells, rows)])

        return map(preview, numbers, shown), omissions(
            shown, whole, self._tables, self._first_line, source, noun
        )

    @cached_property
    def _sample(self) -> list[list[str]]:
        """For each column, its cells in the first and last rows."""
        first, last = self._chosen[0], self._chosen[-1]
        most = max(_SAMPLE_CELLS // self._width, _ROWS_THAT_SHOW_A_FORMAT)
        head = first.lines[: min(WINDOW_LINES, most)]
        tail = last.lines[len(head) if first is last else 0 :][-min(_LAST_SAMPLE_LINES, most) :]
        rows = [
            record.cells + [""] * (self._width - len(record.cells))
            for table, lines in ((first, head), (last, tail))
            for record in table.splitter.records(lines.start, lines.stop)
            if len(record.cells) >= table.shape.filled
        ]
        return [[row[column] for row in rows] for column in range(self._width)]

    def _describe(self, is_unpacked: bool) -> list[str]:
        first, noun = self._chosen[0], self._noun
        delimiter = DELIMITERS.get(first.splitter.delimiter, repr(first.splitter.delimiter))
        form = [f"{delimiter}-separated text", self._text.encoding, self._content.compression()]
        which = f"{places('table', self._numbers)} of {len(self._tables)}"
        return [
            "JCAMP-DX, unpacked and scaled by its factors" if is_unpacked else ", ".join(filter(None, form)),
            f"decimal {'point' if self._notation.mark == '.' else 'comma'}",
            *[which] * (len(self._tables) > 1 and all(self._numbers)),
            f"names in {noun} {first.header.top}" if first.header.names else "no header",
            f"data in {span(noun, first.lines.start, self._chosen[-1].lines.stop - 1)}",
        ]

    def _read(self, selectors: Sequence[Selector], as_text: Collection[Selector]) -> Columns:
        columns = {selector: self._index(selector) for selector in selectors}
        requests = {
            each: self._request(column, each in as_text)
            for each, column in columns.items()
            if column < self._width
        }
        bodies = [self._body(table, list(requests.values())) for table in self._chosen]
        blocks = [block for body in bodies for block in body.blocks()]
        rows = sum(len(block.lines) - len(block.rowless) for block in blocks)
        if not rows:
            raise InputError(
                f"has no rows below its header; set {self._source.spelt(header=False)} if it has none"
            )
        locate = self._locator(blocks)
        values: dict[Selector, NDArray[Any]] = {}
        notes, warnings = [], list(self._doubts)
        for selector in selectors:
            if (request := requests.get(selector)) is None:
                numbers = np.array(self._numbers, np.str_ if selector in as_text else np.float64)
                values[selector] = np.repeat(numbers, [table.count for table in self._chosen])
                continue
            # Each column's pieces are let go as they are joined, so that only one is ever held twice.
            pieces = [block.columns.pop(0) for block in blocks]
            values[selector] = np.concatenate(pieces) if len(pieces) > 1 else pieces[0]
            del pieces
            notes += request.reader.notes()
            warnings += self._doubts_about(request, values[selector], locate)
        if comments := [record for body in bodies for _, record in sorted(body.comments.items())]:
            notes.append(
                f"comments passed over in {places(self._noun, [each.lines.start for each in comments])}"
            )
        warnings += doubts.about_comments(self._chosen[0], comments, self._noun)
        return Columns(values, rows if selectors else 0, locate, tuple(notes), tuple(warnings))

    def _body(self, table: Region, requests: Sequence[Request]) -> BodyReader:
        return BodyReader(table, requests, self._notation.mark, self._source, self._noun)

    def _request(self, column: int, as_text: bool) -> Request:
        notation, table = self._notation, self._chosen[0]
        reader = ColumnReader(self.headers[column], self._source, notation.mark, column in notation.grouped)
        if as_text:
            return Request(column, reader, as_text)

        def every_cell() -> Iterator[str]:
            for each in self._chosen:
                for block in self._body(each, [Request(column, reader, as_text=True)]).blocks():
                    yield from block.columns[0].tolist()

        under = (row for row in table.search.rows if table.top < row.line < table.lines.start)
        units = " ".join(row.cells[column] for row in under if column < len(row.cells))
        return Request(column, reader.suited_to(self._sample[column], every_cell, units), as_text)

    def _doubts_about(self, request: Request, values: NDArray[Any], locate: Locator) -> Iterator[str]:
        if not request.as_text:
            self._refuse_cut_number(request.column)
            yield from request.reader.warnings(values, locate)
        elif self._text.is_guessed and not "".join(values).isascii():
            yield (
                f"the file is not UTF-8, so the labels in column {quoted(request.reader.name)} were read as "
                f"{self._text.encoding}; set {self._source.spelt(encoding=self._text.encoding)} "
                "to confirm that, or name its own encoding"
            )

    def _locator(self, blocks: Sequence[Block]) -> Locator:
        spans, noun = [(block.lines, block.rowless) for block in blocks], self._noun
        starts = [0, *accumulate(len(lines) - len(rowless) for lines, rowless in spans)]

        def line_of(row: int) -> int:
            block = bisect_right(starts, row) - 1
            (lines, rowless), place = spans[block], row - starts[block]
            # Above the k-th line without a row there are k fewer rows than lines.
            passed = bisect_right(range(len(rowless)), place, key=lambda k: rowless[k] - lines.start - k)
            return lines.start + place + passed

        return lambda rows: places(noun, [line_of(row) for row in rows])

    def _refuse_cut_number(self, column: int) -> None:
        """Refuse a last number that ends the file early, where a program wrote all others to one format."""
        table, text, sample = self._chosen[-1], self._text, self._sample[column]
        ends_file = column == table.shape.size - 1 and table.extent.last == text.line_count
        if text.ends_with_break or not ends_file or len(sample) <= _ROWS_THAT_SHOW_A_FORMAT:
            return
        *earlier, last = (cell.partition(self._notation.mark)[2] for cell in sample)
        is_fixed = len(set(map(len, earlier))) == 1 and any(map(_PADDED_FRACTION.search, earlier))
        if is_fixed and len(last) < len(earlier[0]) and any(map(str.isdigit, sample[-1])):
            remedy = f", or leave it out with {self._source.spelt(rows=table.count - 1)}" * (
                len(self._chosen) == 1
            )
            raise InputError(
                f"line {text.line_count}: {quoted(sample[-1])} has fewer digits than the numbers above it "
                "and no line break follows, so the file seems cut short; "
                f"end that line if it is whole{remedy}"
            )


def _check_keys(source: DataSource) -> None:
    if source.decimal is not None and source.decimal not in OTHER_MARK:
        raise InputError(f'decimal {source.decimal!r} cannot be used; give "." or ","')
    for key, lines in (("skip", source.skip), ("header", source.header)):
        if lines is not None and lines < 0:
            raise InputError(f"`{key}` is a number of lines, and cannot be {lines}")


def _no_table(text: Text, division: Division, source: DataSource, noun: str) -> InputError:
    if text.first_zero:
        return not_text(text.first_zero)
    lines = text.lines(division.first, division.first + WINDOW_LINES)
    if division.first + len(lines) > text.line_count and not any(map(str.strip, lines)):
        return InputError(
            f"has nothing after {noun} {source.skip}; lower `skip`" if source.skip else "is empty"
        )
    place = span(noun, division.first, (division.unsearched or text.line_count + 1) - 1)
    if division.unsearched:
        remedy = f"; if the table starts further down, set {source.spelt(skip=division.unsearched - 1)}"
    elif between := re.search(r'\d([^\w\s"\'.+-])[-+]?\d', lines[-1]):
        remedy = f"; if {between[1]!r} parts the columns, set {source.spelt(delimiter=between[1])}"
    else:
        remedy = f"; the last is {quoted(next((line for line in reversed(lines) if line.strip()), ''))}"
    return InputError(f"no rows of numbers in {place}{remedy}")
