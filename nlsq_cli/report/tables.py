"""Rows → CSV or JSON lines, and values → strict JSON."""

import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from nlsq_cli.report import console
from nlsq_cli.report.outputs import replacing

TABLE_SUFFIXES = (".csv", ".jsonl")
_NUMERAL = re.compile(r"[-+]?[\d.]*(?:\d[eE][-+]?\d+)?")
_NEEDS_QUOTES = re.compile(r'[",\n\r]')
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def jsonable(value: Any) -> Any:
    """Plain Python, with None for a number that is not finite."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        is_finite = np.isfinite(value)
        return (
            value if is_finite.all() else np.where(is_finite, value.astype(object), np.array(None))
        ).tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    return [jsonable(item) for item in value] if isinstance(value, list | tuple) else value


def row_writer(file: TextIO, suffix: str, header: Sequence[str]) -> Callable[[Sequence[object]], object]:
    if suffix.lower() == ".jsonl":
        return lambda row: print(json.dumps(jsonable(dict(zip(header, row, strict=True)))), file=file)
    file.write(_csv_line(header))
    return lambda row: file.write(_csv_line(row))


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    # A file's name, and so a problem's, may hold bytes that are not UTF-8.
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        write = row_writer(file, path.suffix, header)
        for row in rows:
            write(row)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As CSV on standard output."""
    screen, pending = console.out(), io.StringIO()
    shown = console.printable if sys.stdout.isatty() else str
    write = row_writer(pending, ".csv", header)
    for row in rows:
        write(row)
        if pending.tell() > io.DEFAULT_BUFFER_SIZE:
            screen.write(shown(pending.getvalue()))
            pending.truncate(pending.seek(0))
    screen.write(shown(pending.getvalue()))


def csv_text(text: str) -> str:
    """One cell as it stands in a line. A numeral, as the label of a group may be, keeps its sign in front."""
    return text if _NUMERAL.fullmatch(text) else _cell(text)


def _csv_line(row: Sequence[object]) -> str:
    """Not by the `csv` module, which in Python 3.11 leaves a carriage return unquoted."""
    return (",".join(map(_cell, row)) or '""') + "\n"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    if isinstance(value, bool):
        return "true" if value else "false"
    if not isinstance(value, str):
        return "" if value is None else str(value)
    # A spreadsheet would run such text.
    text = f"'{value}" if value.startswith(_STARTS_A_FORMULA) else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
