"""Data frames and series as pandas stores them, in its "fixed" and "table" formats.

pandas pickles lists of names and columns of text. Unpickling could run any code, so those bytes are only
scanned for the plain values in them.
"""

import pickletools
import re
from functools import partial
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError
from nlsq_cli.data import limits
from nlsq_cli.data.hdf5.attributes import attribute, numbers, text
from nlsq_cli.data.hdf5.fields import Field, Loader
from nlsq_cli.data.hdf5.storage import storage_of, stored
from nlsq_cli.data.periods import MONTHS, WEEKDAYS, period_starts
from nlsq_cli.data.typed import text_of

_LIST, _OBJECT = object(), object()
_MARKERS = {"LIST": _LIST, "EMPTY_LIST": _LIST, "NONE": None, "NEWTRUE": True, "NEWFALSE": False}
_LITERALS = ("UNICODE", "STRING", "INT", "LONG", "FLOAT")
_PICKLED_NONE = "N."
_PICKLED_OFFSET = re.compile(r"offsets\n(\w+)\np\d+\n\(I\d+\nI0\d\n(?:I(\d+)\n)?")
"""A frequency: its class, a multiple, a flag, and the month or weekday with which a period ends."""
_FREQUENCIES = {
    "YearEnd": "Y",
    "QuarterEnd": "Q",
    "MonthEnd": "M",
    "Week": "W",
    "BusinessDay": "B",
    "Day": "D",
}
_FREQUENCIES |= {"Hour": "h", "Minute": "min", "Second": "s", "Milli": "ms", "Micro": "us", "Nano": "ns"}
_DAY_BEFORE_THE_FIRST = np.datetime64("0000-12-31")
"""Python counts dates from the year 1."""
_PARTLY_WRITTEN = "was written only in part; save the frame again"


def is_frame(node: Any) -> bool:
    return text(node, "pandas_type") in ("frame", "series", "frame_table", "series_table")


def frame_fields(group: Any) -> dict[str, Loader]:
    """The index, then the columns in the frame's own order."""
    return _table_fields(group) if "table" in group else _fixed_fields(group)


def _fixed_fields(group: Any) -> dict[str, Loader]:
    is_series = "values" in group
    fields = _fixed_index(group, "index" if is_series else "axis1")
    if is_series:
        return fields | {_name(group, "values"): partial(_fixed_column, group["values"], 0, 1)}
    if "axis0" not in group:
        raise InputError(
            "is a pandas frame with several levels of column names; flatten them and save it again"
        )
    columns: dict[str, Loader] = {}
    for block in range(numbers(group, "nblocks")[0]):
        names, values = _labels(group[f"block{block}_items"]), group[f"block{block}_values"]
        columns |= {name: partial(_fixed_column, values, i, len(names)) for i, name in enumerate(names)}
    return fields | {name: columns[name] for name in _labels(group["axis0"])}


def _fixed_index(group: Any, key: str) -> dict[str, Loader]:
    if key in group:
        return {_name(group[key], "index"): partial(_fixed_column, group[key], 0, 1)}
    count = numbers(group, f"{key}_nlevels")[0]
    levels = [(group[f"{key}_level{i}"], group[f"{key}_label{i}"]) for i in range(count)]
    return {_name(level[0], f"level_{i}"): partial(_index_level, *level) for i, level in enumerate(levels)}


def _index_level(categories: Any, codes: Any) -> Field:
    return _decoded(_fixed_values(categories), _whole(codes))


def _decoded(categories: NDArray[Any], codes: NDArray[Any]) -> Field:
    """The categories that codes stand for. A gap has the code -1."""
    if (codes < 0).any():
        categories = np.append(categories.astype(object), [None])
    return Field(categories[codes])


def _name(node: Any, default: str) -> str:
    name = text(node, "name")
    return default if name in ("", _PICKLED_NONE) else name


def _labels(dataset: Any) -> list[str]:
    return [text_of(label) for label in _fixed_values(dataset).tolist()]


def _fixed_values(dataset: Any) -> NDArray[Any]:
    if "shape" in dataset.attrs:  # pandas stores an empty array as one arbitrary value, with the true shape.
        return np.empty(0)
    values = _whole(dataset)
    if text(dataset, "PSEUDOATOM") == "object":
        return np.array(_last_list(values[0].tobytes()), dtype=object)
    if text(dataset, "index_class") == "period":
        return period_starts(values, _frequency(text(dataset, "freq")))
    return _as_type(values, text(dataset, "value_type") or text(dataset, "kind"))


def _whole(dataset: Any) -> NDArray[Any]:
    values, unwritten, _ = stored(dataset)
    if unwritten is not None:
        raise InputError(_PARTLY_WRITTEN)
    return values


def _fixed_column(dataset: Any, column: int, width: int) -> Field:
    return Field(_fixed_values(dataset).reshape(-1, width)[:, column])


def _table_fields(group: Any) -> dict[str, Loader]:
    table = group["table"]
    info = _plain_values(_pickled(group, "info"))
    index = text_of(info[info.index("index_name") + 1]) if "index_name" in info else "index"
    fields: dict[str, Loader] = {index: partial(_table_column, group, "index", 0)}
    columns: dict[str, Loader] = {}
    row = table.id.get_type()
    for member in (row.get_member_name(i).decode() for i in range(1, row.get_nmembers())):
        names = map(text_of, _last_list(_pickled(table, f"{member}_kind")))
        columns |= {name: partial(_table_column, group, member, i) for i, name in enumerate(names)}
    order = map(text_of, _last_list(_pickled(group, "non_index_axes")))
    return fields | {name: columns[name] for name in order}


def _table_column(group: Any, member: str, column: int) -> Field:
    table = group["table"]
    values = _member_values(table, member)
    values = values[:, column] if values.ndim > 1 else values
    if text(table, f"{member}_meta") == "category":
        return _decoded(_table_column(group[f"meta/{member}/meta"], "values", 0).values, values)
    kind = text(table, "index_kind" if member == "index" else f"{member}_dtype")
    # Only its frequency tells an index of periods from one of integers.
    if member == "index" and kind == "integer" and ".offsets\n" in (info := text(group, "info")):
        return Field(period_starts(values, _frequency(info)))
    return Field(_as_type(values, kind))


def _member_values(table: Any, member: str) -> NDArray[Any]:
    """Read in the file's own type, since h5py has no type for a row that holds one of PyTables' times."""
    limits.check_values(table.size, "split the frame")
    if (holes := storage_of(table).holes) and holes([np.arange(table.size)]).any():
        raise InputError(_PARTLY_WRITTEN)
    row = table.id.get_type()
    own = row.get_member_type(row.get_member_index(member.encode()))
    times = (
        dtype for time, dtype in ((h5py.h5t.UNIX_D32LE, "<i4"), (h5py.h5t.UNIX_D32BE, ">i4")) if own == time
    )
    dtype = np.dtype(next(times, None) or own.dtype)
    if dtype.hasobject or dtype.itemsize != own.get_size():
        raise InputError(f"holds values of type {dtype}, which pandas does not write")
    alone = h5py.h5t.create(h5py.h5t.COMPOUND, dtype.itemsize)
    alone.insert(member.encode(), 0, own)
    values = np.empty(table.shape, dtype)
    table.id.read(h5py.h5s.ALL, h5py.h5s.ALL, values, alone)
    return values


def _frequency(pickled: str) -> str:
    """pandas' code for the frequency in a pickle; "" if it is none that is known."""
    found = _PICKLED_OFFSET.search(pickled)
    code = _FREQUENCIES.get(found[1], "") if found else ""
    if not (found and found[2]):
        return code
    return f"{code}-{WEEKDAYS[(int(found[2]) + 1) % 7] if code == 'W' else MONTHS[int(found[2]) - 1]}"


def _as_type(values: NDArray[Any], name: str) -> NDArray[Any]:
    """Dates and durations are stored as integers: in UTC, and in nanoseconds unless a unit is named."""
    kind, _, details = name.partition("[")
    if kind == "date":
        return np.asarray(_DAY_BEFORE_THE_FIRST + values.astype("timedelta64[D]"))
    if kind == "period":
        return period_starts(values, details.rstrip("]"))
    if kind not in ("datetime64", "timedelta64"):
        return values
    unit = details.rstrip("]").partition(",")[0] or "ns"
    return values.astype(np.int64).view(f"{kind}[{unit}]")


def _pickled(node: Any, name: str) -> bytes:
    return bytes(attribute(node, name)[0])


def _plain_values(pickled: bytes) -> list[object]:
    """The values that a pickle mentions, in order, with a marker for each list begun and object built."""
    values: list[object] = []
    memo: dict[object, object] = {}
    top: object = _OBJECT
    for operation, argument, _ in pickletools.genops(pickled):
        name = operation.name
        if name == "MEMOIZE" or name.endswith("PUT"):
            memo[len(memo) if argument is None else argument] = top
        elif name.endswith("GET"):
            values.append(top := memo[argument])
        elif name in _MARKERS:
            values.append(top := _MARKERS[name])
        elif any(kind in name for kind in _LITERALS):
            values.append(top := argument)
        elif name.endswith(("GLOBAL", "REDUCE", "NEWOBJ", "BYTES", "DICT")):
            values.append(top := _OBJECT)
        elif name != "FRAME":
            top = _OBJECT
    return values


def _last_list(pickled: bytes) -> list[object]:
    """The items of the last list in a pickle, which for an array of objects is its content."""
    values = _plain_values(pickled)
    items = values[len(values) - values[::-1].index(_LIST) :]
    if _OBJECT in items:
        raise InputError("holds pickled Python objects, which are never loaded; store numbers or plain text")
    return items
