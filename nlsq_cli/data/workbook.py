"""Excel workbooks, through openpyxl.

A sheet has titles, units and footers just as a text file has, so it is written out as one and read as one.
"""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date, time, timedelta
from typing import Any

from engine.errors import InputError, counted, listing, located, suggestion
from nlsq_cli.data import limits
from nlsq_cli.data.cells.numerals import detect_notation, is_numeral
from nlsq_cli.data.content import Content
from nlsq_cli.data.faults import extra, parsing, quoted, reading
from nlsq_cli.data.text.table import TextTable
from nlsq_cli.spec.source import DataSource


class SheetTable(TextTable):
    _noun = "row"

    def __init__(self, content: Content, source: DataSource) -> None:
        self._workbook = content
        # The library warns of styles and extensions that it would lose in saving, which we never do.
        with parsing("an .xlsx workbook"), warnings.catch_warnings(action="ignore"):
            _check_archive(content)
            title, others, rows = _read_sheet(content, source.sheet)
        text = Content(content.label, _as_text(rows, source.decimal))
        with located(f"sheet {quoted(title)}"):
            super().__init__(text, replace(source, delimiter="\t", encoding="utf-8"))
        self.notes[0] = f"workbook, sheet {quoted(title)}"
        if others and source.sheet is None:
            self.skipped.append(f"sheets other than {quoted(title)}: {listing(others)} (`sheet` picks one)")

    def sha256(self) -> str:
        with reading(self.label):
            return self._workbook.sha256()


def _check_archive(content: Content) -> None:
    with content.open() as stream, zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise InputError("is a zip archive but no .xlsx workbook; unpack it, or save it as .xlsx or CSV")
    limits.check_unpacked(sum(member.file_size for member in members), "save the sheet as CSV")


def _read_sheet(content: Content, wanted: str | int | None) -> tuple[str, list[str], list[list[object]]]:
    """The title of the chosen sheet, those of the others, and its rows."""
    load = extra("openpyxl", "excel", "reading a workbook").load_workbook
    with content.open() as stream, closing(load(stream, read_only=True)) as book:
        sheet = _choose(book.worksheets, wanted)
        rows, has_formulas = [], False
        for row in _rows(sheet):
            rows.append([cell.value for cell in row[: _used_width(row)]])
            has_formulas |= any(cell.data_type == "f" for cell in row)
        others = [quoted(other.title) for other in book.worksheets if other is not sheet]
    if has_formulas:
        with content.open() as stream, closing(load(stream, read_only=True, data_only=True)) as book:
            for row, results in zip(rows, _rows(book[sheet.title]), strict=True):
                row[:] = map(_result, row, results)
    return sheet.title, others, rows


def _choose(sheets: list[Any], wanted: str | int | None) -> Any:
    if wanted is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        return next(filter(_has_numbers, visible), visible[0])
    titles = [sheet.title for sheet in sheets]
    if wanted in titles:
        return sheets[titles.index(wanted)]
    if isinstance(wanted, str):
        raise InputError(f"no sheet {wanted!r}; {suggestion(wanted, titles, 'sheets')}")
    if not 1 <= wanted <= len(sheets):
        raise InputError(f"no sheet {wanted}: it has {counted(len(sheets), 'sheet')}, counted from 1")
    return sheets[wanted - 1]


def _has_numbers(sheet: Any) -> bool:
    return any(is_numeral(str(cell.value)) for row in _rows(sheet) for cell in row)


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some programs state a wrong size, to which the rows would be cut.
    yield from sheet.iter_rows()


def _used_width(row: Sequence[Any]) -> int:
    """Cells that are only formatted may reach to the sheet's far edge."""
    return max((position for position, cell in enumerate(row, 1) if cell.value is not None), default=0)


def _result(written: object, saved: Any) -> object:
    """The saved result of a cell. A formula that was never calculated stays text, lest it pass for a gap."""
    return written if saved.value is None and saved.data_type == "n" else saved.value


def _as_text(rows: list[list[object]], decimal: str | None) -> bytes:
    """One line for each row of the sheet, so that both have the same number."""
    width = max(map(len, rows), default=0)
    limits.check_unpacked(width * len(rows), "clear the stray cells far from the table")
    # Stored numbers take the decimal mark of any that were typed as text, since a file has only one.
    typed = [value.strip() for row in rows for value in row if isinstance(value, str)]
    mark = detect_notation([typed], decimal, usual=".").mark
    text = io.StringIO()
    lines = (row and [_cell_text(value, mark) for value in row] + [""] * (width - len(row)) for row in rows)
    csv.writer(text, delimiter="\t").writerows(lines)
    return text.getvalue().encode()


def _cell_text(value: object, mark: str) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(int(value))
        case float():
            return repr(value).replace(".", mark)
        case date() | time():
            return value.isoformat()
        case timedelta() if value >= timedelta():
            minutes, rest = divmod(value, timedelta(minutes=1))
            return f"{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    # Array formulas come as objects that hold their text.
    return " ".join(str(getattr(value, "text", value)).splitlines())
