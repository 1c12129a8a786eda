"""Which of the lines above a table's numbers hold the names of its columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from nlsq_cli.data.text.names import (
    exact_names,
    guessed_names,
    likeness_to_names,
    names_in_comment,
    spaced_names,
    uneven_names,
)
from nlsq_cli.data.text.rows import BLANKS, Look, Row
from nlsq_cli.data.text.shape import Shape, holds_units

_MOST_HEADER_ROWS = 6


@dataclass(frozen=True)
class Header:
    first_row: int
    """The line on which the table's rows begin."""
    names: list[str] = field(default_factory=list)
    """Empty if the table has no header."""
    row: Row | None = None
    """The line of the names."""
    is_guess: bool = False
    """Whether only the problem's asking makes these names; or, without any, whether a count was left out."""

    @property
    def top(self) -> int:
        return self.row.line if self.row else self.first_row

    @property
    def cells(self) -> list[str]:
        return self.row.cells if self.row else []

    @property
    def is_comment(self) -> bool:
        return bool(self.row and self.row.is_comment)


@dataclass(frozen=True)
class HeaderSearch:
    rows: Sequence[Row]
    start: int
    """The index of the table's first plain row. What lies between it and the names may be damaged rows."""
    shape: Shape
    delimiter: str

    def detect(self) -> Header:
        """The likeliest header."""
        above, first = self._above(self.rows[self.start].line), self.rows[self.start]
        between = list(takewhile(self._could_be_row, above))
        damaged = [row for row in between if row.cells]
        if damaged and set(damaged[-1].cells) <= {"-", ""}:  # The units of quantities that have none.
            damaged.pop()
        first_row, block = (damaged or [first])[-1].line, self._block(above[len(between) :])
        if header := self._named_by(block, first_row):
            return header
        if damaged and self._is_partly_numeric_header(damaged[0]):
            return Header(first.line, damaged[0].cells, damaged[0])
        is_unbroken = all(row.cells for row in self.rows[: self.start] if row.line > first_row)
        if is_unbroken and (header := self._loosely_named_by(block, first_row)):
            return header
        first_row = self.first_unnamed_row()
        if found := names_in_comment(self._above(first_row), self.shape, self.delimiter):
            return Header(first_row, found[1], found[0])
        if self._numbers_columns(first):
            return Header(first.lines.stop, first.cells, first)
        return Header(first_row)

    def others(self, likeliest: Header) -> Iterator[Header]:
        """The other candidates for the names, the nearest line first."""
        shape, delimiter, first_row = self.shape, self.delimiter, likeliest.first_row
        above = self._above(first_row)[:_MOST_HEADER_ROWS]
        for row in above:
            if names := exact_names(row, shape, delimiter):
                yield Header(first_row, names, row, is_guess=delimiter == BLANKS or row.is_comment)
            elif names := spaced_names(row, shape, delimiter) or uneven_names(row, shape, delimiter):
                yield Header(first_row, names, row)
        for row in above:
            yield from (
                Header(first_row, names, row, is_guess=True) for names in guessed_names(row, shape, delimiter)
            )

    def names_in(self, row: Row) -> list[str] | None:
        """The names of a line that is known to hold them."""
        ways = (exact_names, spaced_names, uneven_names)
        found = next(filter(None, (way(row, self.shape, self.delimiter) for way in ways)), None)
        return found or next(guessed_names(row, self.shape, self.delimiter), None)

    def first_unnamed_row(self) -> int:
        """The first line of a table with no header. A damaged row that adjoins the table belongs to it."""
        start = self.start
        while start:
            row = self.rows[start - 1]
            is_row = len(row.cells) > 1 or self.shape.filled == 1
            if (
                not (row.cells and is_row)
                or row.opens_with_words
                or self.shape.is_text(row)
                or self._counts(row)
            ):
                break
            start -= 1
        return self.rows[start].line

    def _above(self, line: int) -> list[Row]:
        """The nearest first."""
        return [row for row in reversed(self.rows[: self.start + 1]) if row.line < line and not row.is_empty]

    def _counts(self, row: Row) -> bool:
        """Whether a line of another width holds only whole numbers, where the table begins with fractions."""
        if self.shape.is_as_wide(row) or not all(
            cell.lstrip("-").isdigit() for cell in row.cells[: row.filled]
        ):
            return False
        columns = [column for column in self.shape.numeric if column < row.filled]
        return any(
            all(re.search("[.,]", other.cells[column]) for other in self.shape.rows) for column in columns
        )

    def _could_be_row(self, row: Row) -> bool:
        shape = self.shape
        if row.is_comment or shape.holds_only_a_slip(row) or shape.is_message(row):
            return True
        if shape.could_name(row):
            return False
        has_values = shape.is_as_wide(row) and Look.VALUE in shape.numeric_looks(row)
        return (has_values and row.opens_with_words) or not shape.is_text(row)

    def _is_partly_numeric_header(self, row: Row) -> bool:
        """Such as "time,10,20". With one number, as in "Points,23", it is more likely a setting."""
        is_misfit = self.shape.is_as_wide(row) and Look.TEXT in self.shape.numeric_looks(row)
        return is_misfit and row.opens_with_words and row.filled > 2

    def _numbers_columns(self, row: Row) -> bool:
        """Whether a row counts the columns beside an empty corner: from 0 in pandas, from 1 on a plate."""
        corner, *numbers = row.cells
        firsts = (0, 1) if self.shape.is_labelled and len(numbers) > 1 else (0,)
        return (
            not corner
            and any(numbers == [*map(str, range(n, n + len(numbers)))] for n in firsts)
            and bool(numbers)
        )

    @staticmethod
    def _block(above: Sequence[Row]) -> list[Row]:
        """The nearest lines that adjoin each other. An empty line sets titles apart."""
        block = list(above[:1])
        for row in above[1:_MOST_HEADER_ROWS]:
            if row.lines.stop != block[-1].line:
                break
            block.append(row)
        return block

    def _is_words(self, row: Row) -> bool:
        return not row.is_comment and Look.VALUE not in self.shape.numeric_looks(row)

    def _named_by(self, block: Sequence[Row], first_row: int) -> Header | None:
        """The best names among the lines that adjoin the table, the nearest of which is `block[0]`."""
        candidates: list[Header] = []
        for distance, row in enumerate(block):
            if self._is_words(row) and (names := exact_names(row, self.shape, self.delimiter)):
                candidates.append(Header(first_row, names, row))
            elif candidates and all(map(_are_only_units, candidates)) and (names := self._over_units(row)):
                return Header(first_row, names, row)
            # One label, or some units, could stand under the names.
            elif candidates or distance or not (row.filled == 1 or holds_units(row)):
                break
        return max(candidates, key=lambda header: likeness_to_names(header.names), default=None)

    def _over_units(self, row: Row) -> list[str] | None:
        """Above a row of units, even numerals are names."""
        ways = () if row.is_comment else (exact_names, spaced_names)
        return next(filter(None, (way(row, self.shape, self.delimiter) for way in ways)), None)

    def _loosely_named_by(self, block: Sequence[Row], first_row: int) -> Header | None:
        candidates: list[Header] = []
        for row in takewhile(self._is_words, block[:2]):
            # A title lines up with two columns too often by chance.
            may_be_aligned = self.shape.size > 2 or self.delimiter != BLANKS
            spaced = may_be_aligned and spaced_names(row, self.shape, self.delimiter)
            if not (names := spaced or uneven_names(row, self.shape, self.delimiter)):
                break
            if spaced or (row.lines.stop == first_row or candidates) or row.filled > self.shape.size:
                candidates.append(Header(first_row, names, row))
        return max(candidates, key=lambda header: likeness_to_names(header.names), default=None)


def _are_only_units(header: Header) -> bool:
    """Symbols such as "m" and "V" may be units or names; a word, a bracket or a repeat shows units."""
    names = [name for name in header.names if name]
    is_shown = len(set(names)) < len(names) or all(len(name) > 2 for name in names)
    return bool(header.row and holds_units(header.row)) and is_shown
