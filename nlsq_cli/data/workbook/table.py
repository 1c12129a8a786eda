"""A workbook as a `Table`: choose a sheet, and read it as text."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import IO
from zipfile import ZipFile

from engine.errors import InputError, counted, listing, located, suggestion
from nlsq_cli.data import limits
from nlsq_cli.data.content import ZIP_SIGNATURE, Content
from nlsq_cli.data.faults import parsing, quoted, reading
from nlsq_cli.data.names import plain
from nlsq_cli.data.text.table import TextTable
from nlsq_cli.data.workbook import ods, xls, xlsx
from nlsq_cli.data.workbook.sheet import Grid, Sheet, as_text
from nlsq_cli.spec.source import DataSource


class SheetTable(TextTable):
    _noun = "row"

    def __init__(self, content: Content, source: DataSource) -> None:
        self._workbook = content
        source = replace(source, delimiter="\t", encoding="utf-8")
        with parsing("a workbook"), content.open() as stream:
            if not (sheets := _sheets(stream)):
                raise InputError("is a workbook with no sheet of cells")
            sheet, grid = (
                _stated(sheets, source.sheet) if source.sheet is not None else _likeliest(sheets, source)
            )
        title = quoted(sheet.title)
        with located(f"sheet {title}"):
            super().__init__(Content(content.label, as_text(grid, source.decimal)), source)
        self.notes[0] = f"workbook, sheet {title}"
        others = [quoted(each.title) for each in sheets if each is not sheet]
        if others and source.sheet is None:
            self.skipped.append(f"sheets other than {title}: {listing(others)} (`sheet` picks one)")

    def sha256(self) -> str:
        with reading(self.label):
            return self._workbook.sha256()


def _sheets(stream: IO[bytes]) -> list[Sheet]:
    if (start := stream.read(len(ZIP_SIGNATURE))) != ZIP_SIGNATURE:
        data = start + stream.read()
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError("is a workbook with a password; save a copy without one")
        return xls.sheets(data)
    archive = ZipFile(stream)
    limits.check_unpacked(sum(each.file_size for each in archive.infolist()), "save the sheet as CSV")
    if part := next((name for name in archive.namelist() if name.endswith("workbook.xml")), None):
        return xlsx.Book(archive, part).sheets
    if "content.xml" in archive.namelist():
        return ods.sheets(archive.open("content.xml"))
    raise InputError("is a zip archive but no .xlsx or .ods workbook; unpack it, or save it as .xlsx or CSV")


def _stated(sheets: Sequence[Sheet], wanted: str | int) -> tuple[Sheet, Grid]:
    titles = [sheet.title for sheet in sheets]
    if str(wanted) in titles and not (isinstance(wanted, int) and 1 <= wanted <= len(sheets)):
        wanted = titles.index(str(wanted)) + 1  # A title may be a year.
    if isinstance(wanted, str):
        raise InputError(f"no sheet {wanted!r}; {suggestion(wanted, titles, 'sheets')}")
    if not 1 <= wanted <= len(sheets):
        raise InputError(f"no sheet {wanted}: it has {counted(len(sheets), 'sheet')}, counted from 1")
    return sheets[wanted - 1], sheets[wanted - 1].load()


def _likeliest(sheets: Sequence[Sheet], source: DataSource) -> tuple[Sheet, Grid]:
    """The first visible sheet with numbers, unless only a later one has the columns asked for."""
    visible = [sheet for sheet in sheets if sheet.is_visible] or sheets
    sought = {plain(name) for name in source.wanted.columns if isinstance(name, str)}

    later = ((sheet, grid) for sheet in visible if (grid := sheet.load()).has_numbers())

    def names_all(grid: Grid) -> bool:
        return not sought or sought <= {
            plain(c) for row in grid.rows for c in row if c and isinstance(c, str)
        }

    first = next(later, None) or (visible[0], visible[0].load())
    if len(visible) == 1 or names_all(first[1]):
        return first
    with suppress(InputError):  # Its columns may go by their default names.
        table = TextTable(Content("", as_text(first[1], source.decimal)), source)
        if sought <= {*map(plain, table.headers), *table.aliases}:
            return first
    return next((each for each in later if names_all(each[1])), first)
