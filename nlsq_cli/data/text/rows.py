"""Lines split into cells, and what those cells look like."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from nlsq_cli.data.cells.numerals import complex_parts, is_numeral
from nlsq_cli.data.cells.times import PLAIN_TIME, time_form
from nlsq_cli.data.cells.units import quantity
from nlsq_cli.data.patterns import regex
from nlsq_cli.data.text.scan import Text

BLANKS = " "
"""The delimiter that stands for any run of spaces and tabs."""
_IN_NUMERALS = "0123456789.,+-eE"
_QUOTED_LINES = 100
"""The most lines that one quoted cell may span."""

# A spreadsheet's error values begin with a hash, yet they are cells.
COMMENT = regex(r"^[ \t]*(?:#+(?!N/?A\b|[A-Z/0]+[!?])|%+|!|//)")
_TRAILING_COMMENT = regex(r"(?<=[\d.]) +# ")
_RULE = regex(r"(?=.*(?:---|===|___|\*\*\*))[-=_*+|:\s]*")
_BLANK_SEPARATED = regex(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_WORDY = regex(r"\D*$|[^\W\d]\w*$|\W*[^\W\d]{2}|[^\W\d]\s*[:=]|\W?\d+ [^\W\d]{3}")
_PLAIN_TIME = regex(PLAIN_TIME, re.ASCII)


class Record(NamedTuple):
    """A line, or the several that a quoted cell joins."""

    lines: range
    text: str
    cells: list[str]
    """Stripped and unquoted; none for a comment, a ruled line or a line with only delimiters."""

    @property
    def is_comment(self) -> bool:
        return not self.cells and bool(COMMENT.match(self.text))


class Look(Enum):
    GAP = auto()
    VALUE = auto()
    TEXT = auto()


class Row:
    """A record from which a file's form is told, with the look of each cell."""

    def __init__(self, record: Record, looks: list[Look]) -> None:
        self.lines, self.text, self.cells = record
        self.line = self.lines.start
        self.is_comment = record.is_comment
        self.looks = looks
        self.filled = filled_width(self.cells)
        self.has_values = Look.VALUE in looks
        self.pattern = tuple([look is Look.TEXT for look in looks])
        """Which cells are text."""

    @property
    def is_empty(self) -> bool:
        return not self.cells and not self.is_comment

    @property
    def opens_with_words(self) -> bool:
        """Whether the first cell is a name or prose, rather than a value or a slip for one such as "O.5"."""
        cell, look = next(((c, k) for c, k in zip(self.cells, self.looks, strict=True) if c), ("", Look.GAP))
        return look is Look.TEXT and bool(_WORDY.match(cell)) and not time_form(cell)


@dataclass(eq=False)
class Splitter:
    """A file's lines as one delimiter splits them."""

    text: Text
    delimiter: str
    gaps: frozenset[str]
    is_lenient: bool = False
    """Whether "450nm" and "1/2/24" look like values. They name columns too often to do so by default."""
    _seen: dict[int, Row] = field(default_factory=dict)

    def records(self, first: int, stop: int) -> Iterator[Record]:
        """The records that begin from line `first` up to `stop`."""
        resume = first
        for chunk in self.text.chunks(first, stop):
            for number, line in zip(chunk.lines, self.text.decoded(chunk.data), strict=True):
                if number >= resume:
                    yield (record := self.record(number, line))
                    resume = record.lines.stop

    def record(self, number: int, line: str) -> Record:
        if not line.strip(_IN_NUMERALS + self.delimiter) and line[-1:].isdigit() and line[0] not in "#%!/":
            # Most lines are bare numerals, which need none of the care below.
            return Record(range(number, number + 1), line, line.split(self.delimiter.strip(BLANKS) or None))
        if COMMENT.match(line) or _RULE.fullmatch(line):
            return Record(range(number, number + 1), line, [])
        span = 1
        if line.count('"') % 2:
            lines = self.text.lines(number, number + _QUOTED_LINES)
            span = _quoted_span(lines, self.delimiter)
            line = " ".join(lines[:span])
        cells = split(_bare(line), self.delimiter)
        return Record(range(number, number + span), line, cells if any(cells) else [])

    def row(self, number: int) -> Row:
        return self._seen.get(number) or self.looked_at(next(self.records(number, number + 1)))

    def rows(self, first: int, lines: Sequence[str]) -> list[Row]:
        """The rows of consecutive lines. They are kept, since the search for tables returns to them."""
        rows, number = [], first
        while number < first + len(lines):
            if number not in self._seen:
                self._seen[number] = self.looked_at(self.record(number, lines[number - first]))
            rows.append(self._seen[number])
            number = rows[-1].lines.stop
        return rows

    def looked_at(self, record: Record) -> Row:
        return Row(record, [self._look(cell) for cell in record.cells])

    def _look(self, cell: str) -> Look:
        if cell in self.gaps:
            return Look.GAP
        is_value = is_numeral(cell) or (
            _has_digit(cell) and (_PLAIN_TIME.fullmatch(cell) or complex_parts(cell))
        )
        return Look.VALUE if is_value or (self.is_lenient and is_dressed(cell)) else Look.TEXT


@lru_cache(1024)
def is_dressed(cell: str) -> bool:
    """Whether a cell is a number with a unit, or a time in any form."""
    return _has_digit(cell) and bool(quantity(cell) or time_form(cell))


def _has_digit(cell: str) -> bool:
    """Asked first, so that plain names cost no pattern its compilation."""
    return any(map(str.isdigit, cell))


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        cells = [bare or inner.replace('""', '"') for inner, bare in _BLANK_SEPARATED.findall(text)]
    elif '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells, but for the empty ones that trailing delimiters make."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def _bare(text: str) -> str:
    """A line without a comment after its last number."""
    if "#" in text and (comment := _TRAILING_COMMENT.search(text, text.rfind('"') + 1)):
        return text[: comment.start()]
    return text.rstrip("\x1a")  # DOS programs end a file with Ctrl-Z.


def _quoted_span(lines: Sequence[str], delimiter: str) -> int:
    """How many lines make the record that has an odd quote in its first line.

    An inch mark, a ditto mark or a quote left open must not swallow the rows below it.
    """
    edge = re.escape(delimiter)
    inside = r'(?:[^"]|"")*+'
    cell = rf' *+(?:"{inside}" *|(?!")[^{edge}\n]*+)'
    whole = re.match(rf"(?:{cell}{edge})*{cell}$", "\n".join(lines), re.MULTILINE)
    if not whole or delimiter == BLANKS:
        return 1
    joined = whole.group().rstrip("\n").split("\n")
    width = len(split(" ".join(joined), delimiter))
    each_is_a_row = all(line.count(delimiter) == width - 1 and re.search(r"\d", line) for line in joined)
    return 1 if each_is_a_row else len(joined)
