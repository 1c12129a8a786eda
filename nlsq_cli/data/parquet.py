"""Parquet files, through pyarrow."""

import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

from engine.errors import InputError, counted, located
from nlsq_cli.data import limits
from nlsq_cli.data.base import FileTable
from nlsq_cli.data.content import Content
from nlsq_cli.data.faults import extra, parsing, places, quoted
from nlsq_cli.data.periods import period_starts
from nlsq_cli.data.table import Columns, Selector
from nlsq_cli.data.typed import NOT_A_TIME, typed_columns, with_gaps
from nlsq_cli.spec.source import DataSource


class ParquetTable(FileTable):
    def __init__(self, content: Content, source: DataSource) -> None:
        super().__init__(content)
        self._source = source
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
            yield parquet.ParquetFile(stream, pre_buffer=False, page_checksum_verification=True)

    def _read(self, selectors: Sequence[Selector], as_text: Collection[Selector]) -> Columns:
        with self._open() as file:
            arrays = {each: self._array(file, self._index(each)) for each in selectors}
        return typed_columns(
            arrays, as_text, self._source, lambda rows: places("row", [row + 1 for row in rows])
        )

    def _array(self, file: Any, index: int) -> NDArray[Any]:
        from pyarrow import types

        name = self._names[index]
        # The library picks by name, and so gives every column that has this one.
        column = file.read([name], use_threads=False).column(self._names[:index].count(name))
        if len(column) != file.metadata.num_rows:
            raise ValueError(f"column {quoted(name)} has {len(column):,} of {file.metadata.num_rows:,} rows")
        if types.is_nested(column.type):
            raise InputError(f"column {quoted(name)} holds {column.type}; store one number to a row")
        if types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if frequency := _period_frequency(file.schema_arrow.field(index)):
            with located(f"column {quoted(name)}"):
                return period_starts(column.cast("int64").fill_null(NOT_A_TIME).to_numpy(), frequency)
        if types.is_boolean(column.type):
            column = column.cast("int8")
        if types.is_time64(column.type):
            column = _as_clock(column)
        if column.null_count and types.is_integer(column.type):
            return with_gaps(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
        array: NDArray[Any] = column.to_numpy()
        return array


def _period_frequency(field: Any) -> str | None:
    """Of a column of pandas' periods. The library knows their type only once pandas has used it."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    notes = field.metadata or {}
    is_period = notes.get(b"ARROW:extension:name") == b"pandas.period"
    return str(json.loads(notes[b"ARROW:extension:metadata"])["freq"]) if is_period else None


def _as_clock(column: Any) -> Any:
    """Python's times end at microseconds, so finer ones go as text."""
    try:
        return column.cast("time64[us]")
    except ValueError:
        return column.cast("string")
