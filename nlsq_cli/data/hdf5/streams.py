"""Columns that can be read a range of rows at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import h5py

from nlsq_cli.data.base import default_name
from nlsq_cli.data.hdf5 import frames, matlab, netcdf
from nlsq_cli.data.hdf5.fields import Field, dataset_field, is_table, member_field
from nlsq_cli.data.hdf5.paths import node_at, split_index


class Stream(NamedTuple):
    length: int
    read: Callable[[slice], Field]


def stream_at(group: Any, path: str) -> Stream | None:
    """That of a vector, of one row or column of an array, or of one member of a table; else None."""
    if isinstance(group, h5py.Dataset) and "/" not in path:
        return _of_table(group, path)
    if frames.is_frame(group):
        return None
    path, index = split_index(group, path)
    node = node_at(group, path)
    if isinstance(node, h5py.Dataset):
        return _of_array(node, index)
    owner, _, name = path.rpartition("/")
    table = node_at(group, owner) if owner and not index else None
    return _of_table(table, name) if isinstance(table, h5py.Dataset) else None


def _of_table(dataset: Any, name: str) -> Stream | None:
    if dataset.dtype.names:
        is_plain = dataset.ndim == 1 and name in dataset.dtype.names and not dataset.dtype[name].shape
        return Stream(len(dataset), lambda rows: member_field(dataset, name, (rows,))) if is_plain else None
    if dataset.ndim != 2 or matlab.is_from_matlab(dataset):
        return None
    columns = (column for column in range(min(dataset.shape[1], 10_000)) if default_name(column) == name)
    return next((_of_array(dataset, (slice(None), column)) for column in columns), None)


def _of_array(dataset: Any, index: tuple[Any, ...]) -> Stream | None:
    if is_table(dataset) or not dataset.shape or len(index) > dataset.ndim or None in index:
        return None
    if netcdf.spells_text(dataset):
        return None
    index += (slice(None),) * (dataset.ndim - len(index))
    ranges = {
        axis: range(dataset.shape[axis])[item] for axis, item in enumerate(index) if isinstance(item, slice)
    }
    long = [axis for axis, own in ranges.items() if len(own) > 1]
    if len(long) != 1 or ranges[axis := long[0]].step < 0:
        return None

    def read(rows: slice) -> Field:
        own = ranges[axis][rows]
        return dataset_field(
            dataset, (*index[:axis], slice(own.start, own.stop, own.step), *index[axis + 1 :])
        )

    return Stream(len(ranges[axis]), read)
