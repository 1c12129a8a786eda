"""A short cut through many small text files of one form.

Detecting a file's form takes longer than fitting it. So once the full reader has shown that some opening
lines are followed by just the rows, any file that opens alike and holds only numerals is parsed at once.
Opening lines are alike if they differ only in their digits, as a date does, and no column's name has one.
"""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from nlsq_cli.batch.datasets.base import View
from nlsq_cli.batch.inputs import Input
from nlsq_cli.batch.recipe import DATA
from nlsq_cli.data import open_table
from nlsq_cli.data.content import Content
from nlsq_cli.data.faults import places
from nlsq_cli.data.table import Columns, Selector, Table
from nlsq_cli.spec.source import DataSource

_MOST_BYTES = 1 << 18
"""Empirical: beyond this, detecting the form is a small share of reading the file."""
_MOST_FORMS = 64
"""Bounds the memory and the time lost where every file opens with other lines, such as a name."""
_UNSPECIFIED = DataSource(DATA)
_LEAST_ROWS = 4
"""With fewer rows, the full reader may take the same opening lines in another way."""
_NUMERALS = b"0123456789.eE+-\n"
_DIGITS = re.compile(rb"\d+")
_FIRST_ROW = re.compile(rb"^ *[-+.\d][-+.\deE]*(?:(, ?|\t| +)[-+.\d][-+.\deE]*)+\n", re.MULTILINE)


class _Form(NamedTuple):
    headers: Sequence[str]
    aliases: Mapping[str, str]
    places: Mapping[Selector, int]


class _Parsed(NamedTuple):
    head: bytes
    delimiter: bytes
    values: Array
    """Columns by rows."""


class PlainFiles:
    """Opens tables as `open_table` does."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._forms: dict[tuple[bytes, bytes, int], _Form | None] = {}

    def open(self, source: DataSource, file: Input, whole: bytes | None) -> Table:
        """`whole` is the file's bytes, if it is small."""

        def in_full() -> Table:
            return open_table(source, content=file.content(self._folder))

        if not (whole and source == _UNSPECIFIED and (parsed := _parsed(whole))):
            return in_full()
        exact = parsed.head, parsed.delimiter, len(parsed.values)
        alike = _DIGITS.sub(b"\0", parsed.head), *exact[1:]
        if form := self._forms.get(alike) or self._forms.get(exact):
            reader = partial(_read, form, parsed, in_full)
            return View(
                file.label, form.headers, form.aliases, (), (), reader, Content(file.label, whole).sha256
            )
        table = in_full()
        if exact not in self._forms and len(self._forms) < _MOST_FORMS:
            form = _confirmed(table, parsed.values)
            is_numbered = form is None or _DIGITS.search("".join(table.headers).encode(errors="replace"))
            self._forms[exact if is_numbered else alike] = form
        return table


def _parsed(text: bytes) -> _Parsed | None:
    if len(text) > _MOST_BYTES or not text.endswith(b"\n"):
        return None
    if not (row := _FIRST_ROW.search(text := text.replace(b"\r\n", b"\n"))):
        return None
    body, delimiter = text[row.start() :], row[1][:1]
    if body.translate(None, _NUMERALS + delimiter + b" " * (row[1] == b", ")):
        return None
    # Between bare commas, whole numbers could also be the two halves of a numeral such as 1,5.
    if delimiter == b"," and b"." not in body:
        return None
    # Whole numbers above fractions could be names, or a count of the rows.
    if b"." in body and b"." not in row[0] and not re.search(rb"(?m)^[^#\n].*\n\Z", text[: row.start()]):
        return None
    lines = body.decode().splitlines()
    try:
        values = np.loadtxt(lines, delimiter=delimiter.decode().strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
    if not (len(values) == len(lines) >= _LEAST_ROWS and np.isfinite(values).all()):
        return None
    return _Parsed(text[: row.start()], row[1][:2] if delimiter == b"," else delimiter, values.T.copy())


def _confirmed(table: Table, values: Array) -> _Form | None:
    """The form, if the full reader finds just these values."""
    positions = range(1, len(values) + 1)
    if len(set(table.headers)) != len(values) or len(table.headers) != len(values):
        return None
    try:
        read = table.read(positions)
    except InputError:
        return None
    if read.warnings or not np.array_equal([read.values[each] for each in positions], values):
        return None
    by_name: dict[Selector, int] = {name: place for place, name in enumerate(table.headers)}
    by_name |= {alias: by_name[name] for alias, name in table.aliases.items()}
    return _Form(table.headers, table.aliases, by_name | {each: each - 1 for each in positions})


def _read(
    form: _Form,
    parsed: _Parsed,
    in_full: Callable[[], Table],
    selectors: Sequence[Selector],
    as_text: Collection[Selector],
) -> Columns:
    if as_text or not all(each in form.places for each in selectors):
        return in_full().read(selectors, as_text)
    first = parsed.head.count(b"\n") + 1
    return Columns(
        {each: parsed.values[form.places[each]] for each in selectors},
        parsed.values.shape[1],
        lambda rows: places("line", [first + row for row in rows]),
    )
