"""A sheet's cells, whatever format they came from, and the text that stands for them."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple, TypeAlias

from engine.errors import InputError
from nlsq_cli.data import limits
from nlsq_cli.data.cells.numerals import detect_notation, is_numeral
from nlsq_cli.data.text.rows import COMMENT

Cell: TypeAlias = str | float | datetime | timedelta
"""An empty one is ""."""
Area: TypeAlias = tuple[tuple[int, int], tuple[int, int]]
"""The row and column, from 0, of a top left and a bottom right cell."""


class Grid(NamedTuple):
    rows: list[list[Cell]]
    merged: list[Area]

    def has_numbers(self) -> bool:
        return any(map(_holds_number, self.rows))


class Sheet(NamedTuple):
    title: str
    is_visible: bool
    load: Callable[[], Grid]


def check_size(rows: int, columns: int) -> None:
    if rows * columns > limits.SHEET_CELLS:
        raise InputError(
            f"a sheet spans more than the limit of {limits.SHEET_CELLS:,} cells; "
            "clear any stray cells far from the table, or save it as CSV"
        )


def as_text(grid: Grid, decimal: str | None) -> bytes:
    """Tab-separated, with a line for each row of the sheet, so that both have the same number."""
    # Cells that are only formatted may reach to the sheet's far edge.
    used = [row[: max((i for i, cell in enumerate(row, 1) if cell != ""), default=0)] for row in grid.rows]
    width = max(map(len, used), default=0)
    rows = [row and row + [""] * (width - len(row)) for row in used]
    # A label merged over rows of numbers holds for each. Across columns it is a title.
    for (top, left), (bottom, _) in grid.merged:
        if left < width and top < len(rows) and rows[top]:
            for row in filter(_holds_number, rows[top + 1 : bottom + 1]):
                row[left] = rows[top][left]
    # Stored numbers take the decimal mark of any that were typed as text, since a file has only one.
    typed = [cell.strip() for row in rows for cell in row if cell and isinstance(cell, str)]
    mark = detect_notation([typed], decimal, usual=".").mark
    firsts = [row[0] for row in rows if _holds_number(row)]
    has_labels = 2 * sum(isinstance(cell, str) and not is_numeral(cell) for cell in firsts) > len(firsts)

    def line(row: list[Cell]) -> str:
        cells = [_spelt(cell, mark) for cell in row]
        # Among labels, "#16" is one more. Among numbers, or on a row without any, it begins a comment.
        if cells and COMMENT.match(bare := cells[0].strip('"')) and not (has_labels and _holds_number(row)):
            cells[0] = bare
        return "\t".join(cells) + "\n"

    return "".join(map(line, rows)).encode()


def _holds_number(row: list[Cell]) -> bool:
    return any(not isinstance(cell, str) or is_numeral(cell) for cell in row if cell != "")


def _spelt(cell: Cell, mark: str) -> str:
    match cell:
        case str():
            text = " ".join(cell.splitlines())
            needs_quotes = any(each in text for each in '"\t#') or COMMENT.match(text)
            return '"' + text.replace('"', '""') + '"' if needs_quotes else text
        case datetime():
            return cell.isoformat()
        case timedelta():
            minutes, rest = divmod(abs(cell), timedelta(minutes=1))
            clock = f"{minutes // 60:02}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
            return "-" * (cell < timedelta()) + clock.removesuffix(".000000")
    return repr(cell + 0).removesuffix(".0").replace(".", mark)  # Adding makes a number of a truth value.
