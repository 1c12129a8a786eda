"""Columns from formats that store typed arrays: whatever the type, numbers or labels come out."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array
from engine.errors import InputError
from nlsq_cli.data.cells.column import ColumnReader
from nlsq_cli.data.faults import quoted
from nlsq_cli.data.table import Columns, Locator, Selector
from nlsq_cli.spec.source import DataSource

NOT_A_TIME = np.iinfo(np.int64).min
"""How NumPy and pandas store a missing time."""

_LARGEST_EXACT_INTEGER = 2**53
_TEXT_KINDS = "SUO"
_SAMPLE_CELLS = 200
_TIME_MEANINGS = {"M": "dates as seconds since 1970", "m": "durations as seconds"}


def typed_columns(
    arrays: Mapping[Selector, NDArray[Any]],
    as_text: Collection[Selector],
    source: DataSource,
    locate: Locator,
) -> Columns:
    """Convert arrays that are each 0-d or of one common length."""
    values: dict[Selector, NDArray[Any]] = {}
    notes: list[str] = []
    warnings: list[str] = []
    for selector, array in arrays.items():
        reader, flat = ColumnReader(str(selector), source), array.reshape(-1)
        column: NDArray[Any]
        if selector in as_text:
            column = reader.labels(_strings(flat))
        elif flat.dtype.kind in _TEXT_KINDS and not _are_integers(flat):
            cells = _strings(flat)
            reader = reader.suited_to(cells[:_SAMPLE_CELLS], cells.copy)
            column = reader.numbers(cells, lambda row: locate([row]))
            notes += reader.notes()
            warnings += reader.warnings(column, locate)
        elif flat.dtype.kind == "c":
            column = as_complex(_doubles(flat.real, reader), _doubles(flat.imag, reader))
            column[np.isnan(column)] = complex(np.nan, np.nan)
        else:
            column = _doubles(flat, reader)
            warnings += _merged(flat, column, reader.name, locate)
            if meaning := _TIME_MEANINGS.get(flat.dtype.kind):
                notes.append(f"column {quoted(reader.name)}: {meaning}")
        values[selector] = column.reshape(array.shape)
    rows = max((array.size for array in arrays.values() if array.ndim), default=0)
    return Columns(values, rows, locate, tuple(notes), tuple(warnings))


def with_gaps(values: NDArray[Any], missing: NDArray[np.bool_] | None) -> NDArray[Any]:
    """In a type that has room for gaps. Integers that a double would round may be labels, and stay exact."""
    if missing is None or not missing.any():
        return values
    kind = values.dtype.kind
    if kind in "mM":
        return np.where(missing, np.array("NaT", values.dtype), values)
    if kind in "fc" or (kind in "biu" and _are_exact(values[~missing])):
        return np.where(missing, np.nan, values)
    return np.where(missing, np.array(None), values.astype(object))


def as_complex(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[np.complex128]:
    """Without arithmetic, by which one infinite part would make the other NaN."""
    values = real.astype(np.complex128)
    values.imag = imaginary
    return values


def _are_exact(integers: NDArray[Any]) -> bool:
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0))) <= _LARGEST_EXACT_INTEGER


def _are_integers(array: NDArray[Any]) -> bool:
    """Whether this is what `with_gaps` makes of long integers."""
    return array.dtype.kind == "O" and all(type(item) is int or item is None for item in array)


def _merged(stored: NDArray[Any], doubles: Array, name: str, locate: Locator) -> list[str]:
    """A warning if neighbours that differ have become one double."""
    if stored.dtype.kind not in "iuO" or stored.dtype.itemsize < doubles.itemsize:
        return []
    if stored.dtype.kind != "O" and _are_exact(stored[:: len(stored) // _SAMPLE_CELLS + 1]):
        return []
    rows = np.flatnonzero((doubles[1:] == doubles[:-1]) & (stored[1:] != stored[:-1])) + 1
    if not rows.size:
        return []
    return [
        f"column {quoted(name)} holds integers of over 15 digits, and as a number its value at "
        f"{locate(rows[:1].tolist())} equals the one before; "
        "use it only as a label, or store it less an offset"
    ]


def _doubles(array: NDArray[Any], reader: ColumnReader) -> Array:
    kind = array.dtype.kind
    if kind == "O":
        return reader.without_sentinels(array.astype(np.float64))
    if kind == "M":
        array = array - np.datetime64(0, "s")
    if kind in _TIME_MEANINGS:
        return np.asarray(array / np.timedelta64(1, "s"))
    if kind not in "biuf":
        raise InputError(f"column {quoted(reader.name)} holds values of type {array.dtype}; pick numbers")
    with np.errstate(over="ignore", invalid="ignore"):
        if kind == "f":  # A sentinel such as -999.9 was rounded to the array's precision when it was stored.
            for sentinel in reader.sentinels:
                array = np.where(array == sentinel, np.nan, array)
        return reader.without_sentinels(array.astype(np.float64, copy=False))


def _strings(array: NDArray[Any]) -> list[str]:
    if array.dtype.kind == "f":  # Whole numbers label groups: "3", whether or not a gap made floats of them.
        return [text.removesuffix(".0") for text in array.astype(np.str_).tolist()]
    if array.dtype.kind in _TIME_MEANINGS:
        return [text.replace("NaT", "") for text in array.astype(np.str_).tolist()]
    return [text_of(item) for item in array.tolist()]


def text_of(item: object) -> str:
    """A stored value as text; "" for None."""
    if isinstance(item, bytes):
        return item.decode(errors="backslashreplace")
    return "" if item is None else str(item)
