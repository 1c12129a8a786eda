"""Clean CSV files and plain HDF5 groups."""

import hashlib
import io
import sys
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from engine.errors import InputError, listing, suggestion
from nlsq_cli.data.table import Columns, Selector
from nlsq_cli.spec.source import STANDARD_INPUT, DataSource


class PlainTable:
    def __init__(self, source: DataSource) -> None:
        self.label = source.file
        self.aliases: dict[str, str] = {}
        self.notes = self.skipped = ()
        try:
            piped = source.file == STANDARD_INPUT
            self._bytes = sys.stdin.buffer.read() if piped else Path(source.file).read_bytes()
        except OSError as error:
            raise InputError(f"{self.label}: {error.strerror}") from None
        if self._bytes.startswith(b"\x89HDF"):
            import h5py

            group = h5py.File(io.BytesIO(self._bytes))[source.group or "/"]
            self._columns = {name: item[()] for name, item in group.items() if isinstance(item, h5py.Dataset)}
        else:
            names, *rows = (line.split(",") for line in self._bytes.decode().splitlines())
            self._columns = dict(zip(names, np.array(rows).T, strict=True))
        self.headers = list(self._columns)

    def read(self, selectors: Sequence[Selector], as_text: Collection[Selector] = ()) -> Columns:
        values = {}
        for selector in selectors:
            name = self.headers[selector - 1] if isinstance(selector, int) else selector
            if name not in self._columns:
                raise InputError(f"{self.label}: no column {name!r}; {suggestion(name, self.headers)}")
            values[selector] = np.asarray(self._columns[name]).astype(str if selector in as_text else float)
        rows = max((column.size for column in values.values() if column.ndim), default=0)
        return Columns(values, rows, lambda rows: "line " + listing([row + 2 for row in rows]))

    def sha256(self) -> str:
        return hashlib.sha256(self._bytes).hexdigest()
