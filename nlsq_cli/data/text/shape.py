"""What the rows of a table look like, and so which of a file's lines are rows, broken rows or text."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, groupby

from nlsq_cli.data.cells.numerals import is_mistyped_fraction
from nlsq_cli.data.cells.times import time_form
from nlsq_cli.data.cells.units import UNIT
from nlsq_cli.data.patterns import regex
from nlsq_cli.data.text.rows import Look, Row, is_dressed

_MOST_STRAY_ROWS = 3
_NO_SLIP = regex(r"[^\W\d]{2}|\.[^\W\d]\w*$(?<!\d)")
"""In text that is more than a slip away from a number."""
_FORMAT = regex(r"\(.*[A-Za-z]\d")
"""As Fortran states it: (F12.5,2E16.6)."""
_SENTENCE = regex(r"[^\W\d]{2}\W* +\W*[^\W\d]{2}")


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
    most: int = 0
    """The cells that a row may have, if the names promise more than `size`."""

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Shape":
        """From rows that have one pattern."""
        columns = zip(*(row.looks for row in rows), strict=True)
        numeric = [index for index, looks in enumerate(columns) if Look.VALUE in looks]
        return cls(rows, len(rows[0].cells), max(row.filled for row in rows), numeric)

    @cached_property
    def is_labelled(self) -> bool:
        """Whether the rows open with labels, so that a line which opens with words may be one."""
        first = self.rows[0]
        return any(
            first.pattern[column] and not time_form(first.cells[column]) for column in range(self.numeric[0])
        )

    def numeric_looks(self, row: Row) -> set[Look]:
        return {row.looks[column] for column in self.numeric if column < len(row.looks)}

    def is_as_wide(self, row: Row) -> bool:
        return len(row.cells) >= self.filled and row.filled <= max(self.size, self.most)

    def fits(self, row: Row) -> bool:
        """Whether this is plainly a row of the table."""
        if row.looks == self.rows[0].looks:
            return True
        return self.is_as_wide(row) and self.numeric_looks(row) - {Look.GAP} == {Look.VALUE}

    def is_typical(self, row: Row) -> bool:
        """Whether this is just like the table's rows, with a value in the first and last of their cells."""
        is_alike = row.pattern == self.rows[0].pattern and row.filled == self.filled
        return is_alike and row.looks[self.numeric[0]] is Look.VALUE

    def is_row(self, row: Row) -> bool:
        """Whether this is a row of the table, even if some of its cells have no value."""
        return self.is_as_wide(row) and Look.VALUE in self.numeric_looks(row) and not self.is_text(row)

    def is_text(self, row: Row) -> bool:
        """Whether a line is a title, a setting or a note, and not a row that has come to harm."""
        if not row.cells or self.is_message(row):
            return False
        if self._is_only_a_stamp(row):
            return True
        if row.opens_with_words:
            return not (self.could_be_labelled_row(row) or self.fits(row))
        texts = [row.cells[i] for i in self.numeric if i < row.filled and row.looks[i] is Look.TEXT]
        if any(map(_FORMAT.match, texts)):
            return True
        is_partial = row.filled < self.filled and Look.VALUE not in self.numeric_looks(row)
        has_words = any(_NO_SLIP.search(text) and not time_form(text) for text in texts)
        if not self.is_labelled and row.filled == 1 < self.filled and row.pattern[0] and not texts:
            return bool(_NO_SLIP.search(row.cells[0])) and not self.is_as_wide(row)
        return has_words and (is_partial or not self.is_as_wide(row))

    def _is_only_a_stamp(self, row: Row) -> bool:
        """Whether a line holds just a date or a time, where the table has none."""
        is_stamp = all(map(time_form, row.cells[: row.filled]))
        return is_stamp and not any(map(time_form, self.rows[0].cells))

    def is_message(self, row: Row) -> bool:
        """Whether this is a short row with only a stamp and a remark, as a log has amid its readings."""
        if not 1 < len(row.cells) < self.filled or True not in row.pattern:
            return False
        model = self.rows[0]
        odd = [column for column in range(row.filled) if row.pattern[column] and not model.pattern[column]]
        if not odd or not (row.has_values or time_form(row.cells[0])):
            return False
        if odd[0] not in self.numeric:  # a column that the readings leave empty
            is_stamped = odd[0] > 0 or (len(odd) == 1 and row.filled == 2 and self._is_stamp(row.cells[1]))
            return is_stamped and not any(
                row.looks[column] is Look.VALUE for column in range(odd[0] + 2, row.filled)
            )
        is_last = Look.VALUE not in row.looks[odd[0] :]
        return (
            odd[0] > 0 and is_last and not row.opens_with_words and bool(_SENTENCE.search(row.cells[odd[0]]))
        )

    def _is_stamp(self, cell: str) -> bool:
        """Whether a value after a remark is written as those of the second column are. A setting's is not."""
        return len(cell) > len("100.0") and any(len(row.cells[1]) == len(cell) for row in self.rows)

    def could_be_labelled_row(self, row: Row) -> bool:
        """Whether a line that opens with words may yet be a row, as the table's rows open with labels."""
        looks = [row.looks[column] for column in self.numeric if column < row.filled]
        is_half_numeric = bool(looks) and 2 * looks.count(Look.TEXT) <= len(looks)
        return self.is_labelled and (is_half_numeric or self.holds_only_a_slip(row))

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


def prevailing_shape(rows: Sequence[Row], least_rows: int) -> Shape | None:
    """The shape with most values."""
    alike: dict[tuple[bool, ...], list[Row]] = defaultdict(list)
    for row in rows:
        if row.has_values:
            alike[row.pattern].append(row)
    groups = [group for group in reversed(alike.values()) if len(group) >= least_rows]
    if len(groups) > 1:
        return Shape.of(max(groups, key=lambda group: sum(map(weight, group))))
    return Shape.of(groups[0]) if groups else None


def weight(row: Row) -> float:
    """A row's values. They count for less if it is partly text: settings look like that."""
    values = row.looks.count(Look.VALUE)
    texts = [*compress(row.cells, row.pattern)]
    values += (dressed := sum(map(is_dressed, texts)))
    return values * (values / (values + len(texts) - dressed)) ** 2


def holds_units(row: Row) -> bool:
    return all(UNIT.fullmatch(cell) for cell in row.cells if cell)


def first_fitting(rows: Sequence[Row], shape: Shape) -> int:
    """The index of the first plain row of the table.

    A few numbers under no header may stand above the table's own header. Any other run of numbers begins
    the table, so that text further down is refused rather than taken for a header.
    """
    filled = [index for index, row in enumerate(rows) if row.cells]
    runs = [list(run) for fits, run in groupby(filled, key=lambda index: shape.fits(rows[index])) if fits]

    def is_named(run: list[int]) -> bool:
        above = [row for row in rows[max(run[0] - 2, 0) : run[0]] if shape.could_name(row)]
        return any(len(set(row.cells[: row.filled])) == row.filled or holds_units(row) for row in above)

    stray = 0
    for run in runs:
        if is_named(run):
            return run[0] if stray < len(run) else runs[0][0]
        stray += len(run)
        if stray > _MOST_STRAY_ROWS and shape.numeric[0] == 0:
            break
    return runs[0][0]
