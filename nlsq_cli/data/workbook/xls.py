"""The sheets of an .xls workbook, through xlrd."""

import io
from functools import partial
from typing import Any

from nlsq_cli.data.faults import extra
from nlsq_cli.data.workbook.serials import Serials
from nlsq_cli.data.workbook.sheet import Cell, Grid, Sheet


def sheets(data: bytes) -> list[Sheet]:
    xlrd = extra("xlrd", "excel", "reading an .xls workbook")
    _check_chains(xlrd.compdoc.CompDoc(data, logfile=io.StringIO()))
    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
    )
    codes = {key: each.format_str for key, each in book.format_map.items() if each.format_str}
    serials = Serials((style.format_key for style in book.xf_list), codes, bool(book.datemode))

    def value(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return cell.value if isinstance(cell.value, str) else serials.cell(cell.value, cell.xf_index)

    def grid(sheet: Any) -> Grid:
        merged = [((top, left), (below - 1, beyond - 1)) for top, below, left, beyond in sheet.merged_cells]
        return Grid([[*map(value, row)] for row in sheet.get_rows()], merged)

    return [Sheet(sheet.name, not sheet.visibility, partial(grid, sheet)) for sheet in book.sheets()]


def _check_chains(document: Any) -> None:
    """The library would follow a loop among the sectors of a short stream for ever."""
    for entry in document.dirlist:
        if entry.name.lower() in ("workbook", "book") and entry.tot_size < document.min_size_std_stream:
            sector = entry.first_SID
            for _ in document.SSAT:
                sector = document.SSAT[sector] if sector >= 0 else sector
            if sector >= 0:
                raise ValueError("its sectors form a loop")
