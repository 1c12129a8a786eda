"""Reasons to doubt that a table was found as its writer meant it. Each names the key that settles it."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

from engine.errors import counted
from nlsq_cli.data.faults import places, quoted, span
from nlsq_cli.data.patterns import regex
from nlsq_cli.data.text.extent import SUMMARY
from nlsq_cli.data.text.regions import Region
from nlsq_cli.data.text.rows import Look, Record, Row, filled_width, split
from nlsq_cli.data.text.stated import counts_columns, either_header, fraction_columns, keeps_step
from nlsq_cli.spec.source import DataSource

REMARKS = regex(r"(?:comment|note|remark|annotation|message|event|marker)s?\W*", re.IGNORECASE)
"""The names of columns that rows may leave out."""

_STATISTIC = regex(
    rf"{SUMMARY.pattern}|(?:min|max)(?:imum|\.)?|avg\.?|"
    r"st(?:an)?d\w*\W*(?:dev|err)\S*|std|sem|variance|%? ?(?:cv|rsd)",
    re.IGNORECASE,
)
_NEAR_LINES = 3
_LAST_LINES = 30


def about_names(table: Region, source: DataSource, noun: str) -> Iterator[str]:
    header, shape = table.header, table.shape
    if source.header is not None or table.is_continuation:
        return
    if header.row is None:
        first, fractions = shape.rows[0], fraction_columns(table)
        opening = f"{noun} {first.line}: {quoted(first.text)} was"
        if header.is_guess:
            if_so, if_not = source.spelt(skip=first.line), source.spelt(header=False)
            yield f"{opening} taken for a count of the rows; set {if_so} if it is, or {if_not} if it is data"
        elif (
            fractions and counts_columns(first) and (fractions == len(shape.numeric) or not keeps_step(table))
        ):
            yield f"{opening} read as data, but may be names; {either_header(table, source)}"
        return
    confirm = f"set {source.spelt(header=True)} if that is right"
    if header.is_guess:
        yield f"{noun} {header.row.line}: {quoted(header.row.text)} was taken for the names; {confirm}"
    elif len(header.names) < shape.filled or _has_unexplained_names(table):
        yield (
            f"{noun} {header.row.line} has {counted(filled_width(header.names), 'name')} for "
            f"{counted(shape.filled, 'field')}, and they were given out from the left; {confirm}"
        )


def about_surroundings(
    table: Region, regions: Sequence[Region], tables: Sequence[Region], source: DataSource, noun: str
) -> Iterator[str]:
    """Lines that were left out although they look like the table's rows. `regions` are all of the file's."""
    if source.rows is not None or source.table is not None:
        return
    key = source.spelt(table=tables.index(table) + 1) if table in tables else source.spelt(rows=table.count)
    confirm = f"set {key} if that is right"
    index = next(index for index, each in enumerate(regions) if each.lines.stop == table.lines.stop)
    alike = [
        other
        for place, other in enumerate(regions)
        if place != index and other.has_form_of(table) and _may_belong(other, table, place - index)
    ]
    for other in alike[:1]:
        place = span(noun, other.lines.start, other.lines.stop - 1)
        yield f"rows like those of the table were left out in {place}; {confirm}"
    named_tops = [other.top for other in regions[index + 1 :] if other.header.names and other.count > 1]
    stop = min([table.lines.stop + _NEAR_LINES, *named_tops[:1]])
    below = map(table.splitter.looked_at, table.splitter.records(table.lines.stop, stop))
    if not alike and (row := next((row for row in below if _resembles_row(row, table)), None)):
        yield f"{noun} {row.line}: {quoted(row.text)} was left out, but may be a row of the table; {confirm}"


def about_statistics(table: Region, source: DataSource, noun: str) -> Iterator[str]:
    """Last rows whose labels, which no other row has, name statistics. They may as well be controls."""
    if source.rows is not None or source.table == "all" or not table.shape.is_labelled:
        return
    records = table.splitter.records(max(table.lines.start, table.lines.stop - _LAST_LINES), table.lines.stop)
    rows = [record for record in records if record.cells]
    labels = [row.cells[0] for row in rows]
    last = list(
        takewhile(lambda label: _STATISTIC.fullmatch(label) and labels.count(label) == 1, labels[::-1])
    )
    if 0 < len(last) < len(rows):
        if_so, if_not = source.spelt(rows=table.count - len(last)), source.spelt(rows=table.count)
        yield (
            f"the rows from {noun} {rows[-len(last)].lines.start} on ({quoted(last[-1])}) were read as data, "
            f"but may be statistics; set {if_so} if so, or {if_not} if not"
        )


def about_the_search(
    read: Sequence[Region], unsearched: int | None, source: DataSource, noun: str
) -> Iterator[str]:
    if source.rows is not None and (fewest := min(table.count for table in read)) < source.rows:
        yield f"`rows` is {source.rows:,}, but the table ends after {counted(fewest, 'row')}"
    if unsearched is not None and source.rows is None and not isinstance(source.table, int):
        yield (
            f"there is too much text to search for tables from {noun} {unsearched} on; "
            f"set {source.spelt(rows=read[0].count)} if there are no others"
        )


def about_comments(table: Region, comments: Sequence[Record], noun: str) -> Iterator[str]:
    """Comments that may be rows whose label begins with the mark of a comment."""
    is_sheet = noun == "row"
    if not (is_sheet or table.shape.is_labelled):
        return
    lines = []
    for record in comments:
        if re.match(r"\s*[#%!]\d", record.text):
            row = table.splitter.looked_at(
                record._replace(cells=split(record.text, table.splitter.delimiter))
            )
            lines += [row.line] * (table.shape.is_as_wide(row) and row.has_values)
    if lines:
        remedy = "begin the label otherwise" if is_sheet else "put the label in quotes"
        yield f"the comment in {places(noun, lines)} may be a row with such a label; if so, {remedy}"


def _has_unexplained_names(table: Region) -> bool:
    """Whether there are names beyond the fields, other than for remarks or for settings under them."""
    names, size = table.header.names, table.shape.size
    under = [row for row in table.search.rows if table.header.top < row.line < table.lines.start]
    has_settings = any(Look.VALUE in row.looks[size:] for row in under)
    return not has_settings and not all(REMARKS.fullmatch(name) for name in names[size:] if name)


def _may_belong(other: Region, table: Region, distance: int) -> bool:
    """Whether a region of the table's form, `distance` regions below it, may be a part of it."""
    if not other.header.names:
        is_count_above_names = distance < 0 and bool(table.header.names) and other.count <= _NEAR_LINES
        is_setting = other.shape.is_labelled and len(other.shape.numeric) == 1
        return not (is_count_above_names or is_setting)
    if other.headers == table.headers:
        return True
    # Its names may be a failed reading or a title, if they stand alone and share nothing with the table's.
    between = [
        row for row in other.search.rows if table.lines.stop <= row.line < other.lines.start and row.cells
    ]
    return distance == 1 and len(between) == 1 and set(other.headers).isdisjoint(table.headers)


def _resembles_row(row: Row, table: Region) -> bool:
    shape = table.shape
    if not row.cells or SUMMARY.fullmatch(row.cells[0]):
        return False
    if not shape.is_text(row):
        return (row.has_values and not row.opens_with_words) or (shape.is_as_wide(row) and row.has_values)
    values = sum(row.looks[column] is Look.VALUE for column in shape.numeric if column < row.filled)
    is_adjoining = row.line == table.lines.stop
    return is_adjoining and (
        (values > 1 and shape.is_as_wide(row)) or (row.looks[0] is Look.VALUE and row.filled > 1)
    )
