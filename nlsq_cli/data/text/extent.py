"""Follow a table from its first plain row to its end."""

import re
from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from engine.arrays import Mask
from nlsq_cli.data.cells.times import time_form
from nlsq_cli.data.names import plain
from nlsq_cli.data.patterns import regex
from nlsq_cli.data.text.fields import Fields, is_uniform
from nlsq_cli.data.text.header import Header
from nlsq_cli.data.text.names import names_in_comment
from nlsq_cli.data.text.rows import Look, Record, Row, Splitter
from nlsq_cli.data.text.scan import Chunk
from nlsq_cli.data.text.shape import Shape, holds_units

SUMMARY = regex(r"(?:grand )?(?:totals?|sum|mean|average|median|sd|stdev):?", re.IGNORECASE)

_MOST_BROKEN_ROWS = 50
"""After so many of another width, it does not matter whether the table's own rows resume."""
_SUMMARY_CONTEXT = 300
"""The lines in which a label such as "Total" must not recur, to be taken for a summary."""


@dataclass
class Extent:
    """Where a table ends, and which of its lines are not plain rows. Each list is in order."""

    last: int
    irregular: list[int] = field(default_factory=list)
    """The lines that a library must not be given."""
    rowless: list[int] = field(default_factory=list)
    """Those of them on which no row begins."""
    partial: dict[int, list[str]] = field(default_factory=dict)
    """The cells of short rows that are known to lack the rest: messages, and cycles that were never read."""

    def add(self, rows: Sequence[Row], shape: Shape) -> None:
        for row in rows:
            self.irregular += row.lines
            self.rowless += row.lines[bool(row.cells) :]
            if shape.is_message(row):
                is_remark = [
                    is_text and column in shape.numeric for column, is_text in enumerate(row.pattern)
                ]
                self.partial[row.line] = [
                    "" if gone else c for c, gone in zip(row.cells, is_remark, strict=True)
                ]


class Follower:
    """Follows tables of one shape."""

    def __init__(self, splitter: Splitter, shape: Shape, sought: Collection[str]) -> None:
        """`sought` are the names that the problem asks for, as `plain` gives them."""
        self._splitter, self._shape, self._sought = splitter, shape, sought
        self._glanced, self._unusual, self._empty = range(0), list[int](), list[int]()
        """The lines of the latest chunk; those that need a closer look; and empty ones above a plain row."""

    def follow(self, header: Header, lead: Sequence[Row], stop: int) -> Extent:
        """`lead` runs from the header's end to the first plain row, and `stop` is beyond the last line."""
        extent, line = Extent(lead[-1].lines.stop - 1), lead[-1].lines.stop
        extent.add(lead, self._shape)
        pending: list[Row] = []
        broken = 0
        while line < stop:
            if not pending and (unusual := min(self._next_unusual(line), stop)) > line:
                empty = within(self._empty, range(line, unusual))
                extent.irregular += empty
                extent.rowless += empty
                extent.last, line = unusual - 1, unusual
                continue
            row = self._splitter.row(line)
            if row.is_empty and pending and pending[-1].is_empty:  # A spreadsheet may write a million.
                row = Row(Record(range(line, min(self._splitter.text.next_unlike(line), stop)), "", []), [])
            line = row.lines.stop
            if self._shape.is_row(row) and not _repeats(row, header):
                if pending and self._parts(pending, row, header):
                    break
                extent.add([*pending, row], self._shape)
                extent.last, pending, broken = line - 1, [], 0
                continue
            pending.append(row)
            is_other_width = bool(row.cells) and not self._shape.is_as_wide(row)
            broken += is_other_width and len(row.cells) > 1 and not self._shape.is_message(row)
            if (
                (is_other_width and self._shape.is_text(row))
                or _repeats(row, header)
                or broken > _MOST_BROKEN_ROWS
            ):
                break
        self._close(extent, list(takewhile(lambda row: not _repeats(row, header), pending)), lead[-1].line)
        return extent

    def _next_unusual(self, line: int) -> int:
        """The first line from this one on that is not a row at a glance, or else the end of its chunk."""
        if line not in self._glanced:
            chunk = self._splitter.text.chunk_of(line)
            is_usual = self._are_usual(chunk)
            empty = np.flatnonzero([] if is_usual.all() else np.diff(chunk.starts) == 1)
            if empty.size:
                filled = np.delete(np.arange(len(is_usual)), empty)
                empty = empty[np.append(is_usual[filled], False)[np.searchsorted(filled, empty)]]
                is_usual[empty] = True
            self._glanced, self._empty = chunk.lines, (empty + chunk.lines.start).tolist()
            self._unusual = (np.flatnonzero(~is_usual) + chunk.lines.start).tolist()
        index = bisect_left(self._unusual, line)
        return self._unusual[index] if index < len(self._unusual) else self._glanced.stop

    def _are_usual(self, chunk: Chunk) -> Mask:
        first, *others = self._shape.numeric
        if first == 0 and is_uniform(chunk, self._splitter, self._shape.size):
            return np.ones(len(chunk.lines), bool)
        fields = Fields(chunk, self._splitter, self._shape.size)
        is_usual = fields.opens_as_number(first)
        if not is_usual.all():
            is_open = (fields.is_regular if self._shape.is_labelled else fields.is_empty(first)) & ~is_usual
            for column in others:
                if not is_open.any():
                    break
                is_usual |= is_open & fields.opens_as_number(column)
                is_open &= ~is_usual
        return is_usual

    def _parts(self, between: Sequence[Row], following: Row, header: Header) -> bool:
        """Whether the lines between two rows show that the second belongs to another table.

        Words amid numbers may be a failed reading. They are names only if something else says so.
        """
        shape, known = self._shape, {*map(plain, header.names), *self._sought} - {""}
        texts = [row for row in between if shape.is_text(row) or shape.could_name(row)]
        if not texts:
            return self._renames(between, header)
        names = [row for row in texts if shape.could_name(row)]
        if any(not known.isdisjoint(map(plain, row.cells)) for row in names):
            return True
        is_set_apart = not between[0].cells
        if names and len(set(filter(None, names[0].cells))) == sum(map(bool, names[0].cells)):
            has_more_lines = texts[0] is not names[0] or any(map(holds_units, names[1:]))
            return has_more_lines or (is_set_apart and not (shape.is_labelled and len(shape.numeric) == 1))
        opens_otherwise = not following.cells[0] if shape.is_labelled else not shape.is_typical(following)
        return is_set_apart and opens_otherwise

    def _renames(self, between: Sequence[Row], header: Header) -> bool:
        """Whether names stand in a comment, and the last comment here changes some of them."""
        comments = [row for row in between if row.is_comment]
        if not (header.is_comment and comments):
            return False
        names = names_in_comment(comments[::-1], self._shape, self._splitter.delimiter)
        known = {*map(plain, header.names), *self._sought}
        return (
            names is not None
            and names[1] != header.names
            and 2 * len(known & {*map(plain, names[1])}) >= len(names[1])
        )

    def _close(self, extent: Extent, pending: Sequence[Row], first: int) -> None:
        """Settle the end: take in the broken rows that cling to the table, and leave out text and totals."""
        clinging = list(self._clinging(pending))
        while clinging and not clinging[-1].cells:
            clinging.pop()
        if clinging:
            extent.add(clinging, self._shape)
            extent.last = clinging[-1].lines.stop - 1
            extent.partial |= {row.line: row.cells for row in self._unread(clinging)}
        while extent.last > first and self._is_below(extent.last, first):
            extent.last -= 1

    def _clinging(self, pending: Sequence[Row]) -> Iterator[Row]:
        is_adjoining, is_alone = True, sum(bool(row.cells) for row in pending) == 1
        for row in pending:
            is_adjoining &= bool(row.cells)
            if row.cells and not self._shape.is_message(row):
                # Below labelled rows, a setting looks like a row that was cut short.
                could_be_broken = is_adjoining and (is_alone or not row.opens_with_words)
                if self._shape.is_text(row) or not (self._shape.is_as_wide(row) or could_be_broken):
                    return
            yield row

    def _unread(self, clinging: Sequence[Row]) -> list[Row]:
        """The last lines, if each has only the time of a reading that never came. One may be cut short."""

        def is_bare(row: Row) -> bool:
            return 0 < row.filled == self._shape.numeric[0] + 1 and row.looks[row.filled - 1] is Look.VALUE

        rows = list(takewhile(is_bare, reversed(clinging)))
        is_whole = bool(rows) and bool(time_form(rows[0].cells[rows[0].filled - 1]))
        return rows if len(rows) > 1 or (is_whole and self._splitter.text.ends_with_break) else []

    def _is_below(self, line: int, first: int) -> bool:
        row = self._splitter.row(line)
        if row.text.count('"') % 2 or len(row.lines) > 1:  # the end of a quoted cell
            return False
        if not row.cells or self._shape.is_text(row):
            return True
        if not SUMMARY.fullmatch(row.cells[0]):
            return False
        earlier = self._splitter.records(max(first, line - _SUMMARY_CONTEXT), line)
        return all(record.cells[:1] != row.cells[:1] for record in earlier)


def within(numbers: Sequence[int], lines: range) -> Sequence[int]:
    """Those of some sorted numbers that are among the lines."""
    return numbers[bisect_left(numbers, lines.start) : bisect_left(numbers, lines.stop)]


def _repeats(row: Row, header: Header) -> bool:
    """Whether a line is the table's own names again."""
    return (
        bool(row.cells)
        and row.cells == header.cells
        and not (row.has_values and True not in row.pattern and row.cells[0])
    )
