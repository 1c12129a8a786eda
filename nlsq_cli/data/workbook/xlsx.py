"""The sheets of an .xlsx workbook, Transitional or Strict, read from its XML (ECMA-376, Part 1, clause 18).

The libraries round times to milliseconds, and give a formula or its result but not both.
"""

import posixpath
import re
from collections.abc import Iterator
from functools import cache, cached_property, partial
from xml.etree.ElementTree import Element, iterparse, parse
from zipfile import ZipFile

from nlsq_cli.data.workbook.serials import Serials
from nlsq_cli.data.workbook.sheet import Area, Cell, Grid, Sheet, check_size

_ESCAPE = re.compile(r"_x(?![Dd][89A-Fa-f])([0-9A-Fa-f]{4})_")
_REFERENCE = re.compile(r"\$?([A-Z]{1,3})\$?([1-9]\d{0,6})")


class Book:
    def __init__(self, archive: ZipFile, part: str) -> None:
        """`part` is the member that lists the sheets."""
        self._archive = archive
        folder, name = posixpath.split(part)
        self._links = {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in self._root(posixpath.join(folder, "_rels", f"{name}.rels"))
        }
        book = self._root(part)
        self._is_uncalculated = _is_set(book.find("{*}calcPr"), "fullCalcOnLoad")
        self._is_from_1904 = _is_set(book.find("{*}workbookPr"), "date1904")
        self.sheets: list[Sheet] = []
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            kind, member = self._links.get(_link_of(sheet), ("", ""))
            if kind != "chartsheet" and member:
                is_visible = sheet.get("state", "visible") == "visible"
                self.sheets.append(Sheet(sheet.attrib["name"], is_visible, partial(self._grid, member)))

    def _root(self, member: str) -> Element:
        with self._archive.open(member) as stream:
            return parse(stream).getroot()

    def _linked(self, kind: str, path: str) -> Iterator[Element]:
        for own, member in self._links.values():
            if own == kind and member in self._archive.namelist():
                yield from self._root(member).iterfind(path)

    @cached_property
    def _strings(self) -> list[str]:
        return [_text(item) for item in self._linked("sharedStrings", "{*}si")]

    @cached_property
    def _serials(self) -> Serials:
        formats = self._linked("styles", "{*}numFmts/{*}numFmt")
        return Serials(
            (int(style.get("numFmtId", 0)) for style in self._linked("styles", "{*}cellXfs/{*}xf")),
            {int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in formats},
            self._is_from_1904,
        )

    def _grid(self, member: str) -> Grid:
        rows: list[list[Cell]] = []
        merged: list[Area] = []
        arrays: list[tuple[Area, Cell]] = []
        line, width = 0, 0
        with self._archive.open(member) as stream:
            for _, element in iterparse(stream):
                if element.tag.endswith("}mergeCell"):
                    merged.append(_area(element.attrib["ref"]))
                elif element.tag.endswith("}row"):
                    line = int(float(element.get("r", line + 1)))
                    if cells := self._row(element, arrays):
                        check_size(line, width := max(width, len(cells)))
                        rows += [[] for _ in range(line - len(rows))]
                        rows[line - 1] = cells
                    element.clear()
        for ((top, left), (bottom, right)), formula in arrays:
            for row in rows[top : bottom + 1]:
                row += [""] * (min(right + 1, width) - len(row))
                row[left : right + 1] = [cell or formula for cell in row[left : right + 1]]
        return Grid(rows, merged)

    def _row(self, row: Element, arrays: list[tuple[Area, Cell]]) -> list[Cell]:
        """Adds to `arrays` each formula that fills an area and was never calculated."""
        cells: list[Cell] = []
        column, space = -1, row.tag.removesuffix("row")
        for cell in row:
            column = _column(place.rstrip("0123456789")) if (place := cell.get("r")) else column + 1
            saved, formula, kind = cell.findtext(f"{space}v"), cell.find(f"{space}f"), cell.get("t", "n")
            # Programs that cannot calculate save no result, or 0 and a request to calculate on opening.
            if formula is not None and (saved == "0" and self._is_uncalculated if saved else kind == "n"):
                value: Cell = f"={formula.text or ''}"
                arrays += [(_area(formula.attrib["ref"]), value)] if formula.get("t") == "array" else []
            elif kind == "inlineStr":
                value = "".join(map(_text, cell.iterfind(f"{space}is")))
            else:
                value = self._value(saved, kind, cell.get("s", "0")) if saved else ""
            if value != "":
                cells += [""] * (column + 1 - len(cells))
                cells[column] = value
        return cells

    def _value(self, saved: str, kind: str, style: str) -> Cell:
        if kind not in ("n", "b"):
            return self._strings[int(saved)] if kind == "s" else saved
        number = int(saved) if saved.lstrip("-").isdigit() else float(saved)
        return self._serials.cell(number, int(style))


def _is_set(element: Element | None, name: str) -> bool:
    return element is not None and element.get(name) in ("1", "true")


def _link_of(sheet: Element) -> str:
    return next((value for name, value in sheet.items() if name.endswith("}id")), "")


def _text(item: Element) -> str:
    """Plain or in runs of several fonts, but without the phonetic guides of Japanese."""
    text = "".join(each.text or "" for path in ("{*}t", "{*}r/{*}t") for each in item.iterfind(path))
    return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(f"no column is called {letters!r}")
    return sum((ord(letter) - ord("@")) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _area(reference: str) -> Area:
    corners = [(int(row) - 1, _column(letters)) for letters, row in _REFERENCE.findall(reference)]
    return corners[0], corners[-1]
