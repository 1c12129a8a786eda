"""Parquet files, through pyarrow."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

from engine.errors import InputError, counted
from nlsq_cli.data import limits
from nlsq_cli.data.base import FileTable
from nlsq_cli.data.content import Content
from nlsq_cli.data.faults import extra, parsing, places, quoted
from nlsq_cli.data.table import Columns, Selector
from nlsq_cli.data.typed import typed_columns
from nlsq_cli.spec.source import DataSource


class ParquetTable(FileTable):
    def __init__(self, content: Content, source: DataSource) -> None:
        super().__init__(content)
        self._na = source.na
        with self._open() as file:
            self._names: list[str] = file.schema_arrow.names
            rows = file.metadata.num_rows
        limits.check_values(rows, "split the file")
        self.headers = [name.strip() for name in self._names]
        self.notes = [f"Parquet, {counted(rows, 'row')}"]

    @contextmanager
    def _open(self) -> Iterator[Any]:
        parquet = extra("pyarrow.parquet", "arrow", "reading Parquet")
        with parsing("Parquet"), self._content.open() as stream:
            yield parquet.ParquetFile(stream, pre_buffer=False)

    def _read(self, selectors: Sequence[Selector], as_text: Collection[Selector]) -> Columns:
        with self._open() as file:
            arrays = {selector: self._array(file, self._index(selector)) for selector in selectors}
        return typed_columns(arrays, as_text, self._na, lambda rows: places("row", [row + 1 for row in rows]))

    def _array(self, file: Any, index: int) -> NDArray[Any]:
        from pyarrow import types

        name = self._names[index]
        # The library picks by name, and so gives every column that has this one.
        column = file.read([name], use_threads=False).column(self._names[:index].count(name))
        if types.is_nested(column.type):
            raise InputError(f"column {quoted(name)} holds {column.type}; store one number to a row")
        if types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if types.is_boolean(column.type):
            column = column.cast("int8")
        array: NDArray[Any] = column.to_numpy()
        return array
