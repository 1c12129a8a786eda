"""Excel workbooks, through openpyxl.

A sheet has titles, units and footers just as a text file has, so it is written out as one and read as one.
"""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import date, time, timedelta
from typing import Any

from engine.errors import InputError, counted, listing, suggestion
from nlsq_cli.data import limits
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
        text = Content(content.label, _as_text(rows))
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


def _read_sheet(content: Content, wanted: str | int | None) -> tuple[str, list[str], list[list[str]]]:
    """The title of the chosen sheet, those of the others, and its rows."""
    load = extra("openpyxl", "excel", "reading a workbook").load_workbook
    with content.open() as stream, closing(load(stream, read_only=True)) as book:
        sheet = _choose(book.worksheets, wanted)
        rows = [[_cell_text(cell.value) for cell in row] for row in _rows(sheet)]
        others = [quoted(other.title) for other in book.worksheets if other is not sheet]
    if any(cell.startswith("=") for row in rows for cell in row):
        with content.open() as stream, closing(load(stream, read_only=True, data_only=True)) as book:
            for row, results in zip(rows, _rows(book[sheet.title]), strict=True):
                row[:] = map(_result_text, row, results)
    return sheet.title, others, rows


def _choose(sheets: list[Any], wanted: str | int | None) -> Any:
    if wanted is None:
        in_use = (sheet for sheet in sheets if sheet.sheet_state == "visible" and any(_rows(sheet)))
        return next(in_use, sheets[0])
    titles = [sheet.title for sheet in sheets]
    if wanted in titles:
        return sheets[titles.index(wanted)]
    if isinstance(wanted, str):
        raise InputError(f"no sheet {wanted!r}; {suggestion(wanted, titles, 'sheets')}")
    if not 1 <= wanted <= len(sheets):
        raise InputError(f"no sheet {wanted}: it has {counted(len(sheets), 'sheet')}, counted from 1")
    return sheets[wanted - 1]


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some programs state a wrong size, to which the rows would be cut.
    yield from sheet.iter_rows()


def _result_text(written: str, result: Any) -> str:
    """The saved result of a cell. A formula that was never calculated stays text, lest it pass for a gap."""
    return written if result.value is None and result.data_type == "n" else _cell_text(result.value)


def _cell_text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(int(value))
        case date() | time():
            return value.isoformat()
        case timedelta() if value >= timedelta():
            minutes, rest = divmod(value, timedelta(minutes=1))
            return f"{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    # Array formulas come as objects that hold their text.
    return " ".join(str(getattr(value, "text", value)).splitlines())


def _as_text(rows: list[list[str]]) -> bytes:
    """One line for each row of the sheet, so that both have the same number."""
    for row in rows:
        while row and not row[-1]:
            row.pop()
    width = max(map(len, rows), default=0)
    limits.check_unpacked(width * len(rows), "clear the stray cells far from the table")
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows(row and row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode()
