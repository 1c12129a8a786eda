"""Data files as named columns. A reader, and the library behind it, is imported only when a file needs it."""

from dataclasses import replace

from engine.errors import InputError
from nlsq_cli.data.content import Content, Format
from nlsq_cli.data.faults import reading
from nlsq_cli.data.several import SeveralFiles, own_file_column
from nlsq_cli.data.table import Columns, Selector, Table
from nlsq_cli.spec.source import STANDARD_INPUT, DataSource

__all__ = ["Columns", "Selector", "Table", "open_table"]

_KEYS = {
    Format.TEXT: {"delimiter", "decimal", "encoding", "skip", "header", "table", "rows"},
    Format.WORKBOOK: {"sheet", "decimal", "skip", "header", "table", "rows"},
    Format.HDF5: {"group"},
    Format.NETCDF: {"group"},
    Format.MATLAB: {"group"},
    Format.PARQUET: set(),
}


def open_table(source: DataSource, along: int | None = None, content: Content | None = None) -> Table:
    """Open a data file with the reader that its content calls for. Raises `InputError`.

    `along` is the axis of N-dimensional HDF5 columns on which the 1-D columns lie, if the caller knows it.
    `content` takes the place of the source's file.
    """
    if source.files and content is None:
        members = {
            name: open_table(replace(source, file=path, files=()), along) for name, path in source.files
        }
        first, *others = members.values()
        return SeveralFiles(members) if others or not own_file_column(first) else first
    label = content.label if content else "standard input" if source.file == STANDARD_INPUT else source.file
    with reading(label):
        content = content or Content.of(source.file, label)
        kind = content.format()
        for key in sorted(set().union(*_KEYS.values()) - _KEYS[kind]):
            if getattr(source, key) is not None:
                raise InputError(f"the [data] key `{key}` does not apply to {kind.value}; remove it")
        source = replace(source, na=tuple(spelling.strip() for spelling in source.na))
        match kind:
            case Format.TEXT:
                from nlsq_cli.data.text.table import TextTable

                return TextTable(content, source)
            case Format.WORKBOOK:
                from nlsq_cli.data.workbook.table import SheetTable

                return SheetTable(content, source)
            case Format.HDF5:
                from nlsq_cli.data.hdf5.table import Hdf5Table

                return Hdf5Table(content, source, along)
            case Format.NETCDF | Format.MATLAB:
                from nlsq_cli.data.hdf5.older import OlderTable

                return OlderTable(content, kind, source, along)
            case Format.PARQUET:
                from nlsq_cli.data.parquet import ParquetTable

                return ParquetTable(content, source)
