"""The delimiter under which some lines make the best table."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

from engine.errors import InputError
from nlsq_cli.data.cells.gaps import NUMBER_GAPS
from nlsq_cli.data.cells.numerals import is_numeral
from nlsq_cli.data.patterns import regex
from nlsq_cli.data.text.header import Header, HeaderSearch
from nlsq_cli.data.text.rows import BLANKS, Row, Splitter, is_dressed
from nlsq_cli.data.text.scan import Text
from nlsq_cli.data.text.shape import Shape, first_fitting, prevailing_shape
from nlsq_cli.spec.source import DataSource

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", BLANKS: "blank"}
"""Those that are detected, the one least likely to be mere punctuation first."""

_SPELLINGS = {name: delimiter for delimiter, name in DELIMITERS.items()} | {
    "\\t": "\t",
    "space": BLANKS,
    "whitespace": BLANKS,
}
_SEP_LINE = regex(r'"?sep=([^\w"\n])"?[,;\t]*\s*', re.IGNORECASE)
_NUMERALS_JOINED = regex(r"[-+.,\deE]+(?:[\s;|]+[-+.,\deE]+)+")
_DIGIT = regex(r"\d")
_AGREEMENT = 3
"""The weight of a header with as many names as there are fields."""


class Reading(NamedTuple):
    """The main table among some lines, as one delimiter splits them."""

    splitter: Splitter
    search: HeaderSearch
    header: Header


class Delimiters:
    """Tries the delimiters on any part of one file."""

    def __init__(self, text: Text, source: DataSource) -> None:
        stated = source.delimiter
        if stated is not None and stated not in _SPELLINGS and not re.fullmatch(r'[^\w"\r\n.+-]', stated):
            raise InputError(f'delimiter {stated!r} cannot be used; give one character such as ";", or "tab"')
        self._stated, self._decimal = _SPELLINGS.get(stated or "", stated), source.decimal
        self.first = (source.skip or 0) + 1
        """The first line that may belong to a table."""
        if hint := _SEP_LINE.fullmatch("".join(text.lines(self.first, self.first + 1))):
            self._stated, self.first = self._stated or hint[1], self.first + 1
        gaps = NUMBER_GAPS.union(spelling for spelling in source.na if not is_numeral(spelling))
        self._splitters = {
            delimiter: [Splitter(text, delimiter, gaps, is_lenient) for is_lenient in (False, True)]
            for delimiter in ([self._stated] if self._stated else DELIMITERS)
        }

    def best(self, first: int, lines: Sequence[str], least_rows: int) -> Reading | None:
        """The reading of these lines, which begin at `first`, that explains most digits as values."""
        whole, readings, merits = "\n".join(lines), list[Reading](), list[float]()
        if sum(bool(_DIGIT.search(line)) for line in lines) < least_rows and first > self.first:
            return None
        for delimiter, (splitter, lenient) in self._splitters.items():
            if delimiter not in whole and delimiter not in (BLANKS, self._stated):
                continue
            if merits and max(merits) >= self._doubt(delimiter) * _AGREEMENT * _digits(whole):
                continue  # It cannot do better.
            shape = prevailing_shape(rows := splitter.rows(first, lines), least_rows)
            if _dressed_rows(rows) > (len(shape.rows) if shape else 1):
                splitter, shape = lenient, prevailing_shape(rows := lenient.rows(first, lines), least_rows)
            if shape and self._is_plausible(shape, delimiter, readings):
                search = HeaderSearch(rows, first_fitting(rows, shape), shape, delimiter)
                readings.append(Reading(splitter, search, search.detect()))
                merits.append(self._merit(readings[-1]))
        return readings[merits.index(max(merits))] if readings else None

    def _is_plausible(self, shape: Shape, delimiter: str, others: Sequence[Reading]) -> bool:
        if delimiter != BLANKS:
            return shape.size > 1 or delimiter == self._stated
        # A delimiter with blanks on both sides is no column.
        inner = ({row.cells[column] for row in shape.rows} for column in range(1, shape.size - 1))
        rivals = [
            {other.splitter.delimiter}
            for other in others
            if other.search.shape.rows[0].line <= shape.rows[-1].line
        ]
        return not any(cells in rivals for cells in inner)

    def _merit(self, reading: Reading) -> float:
        """The digits that a delimiter explains as values, with empirical weights for other evidence."""
        digits = 0
        for row in reading.search.shape.rows:
            digits += _digits("".join(row.cells))
            for cell in compress(row.cells, row.pattern):
                # Numerals left joined in one cell show that the true delimiter is another.
                digits -= _digits(cell) * (
                    0 if is_dressed(cell) else 2 if _NUMERALS_JOINED.fullmatch(cell) else 1
                )
        names, shape = reading.header.names, reading.search.shape
        agrees_with_header = (
            sum(map(bool, names)) > 1 and len(names) >= shape.filled and not any(names[shape.size :])
        )
        return digits * self._doubt(reading.splitter.delimiter) * (_AGREEMENT if agrees_with_header else 1)

    def _doubt(self, delimiter: str) -> float:
        return 0.1 if delimiter == self._decimal else 0.6 if delimiter == BLANKS else 1


def _digits(text: str) -> int:
    return len(data := text.encode()) - len(data.translate(None, b"0123456789"))


def _dressed_rows(rows: Sequence[Row]) -> int:
    """How many rows have no plain value, and hold only numbers with units and dates."""
    texts = ([*compress(row.cells, row.pattern)] for row in rows if not row.has_values)
    return sum(bool(cells) and is_dressed(cells[-1]) for cells in texts)
