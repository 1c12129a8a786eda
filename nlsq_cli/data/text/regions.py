"""Divide a file into regions: runs of rows, each with its candidate names. What lies between them is text."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from nlsq_cli.data.base import default_name
from nlsq_cli.data.names import plain
from nlsq_cli.data.patterns import regex
from nlsq_cli.data.text.delimiter import Delimiters, Reading
from nlsq_cli.data.text.extent import SUMMARY, Extent, Follower, within
from nlsq_cli.data.text.header import Header, HeaderSearch
from nlsq_cli.data.text.rows import Row, Splitter, filled_width
from nlsq_cli.data.text.scan import Text
from nlsq_cli.data.text.shape import Shape, first_fitting, weight
from nlsq_cli.spec.source import DataSource

WINDOW_LINES = 1000
"""A table's form is told from so many lines, or from fewer that have the characters below."""
_WINDOW_CHARACTERS = 2**18
_LEAST_WINDOW_LINES = 3
_OVERLAP_LINES = 100
"""Of two windows of text, so that names at the end of one stay with rows in the next."""
_MOST_SEARCHED_LINES = 50_000
_MOST_SEARCHED_CHARACTERS = 2**23
"""The windows of one file together. This bounds the search to a second or two; rows do not count."""
_NEAR_LINES = 30
"""Within so many lines of a table, another of its shape is sought first. That is quick for many cycles."""
_SAMPLE_ROWS = 8
_DIGIT = regex(r"\d")


@dataclass(frozen=True, eq=False)
class Region:
    splitter: Splitter
    search: HeaderSearch
    header: Header
    extent: Extent
    is_continuation: bool = False
    """Whether it has no names of its own, and bears those of the table just above."""

    @property
    def shape(self) -> Shape:
        return self.search.shape

    @property
    def lines(self) -> range:
        """From the first row to the last."""
        return range(self.header.first_row, self.extent.last + 1)

    @property
    def top(self) -> int:
        return self.lines.start if self.is_continuation else self.header.top

    @cached_property
    def headers(self) -> list[str]:
        width = max(self.shape.filled, filled_width(self.header.names))
        names = self.header.names + [""] * width
        return [names[column] or default_name(column) for column in range(width)]

    @cached_property
    def count(self) -> int:
        """The number of rows."""
        return len(self.lines) - len(within(self.extent.rowless, self.lines))

    @property
    def weight(self) -> float:
        return self.count * max(map(weight, self.shape.rows[:_SAMPLE_ROWS]))

    def has_form_of(self, other: "Region") -> bool:
        own, others = (
            (each.shape.filled, each.shape.rows[0].pattern[: each.shape.filled]) for each in (self, other)
        )
        return own == others

    def with_header(self, header: Header) -> "Region":
        """The same rows, and any that the header leaves above them."""
        lead = [row for row in self.search.rows if header.first_row <= row.line < self.lines.start]
        added = Extent(self.extent.last)
        added.add(lead, self.shape)
        extent = Extent(
            self.extent.last,
            sorted({*added.irregular, *self.extent.irregular}),
            sorted({*added.rowless, *self.extent.rowless}),
            added.partial | self.extent.partial,
        )
        return replace(self, header=header, extent=extent)

    def cut_to(self, count: int) -> "Region":
        """The first `count` rows."""
        if count >= self.count:
            return self
        following = self.lines.start + count  # the line of the first row that is cut off
        for line in within(self.extent.rowless, self.lines):
            following += line <= following
        return replace(self, extent=replace(self.extent, last=following - 1))


class Division:
    """The regions of one file, in order."""

    def __init__(self, text: Text, source: DataSource) -> None:
        self._text, self._delimiters = text, Delimiters(text, source)
        self._sought = {plain(name) for name in source.wanted.columns if isinstance(name, str)}
        self._effort = 0.0
        """The share that has been spent of what the search may take."""
        self.first = self._delimiters.first
        self.regions: list[Region] = []
        self.unsearched: int | None = None
        """The first line at which the search gave up."""
        # The main table of a stretch is found first, and then the stretches above and below are searched.
        stretches = [(self.first, text.line_count + 1, 1)]
        while stretches:
            stretches += self._search(*stretches.pop())
        self.regions.sort(key=lambda region: region.lines.start)

    def _search(self, first: int, stop: int, least_rows: int) -> Iterator[tuple[int, int, int]]:
        """Add the regions of one shape. Yields each stretch that is left, with the rows it must have."""
        if stop - first < least_rows:
            return
        if self._effort > 1:
            self.unsearched = min(first, self.unsearched or first)
            return
        lines = self._window(first, stop)
        reading = self._delimiters.best(first, lines, least_rows)
        if reading is None:
            if first + len(lines) < stop:
                yield first + max(len(lines) - _OVERLAP_LINES, len(lines) // 2), stop, least_rows
            return
        shape, follower = reading.search.shape, None
        while reading:
            if reading.header.names[shape.size :] or not follower:
                widened = replace(shape, most=filled_width(reading.header.names))
                follower = Follower(reading.splitter, widened, self._sought)
            self.regions.append(region := _region(reading, follower, stop))
            yield first, region.top, 2
            first, search = region.lines.stop, self._next_alike(region, shape, stop)
            self._effort += (region.count == 1) * _NEAR_LINES / _MOST_SEARCHED_LINES
            is_alike = search and self._effort <= 1 and shape.is_typical(search.rows[search.start])
            reading = Reading(region.splitter, search, search.detect()) if search and is_alike else None
        yield first, stop, 1 if search else 2

    def _window(self, first: int, stop: int) -> list[str]:
        lines: list[str] = []
        size = 0
        for chunk in self._text.chunks(first, min(stop, first + WINDOW_LINES)):
            for line in self._text.decoded(chunk.data):
                if size <= _WINDOW_CHARACTERS or len(lines) < _LEAST_WINDOW_LINES:
                    lines.append(line)
                    size += len(line) + 1
            if size > _WINDOW_CHARACTERS and len(lines) >= _LEAST_WINDOW_LINES:
                break
        if _DIGIT.search("".join(lines)):
            self._effort += max(len(lines) / _MOST_SEARCHED_LINES, size / _MOST_SEARCHED_CHARACTERS)
        return lines

    @staticmethod
    def _next_alike(region: Region, shape: Shape, stop: int) -> HeaderSearch | None:
        """The search for a header above the next row that fits this shape, if one is near."""
        splitter, first = region.splitter, region.lines.stop
        rows: list[Row] = []
        fitting = 0
        for record in splitter.records(first, min(stop, first + _NEAR_LINES)):
            if record.cells and SUMMARY.fullmatch(record.cells[0]):
                continue
            rows.append(row := splitter.looked_at(record))
            if (fitting := fitting + shape.fits(row)) == _SAMPLE_ROWS:
                break
        if not fitting:
            return None
        start = first_fitting(rows, shape)
        sample = [row for row in rows[start:] if row.pattern == rows[start].pattern and row.has_values]
        return HeaderSearch(rows, start, Shape.of(sample), splitter.delimiter)


def _region(reading: Reading, follower: Follower, stop: int) -> Region:
    splitter, search, header = reading
    first = search.rows[search.start]
    lead = [row for row in search.rows[: search.start] if row.line >= header.first_row]
    extent = follower.follow(header, [*lead, first], stop)
    region = Region(splitter, search, header, extent)
    # The sample may reach into later tables, which a sheet pads to the same width.
    own = [row for row in search.shape.rows if row.line in region.lines]
    if own and len(own) < len(search.shape.rows):
        search = replace(search, shape=Shape.of(own))
        is_narrower = search.shape.numeric != region.shape.numeric
        region = replace(region, search=search)
        region = region.with_header(search.detect()) if is_narrower else region
    if (
        len(lead) == 1
        and lead[0].cells[: lead[0].filled] == [str(region.count - 1)]
        and search.shape.filled > 1
    ):
        return region.with_header(replace(region.header, first_row=first.line))  # a count under the names
    return region
