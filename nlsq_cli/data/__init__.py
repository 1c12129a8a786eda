"""Data files as named columns."""

from nlsq_cli.data.plain import PlainTable
from nlsq_cli.data.table import Columns, Selector, Table
from nlsq_cli.spec.source import DataSource

__all__ = ["Columns", "Selector", "Table", "open_table"]


def open_table(source: DataSource) -> Table:
    """Open a data file with the reader that its content calls for. Raises `InputError`."""
    return PlainTable(source)
