"""The rows of a text table, read block by block.

A clean block goes through `numpy.loadtxt`. Any other goes through our own splitting, which knows every
irregularity and every message, so a gap in a large file slows only the block that holds it.
"""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError, counted
from nlsq_cli.data.cells.column import ColumnReader
from nlsq_cli.data.cells.numerals import TO_ASCII
from nlsq_cli.data.faults import quoted
from nlsq_cli.data.text.dialect import Dialect
from nlsq_cli.data.text.rows import BLANKS, COMMENT, QUOTED_LINES, Record, records

_BLOCK_CHARACTERS = 2**17
_SWAPPED_MARKS = {",": ".", ".": ","}
_LINE_WITHOUT_WORD = re.compile(r"^(?!\Z)(?:[^\w\n]|_)*$", re.MULTILINE)


class Request(NamedTuple):
    column: int
    reader: ColumnReader
    as_text: bool


class Block(NamedTuple):
    lines: Sequence[int]
    """The line of each row."""
    columns: list[NDArray[Any]]
    """One for each request."""


@dataclass
class BodyReader:
    dialect: Dialect
    requests: Sequence[Request]
    noun: str
    """What messages call a line."""
    comments: list[int] = field(default_factory=list)
    """The lines of the comments that were met between rows."""

    def blocks(self, stream: IO[str]) -> Iterator[Block]:
        """The table's rows, from a stream that stands at the first."""
        first = self.dialect.header.first_row
        while first <= self.dialect.last_row and (lines := _next_lines(stream)):
            del lines[self.dialect.last_row - first + 1 :]
            numbers = range(first, first + len(lines))
            yield self._clean_block(lines, numbers) or self._any_block(lines, first)
            first = numbers.stop

    def _clean_block(self, lines: list[str], numbers: range) -> Block | None:
        """The block as the library reads it; None wherever our own splitting could give another result."""
        text = "".join(lines)
        if any(mark in text for mark in "#%!/") and (COMMENT.search(text) or " # " in text):
            return None
        if (
            ' "' in text
            or "\x1a" in text
            or (self.dialect.delimiter == BLANKS and not _has_plain_blanks(text))
        ):
            return None
        cells = self._load_numbers(lines, text)
        if not cells and not _LINE_WITHOUT_WORD.search(text):
            cells = self._load(lines, self.dialect.delimiter, numeric=set())
        return self._converted(cells, numbers) if cells else None

    def _load_numbers(self, lines: list[str], text: str) -> list[NDArray[Any]] | None:
        """The requested columns with their numbers parsed, respelled for the library if need be."""
        delimiter, mark = self.dialect.delimiter, self.dialect.notation.mark
        verbatim = {request.column for request in self.requests if request.as_text or request.reader.form}
        numeric = {request.column for request in self.requests} - verbatim
        if not numeric:
            return None
        if mark == "." and (cells := self._load(lines, delimiter, numeric)):
            return cells
        if verbatim:
            return None
        table = str.maketrans(TO_ASCII | (_SWAPPED_MARKS if mark == "," else {}))
        respelled = text.translate(table)
        if respelled == text and mark == ".":
            return None
        return self._load(respelled.removesuffix("\n").split("\n"), delimiter.translate(table), numeric)

    def _load(self, lines: list[str], delimiter: str, numeric: set[int]) -> list[NDArray[Any]] | None:
        """The requested columns (doubles if `numeric`, else strings), if every line is a usual row."""
        # Giving every cell a type, where `usecols` would ignore some, makes the library count them.
        types = ["U1"] * self.dialect.size
        for request in self.requests:
            types[request.column] = "f8" if request.column in numeric else "O"
        if not lines[0].strip():  # The library would warn if all were blank.
            return None
        try:
            table = np.loadtxt(
                lines,
                dtype=[(str(column), kind) for column, kind in enumerate(types)],
                delimiter=None if delimiter == BLANKS else delimiter,
                comments=None,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        surplus = range(self.dialect.width, self.dialect.size)
        if len(table) != len(lines) or any(table[str(column)].any() for column in surplus):
            return None
        return [table[str(request.column)] for request in self.requests]

    def _any_block(self, lines: list[str], first: int) -> Block:
        width = self.dialect.width
        rows = []
        for record in records(lines, first, self.dialect.delimiter):
            if record.is_comment:
                self.comments.append(record.line)
            elif record.cells:
                if len(record.cells) < width or any(record.cells[width:]):
                    raise self._ragged(record)
                rows.append(record)
        numbers = array("q", (row.line for row in rows))
        cells = [
            np.array([row.cells[request.column] for row in rows], dtype=object) for request in self.requests
        ]
        return self._converted(cells, numbers)

    def _converted(self, cells: Sequence[NDArray[Any]], lines: Sequence[int]) -> Block:
        columns: list[NDArray[Any]] = []
        for (_, reader, as_text), column in zip(self.requests, cells, strict=True):
            if as_text:
                columns.append(reader.labels(column))
            elif column.dtype == object:
                columns.append(reader.numbers(column, lambda row: f"{self.noun} {lines[row]}"))
            else:
                columns.append(reader.without_sentinels(column.copy()))
        return Block(lines, columns)

    def _ragged(self, record: Record) -> InputError:
        is_short = len(record.cells) < self.dialect.width
        if is_short and record.line == self.dialect.last_row:
            remedy = "if the file was cut short, complete or remove that line"
        else:
            remedy = "correct it, put # before it, or set `skip` if the table starts below it"
        return InputError(
            f"{self.noun} {record.line}: {quoted(record.text)} has {counted(len(record.cells), 'field')} "
            f"where the table has {self.dialect.width}; {remedy}"
        )


def _next_lines(stream: IO[str]) -> list[str]:
    """The lines of one block, which does not end inside a quoted cell."""
    lines = stream.readlines(_BLOCK_CHARACTERS)
    quotes = "".join(lines).count('"')
    for _ in range(QUOTED_LINES):
        if quotes % 2 == 0 or not (line := stream.readline()):
            break
        lines.append(line)
        quotes += line.count('"')
    return lines


def _has_plain_blanks(text: str) -> bool:
    """Whether the library, which splits at any white space and inside no quote, would split as we do."""
    return text.isascii() and not any(character in text for character in '"\v\f\x1c\x1d\x1e\x1f')
