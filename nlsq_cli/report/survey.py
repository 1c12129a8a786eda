"""What `nlsq check DATA` shows: a data file's columns and first rows, and what was passed over."""

from engine.errors import listing
from nlsq_cli.data import open_table
from nlsq_cli.report import console
from nlsq_cli.spec.source import DataSource


def show_data(source: DataSource) -> None:
    screen, table = console.out(), open_table(source)
    screen.line(f"{table.label}: ", "; ".join(table.notes))
    screen.line("  columns: ", listing([repr(header) for header in table.headers], most=30))
    for text in table.skipped:
        screen.line(f"  {text}")
