"""The form of a text file, told from the lines at its two ends and from what the user has stated."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from engine.errors import InputError
from nlsq_cli.data.cells.gaps import NUMBER_GAPS
from nlsq_cli.data.cells.numerals import OTHER_MARK, Notation, detect_notation, is_numeral
from nlsq_cli.data.faults import quoted
from nlsq_cli.data.text.header import Header, HeaderSearch
from nlsq_cli.data.text.rows import BLANKS, Look, Row, filled_width, records
from nlsq_cli.data.text.scan import Text
from nlsq_cli.data.text.shape import Shape, first_fitting, footer, prevailing_shape
from nlsq_cli.spec.source import DataSource

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", BLANKS: "blank"}
"""Those that are detected, the one least likely to be mere punctuation first."""

_SPELLINGS = {name: delimiter for delimiter, name in DELIMITERS.items()} | {
    "\\t": "\t",
    "space": BLANKS,
    "whitespace": BLANKS,
}
_SEP_LINE = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*\s*', re.IGNORECASE)
_NUMERALS_JOINED = re.compile(r"[-+.,\deE]+(?:[\s;|]+[-+.,\deE]+)+")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    notation: Notation
    header: Header
    width: int
    """The number of columns."""
    size: int
    """The cells of a usual row: more than `width` if rows end with delimiters."""
    last_row: int
    """The line on which the table ends."""
    sample: Sequence[Sequence[str]]
    """For each column, its cells in the first and last rows."""
    above: Sequence[Row]
    below: Sequence[Row]
    """The lines on each side of the rows, but for empty ones and the names."""


@dataclass(frozen=True)
class _Reading:
    """The head of the file as one delimiter splits it."""

    search: HeaderSearch
    start: int
    header: Header

    def merit(self, decimal: str | None) -> float:
        """The digits that this delimiter explains as values, with empirical weights for other evidence."""
        shape, delimiter = self.search.shape, self.search.delimiter
        digits = 0
        for row in shape.rows:
            for cell, look in zip(row.cells, row.looks, strict=True):
                # Numerals left joined in one cell show that the true delimiter is another.
                sign = 1 if look is Look.VALUE else -1 if _NUMERALS_JOINED.fullmatch(cell) else 0
                digits += sign * sum(map(str.isdigit, cell))
        agrees_with_header = sum(map(bool, self.header.names)) > 1
        doubt = 0.1 if delimiter == decimal else 0.6 if delimiter == BLANKS else 1
        return digits * doubt * (3 if agrees_with_header else 1)


def detect_dialect(text: Text, source: DataSource) -> Dialect:
    _check_keys(source)
    first = (source.skip or 0) + 1
    lines = text.head(first)
    stated = _SPELLINGS.get(source.delimiter or "", source.delimiter)
    if lines and (hint := _SEP_LINE.fullmatch(lines[0])):
        stated, lines, first = stated or hint[1], lines[1:], first + 1
    gaps = NUMBER_GAPS.union(spelling for spelling in source.na if not is_numeral(spelling))
    reading = _best_reading(lines, first, stated, gaps, source)
    head, shape, delimiter = reading.search.rows, reading.search.shape, reading.search.delimiter
    header = _chosen_header(reading, source)

    tail_start = text.line_count - len(text.tail) + 1
    tail = [Row(record, gaps) for record in records(text.tail, tail_start, delimiter)]
    below = footer([row for row in tail if row.line > max(header.first_row, head[reading.start].line)], shape)
    last_row = below[0].line - 1 if below else text.line_count

    width = max(shape.filled, filled_width(header.names))
    by_line = {row.line: row for row in (*tail, *head) if header.first_row <= row.line <= last_row}
    rows = [row for _, row in sorted(by_line.items()) if len(row.cells) >= width]
    sample = [[row.cells[column] for row in rows] for column in range(width)]
    # Spreadsheets write semicolons where the comma is taken as the decimal mark.
    notation = detect_notation(sample, source.decimal, usual="," if delimiter == ";" else ".")
    above = [row for row in head if row.line < header.first_row and row.line != header.line]
    above, below = ([row for row in side if not row.is_empty] for side in (above, below))
    return Dialect(delimiter, notation, header, width, shape.size, last_row, sample, above, below)


def _check_keys(source: DataSource) -> None:
    delimiter = source.delimiter
    if (
        delimiter is not None
        and delimiter not in _SPELLINGS
        and not re.fullmatch(r'[^\w"\r\n.+-]', delimiter)
    ):
        raise InputError(f'delimiter {delimiter!r} cannot be used; give one character such as ";", or "tab"')
    if source.decimal is not None and source.decimal not in OTHER_MARK:
        raise InputError(f'decimal {source.decimal!r} cannot be used; give "." or ","')
    for key, count in (("skip", source.skip), ("header", source.header)):
        if count is not None and count < 0:
            raise InputError(f"`{key}` is a number of lines, and cannot be {count}")


def _best_reading(
    lines: Sequence[str], first: int, stated: str | None, gaps: frozenset[str], source: DataSource
) -> _Reading:
    present = [other for other in DELIMITERS if other == BLANKS or any(other in line for line in lines)]
    readings = []
    for delimiter in [stated] if stated else present:
        rows = [Row(record, gaps) for record in records(lines, first, delimiter)]
        shape = prevailing_shape(rows)
        if shape and (shape.size > 1 or delimiter in (stated, BLANKS)):
            search, start = HeaderSearch(rows, shape, delimiter), first_fitting(rows, shape)
            readings.append(_Reading(search, start, search.detect(start)))
    if readings:
        return max(readings, key=lambda reading: reading.merit(source.decimal))
    if not any(map(str.strip, lines)):
        raise InputError(f"has nothing after line {source.skip}; lower `skip`" if source.skip else "is empty")
    raise InputError(
        f"no rows of numbers in lines {first} to {first + len(lines) - 1}; "
        "set `skip` if the table starts further down, or `delimiter` if that is an unusual one"
    )


def _chosen_header(reading: _Reading, source: DataSource) -> Header:
    """The detected header, as far as the `header` key allows."""
    search, found = reading.search, reading.header
    if source.header is None:
        if not found.names:
            _refuse_unmatched_names(search, found.first_row)
            _refuse_numbers_as_names(search.shape, found.first_row)
        return found
    if not source.header:
        return Header(search.first_unnamed_row(reading.start))
    if source.header is True and found.names:
        return found
    count = int(source.header)
    above = [row.line for row in search.rows if row.line < found.first_row and not row.is_empty]
    exact = source.skip is not None or not above
    return search.stated(count, search.rows[0].line if exact else above[-count:][0])


def _refuse_unmatched_names(search: HeaderSearch, first_row: int) -> None:
    """Names that are too few or too many are a sign that the rows are not split as their writer meant."""
    row = next((row for row in search.rows if row.line == first_row - 1), None)
    if row is None or not row.cells or Look.VALUE in row.looks or search.delimiter == BLANKS:
        return
    if row.filled > 1 or (len(row.cells) == 1 and _could_be_one_column(search.shape, search.delimiter)):
        raise search.mismatch(row)


def _refuse_numbers_as_names(shape: Shape, first_row: int) -> None:
    """A first row such as "sample,10,20" or "0,1,2", above rows of fractions only, may well be a header."""
    first, *others = shape.rows
    counts_columns = len(first.cells) > 2 and first.cells == [*map(str, range(len(first.cells)))]
    if first.line != first_row or len(others) < 3 or not (first.opens_with_words or counts_columns):
        return
    whole = [[row.cells[column].isdigit() for column in shape.numeric] for row in shape.rows]
    if all(whole[0]) and not any(map(any, whole[1:])):
        raise InputError(
            f"line {first.line}: {quoted(first.text)} could be names or data; set header = true or false"
        )


def _could_be_one_column(shape: Shape, delimiter: str) -> bool:
    return delimiter == "," and all(is_numeral(row.text.strip()) for row in shape.rows)
