"""What `nlsq check DATA` shows: a data file's tables, their columns and first rows, and what was skipped."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice, zip_longest

from engine.errors import InputError, counted, listing
from nlsq_cli.data import open_table
from nlsq_cli.data.content import Content
from nlsq_cli.data.table import Preview, Streamed, Table
from nlsq_cli.data.text.choice import SeveralTables
from nlsq_cli.data.text.table import TextTable
from nlsq_cli.report import console
from nlsq_cli.spec.source import STANDARD_INPUT, DataSource

_ROWS, _COLUMNS, _TABLES, _PHRASES, _NAMES, _CELL_CHARACTERS = 3, 8, 20, 50, 200, 24


def show_data(source: DataSource) -> None:
    screen = console.out()
    content = Content.of(source.file, "standard input") if source.file == STANDARD_INPUT else None
    try:
        table = open_table(source, content=content)
    except SeveralTables:
        table = open_table(replace(source, table=1), content=content)
    if isinstance(table, TextTable):
        notes, (previews, phrases) = table.notes[:2], table.contents(_ROWS, isinstance(source.table, int))
    else:
        notes, previews, phrases = list(table.notes), iter([_preview(table)]), iter(table.skipped)
    screen.line(f"{table.label}: ", "; ".join(notes))
    for preview in islice(previews, _TABLES):
        screen.line()
        _show(screen, preview)
    if more := sum(1 for _ in previews):
        screen.line(f"\nand {counted(more, 'more table')}; -D table=N shows one")
    if skipped := list(islice(phrases, _PHRASES)):
        screen.line("\nskipped:")
        for text in [*skipped, *("..." for _ in islice(phrases, 1))]:
            screen.line(f"  {text}")


def _show(screen: console.Console, preview: Preview) -> None:
    place, headers, rows = preview
    width = min(len(headers), _COLUMNS)
    screen.line(place)
    # A column that is blank in every row would be left out.
    cells = [[_short(cell) or " " for cell in [*row, *[""] * width][:width]] for row in rows]
    screen.table([console.printable(name) for name in headers[:width]], cells, ">" * width)
    if others := headers[width:]:
        screen.line("further columns: ", listing([*map(repr, others)], most=_NAMES))


def _short(cell: str) -> str:
    return cell if len(cell) <= _CELL_CHARACTERS else f"{cell[: _CELL_CHARACTERS - 3]}..."


def _preview(table: Table) -> Preview:
    """The columns of a binary file need not have one length, so each is read alone."""
    headers = table.headers
    sizes, columns = (
        zip(*(_beginning(table, name) for name in headers[:_COLUMNS]), strict=True) if headers else ((), ())
    )
    rows = [*zip_longest(*columns, fillvalue=""), [f"({size})" for size in sizes]]
    return Preview(counted(len(headers), "column"), headers, rows)


def _beginning(table: Table, name: str) -> tuple[str, list[str]]:
    """A column's size and first values, as numbers or else as labels."""
    for as_text in ((), [name]):
        with suppress(InputError):
            length = table.length([name]) if isinstance(table, Streamed) else None
            part = table.between(0, _ROWS) if isinstance(table, Streamed) and (length or 0) > _ROWS else table
            read = part.read([name], as_text)
            size = (
                " x ".join(map(str, read.shape)) if read.shape else counted(length or read.rows or 1, "value")
            )
            return size, [
                each if as_text else f"{each:.16g}" for each in read.values[name].flat[:_ROWS].tolist()
            ]
    return "not readable", []
