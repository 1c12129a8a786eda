"""What the rows of a table look like, and so where among a file's lines they begin and end."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from nlsq_cli.data.cells.numerals import is_mistyped_fraction
from nlsq_cli.data.text.rows import Look, Row

_MOST_STRAY_ROWS = 3
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|median|sd|stdev):?", re.IGNORECASE)


@dataclass(frozen=True)
class Shape:
    rows: Sequence[Row]
    """The rows of the sample that have exactly this shape."""
    size: int
    """The cells of a row, with any empty ones that trailing delimiters make."""
    filled: int
    """The cells of a row, without those."""
    numeric: Sequence[int]
    """The columns that hold values."""

    def numeric_looks(self, row: Row) -> set[Look]:
        return {row.looks[column] for column in self.numeric if column < len(row.looks)}

    def is_as_wide(self, row: Row) -> bool:
        return len(row.cells) >= self.filled and row.filled <= self.size

    def fits(self, row: Row) -> bool:
        """Whether this is plainly a row of the table."""
        return self.is_as_wide(row) and self.numeric_looks(row) - {Look.GAP} == {Look.VALUE}

    def could_be_labelled_row(self, row: Row) -> bool:
        """Whether a line that opens with words may yet be a row, as the table's rows open with labels."""
        looks = [row.looks[column] for column in self.numeric if column < row.filled]
        is_half_numeric = bool(looks) and 2 * looks.count(Look.TEXT) <= len(looks)
        return self.numeric[0] > 0 and (is_half_numeric or self.holds_only_a_slip(row))

    def holds_only_a_slip(self, row: Row) -> bool:
        """Whether a row has no values only because, amid gaps, its one number is mistyped."""
        cells = [row.cells[i] for i in self.numeric if i < row.filled and row.looks[i] is not Look.GAP]
        return len(cells) == 1 and is_mistyped_fraction(cells[0])

    def could_name(self, row: Row) -> bool:
        """Whether this row has the table's width, and words where the table has values."""
        if not self.is_as_wide(row) or self.numeric_looks(row) - {Look.GAP} != {Look.TEXT}:
            return False
        # A spreadsheet pads a title with delimiters to the width of the table.
        return sum(map(bool, row.cells)) > 1 or bool(row.cells[self.numeric[-1]])


def prevailing_shape(rows: Sequence[Row]) -> Shape | None:
    """The shape with most values. Rows that are partly text count for less: settings look like that."""
    alike: dict[tuple[bool, ...], list[Row]] = defaultdict(list)
    for row in rows:
        if Look.VALUE in row.looks:
            alike[tuple(look is Look.TEXT for look in row.looks)].append(row)
    if not alike:
        return None
    best = max(reversed(alike.values()), key=lambda group: sum(map(_weight, group)))
    columns = zip(*(row.looks for row in best), strict=True)
    numeric = [index for index, looks in enumerate(columns) if Look.VALUE in looks]
    return Shape(best, len(best[0].cells), max(row.filled for row in best), numeric)


def _weight(row: Row) -> float:
    values = row.looks.count(Look.VALUE)
    return values * (values / (values + row.looks.count(Look.TEXT))) ** 2


def first_fitting(rows: Sequence[Row], shape: Shape) -> int:
    """The index of the first plain row of the table.

    A few numbers under no header may stand above the table's own header. Any other run of numbers begins
    the table, so that text further down is refused rather than taken for a header.
    """
    filled = [index for index, row in enumerate(rows) if row.cells]
    runs = [list(run) for fits, run in groupby(filled, key=lambda index: shape.fits(rows[index])) if fits]

    def is_named(run: list[int]) -> bool:
        above = [row for row in rows[max(run[0] - 2, 0) : run[0]] if shape.could_name(row)]
        return any(len(set(row.cells[: row.filled])) == row.filled for row in above)

    stray = 0
    for run in runs:
        if is_named(run):
            return run[0] if stray < len(run) else runs[0][0]
        stray += len(run)
        if stray > _MOST_STRAY_ROWS and shape.numeric[0] == 0:
            break
    return runs[0][0]


def footer(tail: Sequence[Row], shape: Shape) -> list[Row]:
    """The lines below the table's last row. One that could be a damaged row is left in the table."""
    labels = Counter(row.cells[0] for row in tail if row.cells)

    def is_below(row: Row) -> bool:
        if not row.cells or (_SUMMARY.fullmatch(row.cells[0]) and labels[row.cells[0]] == 1):
            return True
        return row.opens_with_words and not shape.could_be_labelled_row(row)

    end = len(tail)
    while end and is_below(tail[end - 1]):
        end -= 1
    return list(tail[end:])
