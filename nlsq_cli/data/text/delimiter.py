"""The delimiter under which some lines make the best table."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from engine.errors import InputError
from nlsq_cli.data.cells.gaps import NUMBER_GAPS
from nlsq_cli.data.cells.numerals import is_numeral
from nlsq_cli.data.cells.units import quantity
from nlsq_cli.data.text.header import Header, HeaderSearch
from nlsq_cli.data.text.rows import BLANKS, Look, Row, Splitter, is_dressed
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
_SEP_LINE = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*\s*', re.IGNORECASE)
_NUMERALS_JOINED = re.compile(r"[-+.,\deE]+(?:[\s;|]+[-+.,\deE]+)+")
_DIGIT = re.compile(r"\d")
_NO_DIGITS = str.maketrans("", "", "0123456789")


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
        whole, readings = "\n".join(lines), list[Reading]()
        if sum(bool(_DIGIT.search(line)) for line in lines) < least_rows > 1:
            return None
        for delimiter, (splitter, lenient) in self._splitters.items():
            if delimiter not in whole and delimiter not in (BLANKS, self._stated):
                continue
            shape = prevailing_shape(rows := splitter.rows(first, lines), least_rows)
            if _dressed_rows(rows) > (len(shape.rows) if shape else 1):
                splitter, shape = lenient, prevailing_shape(rows := lenient.rows(first, lines), least_rows)
            if shape and self._is_plausible(shape, delimiter, readings):
                search = HeaderSearch(rows, first_fitting(rows, shape), shape, delimiter)
                readings.append(Reading(splitter, search, search.detect()))
        return max(readings, key=self._merit, default=None)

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
        delimiter, digits = reading.splitter.delimiter, 0
        for row in reading.search.shape.rows:
            for cell, look in zip(row.cells, row.looks, strict=True):
                # Numerals left joined in one cell show that the true delimiter is another.
                is_value = look is Look.VALUE or (look is Look.TEXT and quantity(cell))
                sign = 1 if is_value else -1 if _NUMERALS_JOINED.fullmatch(cell) else 0
                digits += sign * (len(cell) - len(cell.translate(_NO_DIGITS)))
        names, shape = reading.header.names, reading.search.shape
        agrees_with_header = (
            sum(map(bool, names)) > 1 and len(names) >= shape.filled and not any(names[shape.size :])
        )
        doubt = 0.1 if delimiter == self._decimal else 0.6 if delimiter == BLANKS else 1
        return digits * doubt * (3 if agrees_with_header else 1)


def _dressed_rows(rows: Sequence[Row]) -> int:
    """How many rows have no plain value, and hold only numbers with units and dates."""
    texts = (
        [cell for cell, is_text in zip(row.cells, row.pattern, strict=True) if is_text]
        for row in rows
        if not row.has_values
    )
    return sum(bool(cells) and is_dressed(cells[-1]) for cells in texts)
