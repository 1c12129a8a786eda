"""The cells of one column as numbers or as labels."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array
from engine.errors import InputError
from nlsq_cli.data.cells.gaps import LABEL_GAPS, NUMBER_GAPS
from nlsq_cli.data.cells.numerals import OTHER_MARK, is_numeral, number, possible_marks
from nlsq_cli.data.cells.times import CLOCK, HALF_DAY, TimeForm, time_form
from nlsq_cli.data.faults import quoted
from nlsq_cli.data.table import Locator

_LONGEST_GAP = 30


@dataclass(frozen=True)
class ColumnReader:
    name: str
    na: tuple[str, ...]
    mark: str = "."
    grouped: bool = False
    """Whether a numeral that either mark could explain, such as "1,234", is known to hold thousands."""
    form: TimeForm | None = None
    """How the column writes its times; None if it holds plain numbers."""

    def labels(self, cells: Iterable[str]) -> NDArray[np.str_]:
        gaps = LABEL_GAPS.union(self.na)
        return np.array(["" if cell in gaps else cell for cell in map(str.strip, cells)], dtype=np.str_)

    def numbers(self, cells: Iterable[str], place: Callable[[int], str]) -> Array:
        """The values of cells, with NaN for gaps. `place` names the row at which one is refused."""
        gaps = NUMBER_GAPS.union(self.na)
        parse = self.form.seconds if self.form else self._number
        stripped = [cell.strip() for cell in cells]
        values = [math.nan if cell in gaps else parse(cell) for cell in stripped]
        if None in values:
            row = values.index(None)
            cell = stripped[row]
            raise InputError(f"{place(row)}, column {quoted(self.name)}: {quoted(cell)} {self._fault(cell)}")
        return self.without_sentinels(np.array(values, dtype=np.float64))

    def without_sentinels(self, values: Array) -> Array:
        """Make gaps of the numbers among `na`, however they were written: -999 is also -999.00."""
        return np.where(np.isin(values, self.sentinels), np.nan, values) if self.sentinels else values

    @cached_property
    def sentinels(self) -> list[float]:
        values = (number(spelling, "." if "." in spelling else self.mark) for spelling in self.na)
        return [value for value in values if value is not None]

    def notes(self) -> list[str]:
        return [f"column {quoted(self.name)}: {self.form.meaning}"] if self.form else []

    def warnings(self, values: Array, locate: Locator) -> list[str]:
        if self.form is not CLOCK:
            return []
        rows = np.flatnonzero(~np.isnan(values))
        falls = rows[1:][np.diff(values[rows]) < -HALF_DAY]
        if not falls.size:
            return []
        return [
            f"the clock in column {quoted(self.name)} falls back at {locate(falls.tolist())}; "
            "if it passes midnight there, write the times with their dates"
        ]

    def _number(self, cell: str) -> float | None:
        if OTHER_MARK[self.mark] in cell:
            if not self.grouped and len(possible_marks(cell)) > 1:
                return None
        elif cell.isascii() and "_" not in cell:
            try:  # Most cells are plain, and `float` alone is several times as fast.
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        return number(cell, self.mark)

    def _fault(self, cell: str) -> str:
        """What is wrong with a cell that has no value, and the remedy."""
        if self.form:
            return f"is not a valid {self.form.name}, as the rest of the column is; correct it"
        if len(possible_marks(cell)) > 1:
            return 'may hold a decimal mark or a thousands separator; set decimal = "." or decimal = ","'
        if possible_marks(cell):
            return (
                f'does not use the decimal mark "{self.mark}" of this file; '
                f'correct it, or set decimal = "{OTHER_MARK[self.mark]}"'
            )
        if cell.startswith("="):
            return "is a formula with no saved result; open the file in a spreadsheet and save it again"
        if re.match(r"\d\d?([-/. ])(?:\d\d?|[^\W\d]{3,9})\1\d\d", cell):
            return "is not a number; if it is a date, write it year first, as 2024-12-31"
        if len(cell) > _LONGEST_GAP or not cell.isprintable():
            return "is not a number; correct it"
        spelling = json.dumps(cell, ensure_ascii=False)
        return f"is not a number; correct it, or set na = [{spelling}] if it marks a missing value"


def prevailing_form(cells: Sequence[str]) -> TimeForm | None:
    """The form of time that most of these cells' values have, or None if most are numbers."""
    forms = Counter(form for cell in cells if (form := time_form(cell)) or is_numeral(cell))
    return forms.most_common(1)[0][0] if forms else None
