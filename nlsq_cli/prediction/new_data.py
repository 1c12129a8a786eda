"""Which columns of a new data file are the model's inputs."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from engine.errors import InputError
from nlsq_cli.compiler.headers import match
from nlsq_cli.data import open_table
from nlsq_cli.data.base import default_name
from nlsq_cli.data.table import Selector, Table
from nlsq_cli.prediction.fitted import FittedBlock
from nlsq_cli.spec.source import FILE_COLUMN, DataSource


class NewData:
    """`mapped` is what `--column` says."""

    def __init__(self, file: str, mapped: Mapping[str, Selector]) -> None:
        self._file, self._mapped = file, mapped
        self._open = cache(open_table)

    def table_for(self, block: FittedBlock, fitted_files: Collection[str]) -> Table:
        """The fit's reading keys apply only if they find all the fitted file's columns in this one.

        One of the `fitted_files`, which the column `file` told apart, is its own group again.
        """
        files = ((self._file, self._file),) if self._file in fitted_files else ()
        if block.spec.data and Path(self._file).is_file():
            with suppress(InputError):
                table = self._open(replace(block.spec.data.source, file=self._file, files=files))
                if all(_has(table, header) or header == FILE_COLUMN for header in block.headers.values()):
                    return table
        return self._open(DataSource(self._file, files=files))

    def selectors(self, table: Table, block: FittedBlock, names: Sequence[str]) -> dict[str, Selector]:
        """By `--column`; else by the header that the fit read; else by the name, as a fit would match it."""
        found: dict[str, Selector] = {
            name: header for name in names if (header := block.headers.get(name)) and _has(table, header)
        }
        found |= {name: self._mapped[name] for name in names if name in self._mapped}
        found = match(names, table, found, ()).selectors
        wanted = [name for name in names if name in block.inputs or name == block.variable]
        if not found and len(wanted) == 1 and list(table.headers) == [default_name(0)]:
            return {wanted[0]: 1}
        return found


def _has(table: Table, header: str) -> bool:
    if "/" in header and header not in table.headers:  # an HDF5 path
        with suppress(InputError):
            return bool(table.read([header], as_text=[header]))
        with suppress(InputError):
            return bool(table.read([header]))
    return header in table.headers
