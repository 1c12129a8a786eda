"""The sheets of an .ods workbook, read from its XML (OpenDocument 1.3, Part 3, clause 9).

The libraries lose merged cells and error values, and expand a repeated row however large it is.
"""

import re
from datetime import datetime, timedelta
from functools import partial
from typing import IO
from xml.etree.ElementTree import Element, iterparse

from nlsq_cli.data.workbook.sheet import Cell, Grid, Sheet, check_size

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_DURATION = re.compile(r"(-)?P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def sheets(content: IO[bytes]) -> list[Sheet]:
    found: list[Sheet] = []
    hidden: set[str | None] = set()
    grid, line, width = Grid([], []), 0, 0
    for _, element in iterparse(content):
        if element.tag == f"{_TABLE}table-row":
            count = _count(element, "rows-repeated")
            if cells := _row(element, line, grid):
                check_size(line + count, width := max(width, len(cells)))
                grid.rows.extend([[]] * (line - len(grid.rows)) + [cells] * count)
            line += count
            element.clear()
        elif element.tag == f"{_TABLE}table":
            is_visible = element.get(f"{_TABLE}style-name") not in hidden
            found.append(Sheet(element.get(f"{_TABLE}name", ""), is_visible, partial(Grid, *grid)))
            grid, line, width = Grid([], []), 0, 0
        elif element.tag == f"{_STYLE}style" and element.find(f"*[@{_TABLE}display='false']") is not None:
            hidden.add(element.get(f"{_STYLE}name"))
    return found


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _row(row: Element, line: int, grid: Grid) -> list[Cell]:
    cells: list[Cell] = []
    column = 0
    for cell in row:
        count = _count(cell, "columns-repeated")
        if (value := _value(cell)) != "":
            check_size(1, column + count)
            cells += [""] * (column - len(cells)) + [value] * count
            if (spanned := _count(cell, "rows-spanned")) > 1:
                grid.merged.append(((line, column), (line + spanned - 1, column)))
        column += count
    return cells


def _value(cell: Element) -> Cell:
    shown = " ".join(map(_text, cell.iterfind(f"{_TEXT}p")))
    match cell.get(f"{_OFFICE}value-type"):
        case "float" | "percentage" | "currency" if not shown.startswith(("#", "Err:")):
            return float(cell.attrib[f"{_OFFICE}value"])
        case "boolean":
            return cell.get(f"{_OFFICE}boolean-value", "").lower() == "true"
        case "date":
            return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
        case "time" if parts := _DURATION.fullmatch(cell.attrib[f"{_OFFICE}time-value"]):
            days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
            return timedelta(days, seconds, minutes=minutes, hours=hours) * (-1 if parts[1] else 1)
        case None if not shown and not len(cell) and (formula := cell.get(f"{_TABLE}formula")):
            return "=" + formula.partition("=")[2]
    return shown or cell.get(f"{_OFFICE}string-value", "")


def _text(element: Element) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
