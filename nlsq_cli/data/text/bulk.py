"""Plain rows, many at a time, through a library: pyarrow for a large table if it is installed, else NumPy.

Each function gives None wherever our own splitting could give another result.
"""

from collections.abc import Collection
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlsq_cli.data.cells.numerals import TO_ASCII
from nlsq_cli.data.text.rows import BLANKS

LEAST_ROWS_FOR_ARROW = 300_000
"""Below this, importing pyarrow takes longer than it saves."""

_SWAPPED_MARKS = {",": ".", ".": ","}


class Layout(NamedTuple):
    delimiter: str
    mark: str
    """The decimal mark."""
    size: int
    """The cells of a row."""
    width: int
    """Those that may hold anything."""
    numeric: Collection[int]
    """The columns to parse as doubles."""
    verbatim: Collection[int]
    """The columns to give as strings."""
    gaps: Collection[str]


def suits_arrow(layout: Layout, rows: int) -> bool:
    is_plain = not layout.verbatim and layout.size <= layout.width and layout.delimiter.isascii()
    is_delimited = layout.delimiter not in (BLANKS, layout.mark)
    return rows >= LEAST_ROWS_FOR_ARROW and is_plain and is_delimited and bool(find_spec("pyarrow"))


def by_arrow(data: bytes, layout: Layout) -> dict[int, NDArray[Any]] | None:
    import pyarrow as pa
    from pyarrow import csv

    if b'"' in data:
        return None
    types = {str(column): pa.float64() for column in layout.numeric}
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=list(map(str, range(layout.size)))),
            csv.ParseOptions(delimiter=layout.delimiter, quote_char=False),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=list(layout.gaps),
                check_utf8=False,
                decimal_point=layout.mark,
            ),
        )
    except ValueError:
        return None
    columns = {
        column: np.concatenate([*map(_doubles, table[str(column)].chunks)]) for column in layout.numeric
    }
    # It would take "nan(1)" for a gap.
    return None if b"(" in data and any(np.isnan(each).any() for each in columns.values()) else columns


def _doubles(array: Any) -> NDArray[Any]:
    """As `to_numpy` would give them, which imports pandas if that is installed."""
    (present, data), size = array.buffers(), len(array)
    values = np.frombuffer(data, np.float64, size)
    if not array.null_count:
        return values
    return np.where(
        np.unpackbits(np.frombuffer(present, np.uint8), count=size, bitorder="little"), values, np.nan
    )


def by_numpy(text: str, layout: Layout) -> dict[int, NDArray[Any]] | None:
    if (
        ('"' in text and ' "' in text)
        or "\x1a" in text
        or (layout.delimiter == BLANKS and not _has_plain_blanks(text))
    ):
        return None
    if (layout.mark == "." or not layout.numeric) and (columns := _load(text, layout)):
        return columns
    table = str.maketrans(TO_ASCII | (_SWAPPED_MARKS if layout.mark == "," else {}))
    if layout.verbatim or ((respelled := text.translate(table)) == text and layout.mark == "."):
        return None
    return _load(respelled, layout._replace(delimiter=layout.delimiter.translate(table)))


def _load(text: str, layout: Layout) -> dict[int, NDArray[Any]] | None:
    # Giving every cell a type, where `usecols` would ignore some, makes the library count them.
    types = [
        "f8" if c in layout.numeric else "O" if c in layout.verbatim else "U1" for c in range(layout.size)
    ]
    try:
        table = np.loadtxt(
            text.split("\n"),
            dtype=[(str(column), kind) for column, kind in enumerate(types)],
            delimiter=None if layout.delimiter == BLANKS else layout.delimiter,
            comments=None,
            quotechar='"',
            ndmin=1,
        )
    except ValueError:
        return None
    if any(table[str(column)].any() for column in range(layout.width, layout.size)):
        return None
    return {column: table[str(column)].copy() for column in (*layout.numeric, *layout.verbatim)}


def _has_plain_blanks(text: str) -> bool:
    """Whether the library, which splits at any white space and inside no quote, would split as we do."""
    return text.isascii() and not any(character in text for character in '"\v\f\x1c\x1d\x1e\x1f')
