"""The cells of one column as numbers or as labels."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array
from engine.errors import InputError, located
from nlsq_cli.data.cells.forms import prevailing_form, settled
from nlsq_cli.data.cells.gaps import LABEL_GAPS, NUMBER_GAPS
from nlsq_cli.data.cells.numerals import OTHER_MARK, complex_parts, is_numeral, number, possible_marks
from nlsq_cli.data.cells.times import BY_CLOCK_KEY, CLOCK, HALF_DAY, STOPWATCH, TWO_PARTS, TimeForm
from nlsq_cli.data.cells.units import numerals_in, unit_of
from nlsq_cli.data.faults import quoted
from nlsq_cli.data.table import Locator
from nlsq_cli.spec.source import DataSource

_LONGEST_GAP = 30
_MOST_GAPS_ADVISED = 4
"""A column with more kinds of text than this is no column of numbers."""


class BadCell(InputError):
    """A cell that has no value."""

    row: int
    """Its place among the cells that were read together."""


@dataclass(frozen=True)
class ColumnReader:
    name: str
    source: DataSource
    mark: str = "."
    grouped: bool = False
    """Whether a numeral that either mark could explain, such as "1,234", is known to hold thousands."""
    form: TimeForm | None = None
    """How the column writes its times; None if it holds numbers."""
    unit: str | None = None
    """What follows each number."""
    is_complex: bool = False
    sample: Sequence[str] = ()

    def suited_to(
        self, sample: Sequence[str], whole: Callable[[], Iterable[str]], units: str = ""
    ) -> "ColumnReader":
        """The reader for values written as these are. `whole` gives every cell, should the sample not do."""
        reader = replace(self, sample=sample)
        if all(map(is_numeral, sample)):
            return reader
        form = prevailing_form(sample)
        # Some programs write a complex number whose imaginary part is 0 as a real one.
        if form == "j" or any(complex_parts(cell) and not unit_of(cell) for cell in sample):
            return replace(reader, is_complex=True)
        if form is None or isinstance(form, str):
            return replace(reader, unit=form)
        with located(f"column {quoted(self.name)}"):
            return replace(reader, form=settled(form, f"{self.name} {units}", self.source, sample, whole))

    @property
    def is_plain(self) -> bool:
        """Whether the cells are bare real numbers."""
        return not (self.form or self.unit or self.is_complex)

    def labels(self, cells: Iterable[str]) -> NDArray[np.str_]:
        gaps = LABEL_GAPS.union(self.source.na)
        return np.array(["" if cell in gaps else cell for cell in map(str.strip, cells)], dtype=np.str_)

    def numbers(self, cells: Iterable[str], place: Callable[[int], str]) -> NDArray[Any]:
        """The values of cells, with NaN for gaps. `place` names the row at which one is refused."""
        gaps = NUMBER_GAPS.union(self.source.na)
        parse: Callable[[str], complex | None] = self._complex if self.is_complex else self._number
        parse = self.form.seconds if self.form else self._quantity if self.unit else parse
        stripped = [cell.strip() for cell in cells]
        values = [math.nan if cell in gaps else parse(cell) for cell in stripped]
        if None in values:
            row = values.index(None)
            bad = list(dict.fromkeys(c for c, value in zip(stripped, values, strict=True) if value is None))
            error = BadCell(f"{place(row)}, column {quoted(self.name)}: {quoted(bad[0])} {self._fault(bad)}")
            error.row = row
            raise error
        column = self.without_sentinels(np.array(values, np.complex128 if self.is_complex else np.float64))
        return np.where(np.isnan(column), complex(np.nan, np.nan), column) if self.is_complex else column

    def without_sentinels(self, values: Array) -> Array:
        """Make gaps of the numbers among `na`, however they were written: -999 is also -999.00."""
        return np.where(np.isin(values, self.sentinels), np.nan, values) if self.sentinels else values

    @cached_property
    def sentinels(self) -> list[float]:
        values = (number(spelling, "." if "." in spelling else self.mark) for spelling in self.source.na)
        return [value for value in values if value is not None]

    def notes(self) -> list[str]:
        meaning = self.form.meaning if self.form else self.unit and f"numbers in {quoted(self.unit)}"
        return [f"column {quoted(self.name)}: {meaning}"] if meaning else []

    def warnings(self, values: Array, locate: Locator) -> Iterator[str]:
        if self.form is CLOCK and (short := [cell for cell in self.sample if TWO_PARTS.fullmatch(cell)]):
            yield (
                f"times such as {quoted(short[-1])} in column {quoted(self.name)} were read as hours and "
                f"minutes, but may be minutes and seconds; {self._either_clock}"
            )
        if self.form in (CLOCK, BY_CLOCK_KEY["h:mm"]):
            rows = np.flatnonzero(~np.isnan(values))
            if (falls := rows[1:][np.diff(values[rows]) < -HALF_DAY]).size:
                yield (
                    f"the clock in column {quoted(self.name)} falls back at {locate(falls.tolist())}; "
                    "if it passes midnight there, write the times with their dates"
                )

    @property
    def _either_clock(self) -> str:
        return f"set {self.source.spelt(clock='m:ss')} or {self.source.spelt(clock='h:mm')}"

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

    def _complex(self, cell: str) -> complex | None:
        real, imaginary = map(self._number, complex_parts(cell) or (cell, "0"))
        return None if real is None or imaginary is None else complex(real, imaginary)

    def _quantity(self, cell: str) -> float | None:
        assert self.unit
        return self._number(cell.removesuffix(self.unit).rstrip()) if cell.endswith(self.unit) else None

    def _fault(self, cells: Sequence[str]) -> str:
        """What is wrong with the first of the cells that have no value, and the remedy."""
        cell, spelt = cells[0], self.source.spelt
        if cell.startswith("="):
            return "is a formula with no saved result; open the file in a spreadsheet and save it again"
        if self.form is CLOCK and TWO_PARTS.fullmatch(cell):
            return f"is not a valid clock time, as the rest of the column is; {self._either_clock}"
        if self.form in (CLOCK, STOPWATCH) and BY_CLOCK_KEY["m:ss"].pattern.fullmatch(cell):
            return f"is not a valid {self.form.name}; for minutes and seconds set {spelt(clock='m:ss')}"
        if self.form:
            return f"is not a valid {self.form.name}, as the rest of the column is; {self._as_gaps(cells)}"
        if self.unit and unit_of(cell) != self.unit and cell[0] in "+-.0123456789":
            return f"is not in {quoted(self.unit)}, as the rest of the column is; write all in one unit"
        marks = max(map(possible_marks, (cell,) if self.is_plain else numerals_in(cell)), key=len)
        if len(marks) > 1:
            return (
                "may hold a decimal mark or a thousands separator; "
                f"set {spelt(decimal='.')} or {spelt(decimal=',')}"
            )
        if marks:
            is_mixed = self.mark in (possible_marks(each) for c in self.sample for each in numerals_in(c))
            remedy = "correct it" if is_mixed else f"correct it, or set {spelt(decimal=marks)}"
            return f'does not use the decimal mark "{self.mark}" of this file; {remedy}'
        if is_numeral(size := cell[1:-1] if cell[0] + cell[-1] == "()" else cell.removesuffix("-")):
            return f"is not a number; write {size}, or -{size} if it is negative"
        return f"is not a number; {self._as_gaps(cells)}"

    def _as_gaps(self, cells: Sequence[str]) -> str:
        if len(cells) > _MOST_GAPS_ADVISED or any(
            len(c) > _LONGEST_GAP or not c.isprintable() for c in cells
        ):
            return "correct it"
        as_gaps = self.source.spelt(na=[*self.source.na, *cells])
        return f"correct it, or set {as_gaps} if it marks a missing value"
