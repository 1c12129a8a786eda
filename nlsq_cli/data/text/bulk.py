"""The whole body of a large, plain table in one call of a library: pyarrow if it is installed, else NumPy.

Whatever is not plain, or is refused by the library, is left to `body.py`.
"""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import numpy as np

from engine.arrays import Array
from nlsq_cli.data.text.body import Block, Request
from nlsq_cli.data.text.dialect import Dialect
from nlsq_cli.data.text.rows import BLANKS
from nlsq_cli.data.text.scan import Text

LEAST_ROWS = 20_000
LEAST_ROWS_FOR_ARROW = 300_000
"""Below this, importing pyarrow takes longer than it saves."""

_CHUNK_BYTES = 2**18
_NOT_PLAIN = b'"#%!/(\x1a\v\f\x1c\x1d\x1e\x1f'
_COMPRESSED = (".gz", ".bz2", ".xz", ".lzma")


def read_whole(text: Text, dialect: Dialect, requests: Sequence[Request]) -> Block | None:
    lines, path = range(dialect.header.first_row, dialect.last_row + 1), text.content.origin
    is_numeric = all(not (request.as_text or request.reader.form) for request in requests)
    is_usual = (
        dialect.notation.mark == "."
        and dialect.size == dialect.width
        and text.encoding in ("utf-8", "cp1252")
    )
    if len(lines) < LEAST_ROWS or not (requests and is_numeric and is_usual and isinstance(path, Path)):
        return None
    # NumPy would take a file for compressed by its name alone.
    if (
        text.content.compression()
        or path.suffix in _COMPRESSED
        or (offset := _plain_from(path, lines.start)) is None
    ):
        return None
    wanted = sorted({request.column for request in requests})
    suits_arrow = (
        len(lines) >= LEAST_ROWS_FOR_ARROW
        and dialect.delimiter != BLANKS
        and dialect.last_row == text.line_count
    )
    with suppress(ValueError):
        if suits_arrow and find_spec("pyarrow"):
            columns = _by_arrow(path, offset, dialect, wanted)
        else:
            columns = _by_numpy(path, lines, dialect, wanted)
        if len(columns[wanted[0]]) == len(lines):
            return Block(
                lines, [request.reader.without_sentinels(columns[request.column]) for request in requests]
            )
    return None


def _plain_from(path: Path, line: int) -> int | None:
    """Where the line begins, if from there on there is no quote, comment or other mark that needs care."""
    with path.open("rb") as file:
        above = b"".join(islice(iter(lambda: file.readline(_CHUNK_BYTES), b""), line - 1))
        if above.count(b"\n") != line - 1 or above.count(b"\r") != above.count(b"\r\n"):
            return None
        while chunk := file.read(_CHUNK_BYTES):
            if not chunk.isascii() or any(mark in chunk for mark in _NOT_PLAIN):
                return None
    return len(above)


def _by_numpy(path: Path, lines: range, dialect: Dialect, wanted: list[int]) -> dict[int, Array]:
    # Giving every cell a type, where `usecols` would ignore some, makes the library count them.
    types = [(str(column), "f8" if column in wanted else "S1") for column in range(dialect.size)]
    with warnings.catch_warnings(action="error"):
        try:
            table = np.loadtxt(
                path.absolute(),
                dtype=types,
                delimiter=None if dialect.delimiter == BLANKS else dialect.delimiter,
                comments=None,
                skiprows=lines.start - 1,
                max_rows=len(lines),
                encoding="latin-1",
            )
        except UserWarning:  # of an empty line, after which rows and lines would not correspond
            raise ValueError from None
    return {column: np.ascontiguousarray(table[str(column)]) for column in wanted}


def _by_arrow(path: Path, offset: int, dialect: Dialect, wanted: list[int]) -> dict[int, Array]:
    import pyarrow as pa
    from pyarrow import csv

    types = {str(column): pa.float64() for column in wanted}
    with pa.OSFile(str(path)) as file:
        file.seek(offset)
        table = csv.read_csv(
            file,
            csv.ReadOptions(column_names=list(map(str, range(dialect.size)))),
            csv.ParseOptions(delimiter=dialect.delimiter, quote_char=False),
            csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=[], check_utf8=False
            ),
        )
    # Not `to_numpy`, which imports pandas if that is installed.
    return {
        column: np.concatenate([np.from_dlpack(part) for part in table[str(column)].chunks])
        for column in wanted
    }
