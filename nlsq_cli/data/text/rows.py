"""Lines split into cells, and what those cells look like."""

import csv
import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from nlsq_cli.data.cells.numerals import is_numeral
from nlsq_cli.data.cells.times import time_form

BLANKS = " "
"""The delimiter that stands for any run of spaces and tabs."""
QUOTED_LINES = 100
"""The most lines that one quoted cell may span."""

# A spreadsheet's error values begin with a hash, yet they are cells.
COMMENT = re.compile(r"^[ \t]*(?:#+(?!N/?A\b|[A-Z/0]+[!?])|%+|!|//)", re.MULTILINE)
_TRAILING_COMMENT = re.compile(r"(?<=[\d.]) +# ")
_RULE = re.compile(r"(?=.*(?:---|===|___|\*\*\*))[-=_*+|:\s]*")
_BLANK_SEPARATED = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_WORDY = re.compile(r"\D*$|[^\W\d]\w*$|\W*[^\W\d]{2}|[^\W\d]\s*[:=]|\W?\d+ [^\W\d]{3}")


class Record(NamedTuple):
    """A line, or the several that a quoted cell joins."""

    line: int
    text: str
    cells: list[str]
    """Stripped and unquoted; none for a comment, a ruled line or a line with only delimiters."""

    @property
    def is_comment(self) -> bool:
        return not self.cells and bool(COMMENT.match(self.text))


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        cells = [bare or inner.replace('""', '"') for inner, bare in _BLANK_SEPARATED.findall(text)]
    elif '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def records(lines: Sequence[str], first: int, delimiter: str) -> Iterator[Record]:
    """The records of consecutive lines, of which the first has the number `first`."""
    index = 0
    while index < len(lines):
        text, span = lines[index], 1
        if COMMENT.match(text) or _RULE.fullmatch(text):
            yield Record(first + index, text, [])
        else:
            if text.count('"') % 2:
                span = _quoted_span(lines[index : index + QUOTED_LINES], delimiter)
                text = " ".join(line.rstrip("\n") for line in lines[index : index + span])
            cells = split(_bare(text), delimiter)
            yield Record(first + index, text, cells if any(cells) else [])
        index += span


def _bare(text: str) -> str:
    """A line without its end, or a comment after its last number."""
    if "#" in text and (comment := _TRAILING_COMMENT.search(text, text.rfind('"') + 1)):
        return text[: comment.start()]
    return text.rstrip("\n\x1a")  # DOS programs end a file with Ctrl-Z.


def _quoted_span(lines: Sequence[str], delimiter: str) -> int:
    """How many lines make the record that has an odd quote in its first line.

    An inch mark, a ditto mark or a quote left open must not swallow the rows below it.
    """
    edge = re.escape(delimiter)
    inside = r'(?:[^"]|"")*+'
    cell = rf' *+(?:"{inside}" *|(?!")[^{edge}\n]*+)'
    whole = re.match(rf"(?:{cell}{edge})*{cell}$", "".join(lines), re.MULTILINE)
    if not whole or delimiter == BLANKS:
        return 1
    joined = whole.group().rstrip("\n").split("\n")
    width = len(split(" ".join(joined), delimiter))
    each_is_a_row = all(line.count(delimiter) == width - 1 and re.search(r"\d", line) for line in joined)
    return 1 if each_is_a_row else len(joined)


class Look(Enum):
    GAP = auto()
    VALUE = auto()
    TEXT = auto()


class Row:
    """A record of the sample from which a file's form is told, with the look of each cell."""

    def __init__(self, record: Record, gaps: frozenset[str]) -> None:
        self.line, self.text, self.cells = record
        self.is_comment = record.is_comment
        self.looks = [_look(cell, gaps) for cell in self.cells]
        self.filled = filled_width(self.cells)

    @property
    def is_empty(self) -> bool:
        return not self.cells and not self.is_comment

    @property
    def opens_with_words(self) -> bool:
        """Whether the first cell is a name or prose, rather than a value or a slip for one such as "O.5"."""
        cell, look = next(((c, k) for c, k in zip(self.cells, self.looks, strict=True) if c), ("", Look.GAP))
        return look is Look.TEXT and bool(_WORDY.match(cell))


def _look(cell: str, gaps: frozenset[str]) -> Look:
    if cell in gaps:
        return Look.GAP
    return Look.VALUE if is_numeral(cell) or time_form(cell) else Look.TEXT


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells, but for the empty ones that trailing delimiters make."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width
