"""The `header` key, and the headers that are refused without it."""

import re

from engine.errors import InputError, counted
from nlsq_cli.data.cells.numerals import is_numeral, number
from nlsq_cli.data.faults import quoted
from nlsq_cli.data.text.header import Header
from nlsq_cli.data.text.regions import Region
from nlsq_cli.data.text.rows import BLANKS, Row
from nlsq_cli.spec.source import DataSource

_LEAST_ROWS_THAT_SHOW_FRACTIONS = 3


def with_stated_header(region: Region, source: DataSource, noun: str, is_first: bool) -> Region:
    """A table with the header that the key gives it. `skip` says where that begins only for the first."""
    if source.header is None or (source.header is True and region.header.names) or region.is_continuation:
        return region if source.header is not False else region.with_header(Header(region.lines.start))
    if not source.header:
        return region.with_header(Header(region.search.first_unnamed_row()))
    count, rows = int(source.header), [row for row in region.search.rows if not row.is_empty]
    above = [row for row in rows if row.line < region.lines.start]
    if above and not (source.skip is not None and is_first):
        rows = rows[max(len(above) - count, 0) :]
    if len(rows) <= count or rows[count].line >= region.lines.stop:
        raise InputError(f"no rows are left below a header of {counted(count, 'row')}; lower `header`")
    if (names := region.search.names_in(rows[0])) is not None:
        return region.with_header(Header(rows[count].line, names, rows[0]))
    if is_first:
        raise _mismatch(region, rows[0], source, noun)
    return region


def without_count(region: Region) -> Region:
    """A table less a first line that states how many rows follow, and is written unlike them."""
    first = region.shape.rows[0]
    is_apart = fraction_columns(region) == len(region.shape.numeric) and not keeps_step(region)
    if region.header.names or not is_apart or str(region.count - 1) not in first.cells:
        return region
    return region.with_header(Header(first.lines.stop, is_guess=True))


def refuse_unclear_header(region: Region, source: DataSource, noun: str) -> None:
    """Refuse a table without names whose first row, or the line above that, may be meant as names."""
    if source.header is not None or region.header.names:
        return
    shape, delimiter = region.shape, region.splitter.delimiter
    above = next((row for row in region.search.rows if row.lines.stop == region.lines.start), None)
    # Names that are too few or too many are a sign that the rows are not split as their writer meant.
    if above and above.cells and not above.has_values and delimiter != BLANKS:
        could_be_one_column = delimiter == "," and all(is_numeral(row.text.strip()) for row in shape.rows)
        is_setting = above.cells[0].endswith((":", "="))
        if (above.filled > 1 and not is_setting) or (len(above.cells) == 1 and could_be_one_column):
            raise _mismatch(region, above, source, noun)
    first = shape.rows[0]
    is_like_names = first.opens_with_words or (
        counts_columns(first) and not (len(first.cells) == 2 and keeps_step(region))
    )
    if is_like_names and fraction_columns(region) == len(shape.numeric):
        raise InputError(
            f"{noun} {first.line}: {quoted(first.text)} could be names or data; "
            f"{either_header(region, source)}"
        )


def either_header(region: Region, source: DataSource) -> str:
    """The advice that settles whether the first row is names."""
    line = region.lines.start
    is_topmost = region.search.rows[0].line == line == (source.skip or 0) + 1
    as_names = source.spelt(header=True) if is_topmost else source.spelt(skip=line - 1, header=True)
    return f"set {as_names} if names, or {source.spelt(header=False)} if data"


def counts_columns(row: Row) -> bool:
    """Whether a row is 0, 1, ..., which is what pandas calls columns that have no names."""
    return len(row.cells) > 1 and row.cells == [*map(str, range(len(row.cells)))]


def fraction_columns(region: Region) -> int:
    """If the first row is whole numbers, the columns in which no other row is; else 0."""
    (first, *others), numeric = region.shape.rows, region.shape.numeric
    if first.line != region.lines.start or len(others) < _LEAST_ROWS_THAT_SHOW_FRACTIONS:
        return 0
    if not all(first.cells[column].isdigit() for column in numeric):
        return 0
    return sum(not any(row.cells[column].isdigit() for row in others) for column in numeric)


def keeps_step(region: Region) -> bool:
    """Whether the first three rows are evenly spaced in the first column, as rows of one series often are."""
    cells = [re.sub(",", ".", row.cells[region.shape.numeric[0]]) for row in region.shape.rows[:3]]
    values = [value for cell in cells if (value := number(cell, ".")) is not None]
    if len(values) < 3:
        return False
    first, second = values[1] - values[0], values[2] - values[1]
    return first != 0 and abs(second - first) < abs(first) / 10  # which allows for rounding


def _mismatch(region: Region, row: Row, source: DataSource, noun: str) -> InputError:
    could_be_marks = region.splitter.delimiter == "," and row.filled == 1 and source.decimal is None
    remedy = f", or set {source.spelt(decimal=',')} if commas are decimal marks" * could_be_marks
    return InputError(
        f"{noun} {row.line} has {counted(row.filled, 'name')} but the rows below have "
        f"{counted(region.shape.filled, 'field')}; give each column a name, "
        f"or set {source.spelt(header=False)} and pick columns by position{remedy}"
    )
