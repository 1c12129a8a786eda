"""The slices of N-dimensional columns along one axis or several, read a run of them at a time."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError, located
from nlsq_cli.data.faults import places, reading
from nlsq_cli.data.hdf5 import frames, netcdf, paths
from nlsq_cli.data.hdf5.fields import Field, dataset_field, is_table, with_dimensions, with_span
from nlsq_cli.data.hdf5.grid import agreed_shape, in_shape, largest, placement
from nlsq_cli.data.hdf5.storage import storage_of
from nlsq_cli.data.hdf5.table import Hdf5Table
from nlsq_cli.data.table import Selector
from nlsq_cli.data.typed import typed_columns

_INDEX = re.compile(r"axis(-?\d+)")
"""Selects each point's index on an axis, unless the file has a column of this name."""


class Slices:
    """They count from 0 over the other axes of the largest column, the last of those running fastest."""

    def __init__(self, table: Hdf5Table, selectors: Sequence[Selector], along: Sequence[int]) -> None:
        named = {each: _INDEX.fullmatch(str(each)) for each in selectors if each not in table.headers}
        indices = {each: int(found[1]) for each, found in named.items() if found}
        self._table, self._selectors = (
            table,
            [each for each in dict.fromkeys(selectors) if each not in indices],
        )
        self._paths: dict[Selector, tuple[str, list[range | int]]] = {}
        with reading(table.label):
            with table._open() as (group, loaders):
                fields = {each: self._described(each, group, loaders) for each in self._selectors}
                table._doubts(self._selectors, group, loaders)
                self._fields = dict(fields)
                for name, field in fields.items():
                    if (shape := agreed_shape(field, fields.values())) != field.values.shape:
                        self._paths.pop(name, None)
                        self._fields[name] = in_shape(table._field(name, group, loaders), shape)
            arrays = {name: field for name, field in self._fields.items() if field.values.ndim}
            grid = largest(arrays.values()) if arrays else None
            shape = grid.values.shape if grid else ()
            flag = f"--along {','.join(map(str, along))}"
            if grid is None or not all(-len(shape) <= axis < len(shape) for axis in along):
                raise InputError(f"{flag}: the largest column has the shape {shape}; axes count from 0")
            if not grid.values.size:
                raise InputError(f"the columns are empty: their shape is {shape}")
            self._along = sorted({axis % len(shape) for axis in along})
            if len(self._along) < len(along):
                raise InputError(f"{flag}: an axis is named twice")
            self._axes = {name: self._placement(name, arrays, grid) for name in arrays}
            for name, axis in indices.items():
                if not (-len(shape) <= axis < len(shape) and axis % len(shape) in self._along):
                    raise InputError(f"{name}: this is not an axis of {flag}")
                self._fields[name] = Field(np.arange(shape[axis]))
                self._axes[name] = (axis % len(shape),) * (shape[axis] > 1)
        self._shape, self.length = shape, math.prod(shape[axis] for axis in self._along)
        self._others = [axis for axis in range(len(shape)) if axis not in self._along]
        self.count = math.prod(shape[axis] for axis in self._others)
        table._note_files(self._fields.values())

    def read(self, chosen: range, as_text: Collection[Selector]) -> dict[Selector, NDArray[Any]]:
        """Slices by points; with one row if all slices share the column, and 0-d for a scalar."""
        boxes = list(_boxes([self._shape[axis] for axis in self._others], chosen.start, chosen.stop))
        columns = {}
        with reading(self._table.label), self._table._open() as (group, _):
            for name, field in self._fields.items():
                with located(str(name)):
                    if name not in self._axes:
                        stored = field.values
                    elif set(self._axes[name]) <= set(self._along):
                        stored = self._in_box(name, group, [range(1)] * len(self._others))
                    else:
                        stored = np.concatenate([self._in_box(name, group, box) for box in boxes])
                read = typed_columns({name: stored.ravel()}, as_text, self._table._source, self.locate)
                columns[name] = read.values[name].reshape(stored.shape)
        return columns

    def locate(self, cells: Sequence[int]) -> str:
        points = [cell % self.length for cell in cells]
        if len(self._along) == 1:
            return places("point", points)
        image = [self._shape[axis] for axis in self._along]
        return places("pixel", np.transpose(np.unravel_index(np.array(points, np.intp), image)).tolist())

    def _placement(self, name: Selector, arrays: Mapping[Selector, Field], grid: Field) -> tuple[int, ...]:
        """An array that fits one image is shared by all. Of a square one, `x` lies along the last axis."""
        if len(self._along) == 1:
            return placement(name, arrays, grid, self._along[0])
        own, image = arrays[name].values.shape, [grid.values.shape[axis] for axis in self._along]
        if not arrays[name].axes:
            if len(own) == len(image) and all(
                size in (1, full) for size, full in zip(own, image, strict=True)
            ):
                return tuple(axis for axis, size in zip(self._along, own, strict=True) if size != 1)
            fitting = [axis for axis, size in zip(self._along, image, strict=True) if own == (size,)]
            usual = dict(zip("xyz", reversed(self._along), strict=False)).get(str(name).casefold())
            if len(fitting) == 1 or usual in fitting:
                return placement(name, arrays, grid, fitting[0] if len(fitting) == 1 else usual)
        return placement(name, arrays, grid, None)

    def _described(self, selector: Selector, group: Any, loaders: dict[str, Any]) -> Field:
        """The field itself; but for a plain N-dimensional dataset, only a stand-in of its shape."""
        if isinstance(group, h5py.Group) and not frames.is_frame(group):
            path, index = paths.split_index(group, self._table._path(selector, loaders))
            node = paths.node_at(group, path)
            is_array = isinstance(node, h5py.Dataset) and node.ndim > 1 and not is_table(node)
            if is_array and not netcdf.spells_text(node) and (items := _items(node.shape, index)):
                shape = [len(item) for item in items if isinstance(item, range)]
                if math.prod(shape) > 1:
                    self._paths[selector] = path, items
                    with located(path):
                        field = Field(np.broadcast_to(False, shape), files=storage_of(node).files)
                    if index or not (member := paths.member_at(group, path)):
                        return field
                    return with_span(with_dimensions(field, node), *member)
        return self._table._field(selector, group, loaders)

    def _in_box(self, name: Selector, group: Any, box: list[range]) -> NDArray[Any]:
        wanted = dict(zip(self._others, box, strict=True)) | {
            axis: range(self._shape[axis]) for axis in self._along
        }
        values, axes = self._fields[name].values, self._axes[name]
        long = iter(axes)
        own = [_slice(wanted[next(long)]) if size != 1 else slice(None) for size in values.shape]
        if name in self._paths:
            (path, items), parts = self._paths[name], iter(own)
            index = tuple(_slice(item[next(parts)]) if isinstance(item, range) else item for item in items)
            values = dataset_field(paths.node_at(group, path), index).values
        else:
            values = values[tuple(own)]
        order = [*self._others, *self._along]
        values = values.reshape([len(wanted[axis]) for axis in axes])
        values = values.transpose([axes.index(axis) for axis in order if axis in axes])
        values = values.reshape([len(wanted[axis]) if axis in axes else 1 for axis in order])
        spread = np.broadcast_to(values, [len(wanted[axis]) for axis in order])
        return spread.reshape(-1, self.length)


def _items(shape: tuple[int, ...], index: tuple[Any, ...]) -> list[range | int] | None:
    """What an index picks on each axis; None unless HDF5 can read just that."""
    if len(index) > len(shape) or None in index:
        return None
    index += (slice(None),) * (len(shape) - len(index))
    try:
        items = [range(size)[item] for size, item in zip(shape, index, strict=True)]
    except (IndexError, ValueError):
        return None
    return None if any(isinstance(item, range) and item.step < 0 for item in items) else items


def _slice(indices: range) -> slice:
    return slice(indices.start, indices.stop, indices.step)


def _boxes(shape: Sequence[int], first: int, stop: int) -> Iterator[list[range]]:
    """A run of flat indices as a few rectangular blocks, in order."""
    if not shape:
        yield []
        return
    inner = math.prod(shape[1:])
    while first < stop:
        outer, offset = divmod(first, inner)
        if not offset and (whole := (stop - first) // inner):
            yield [range(outer, outer + whole), *map(range, shape[1:])]
            first += whole * inner
        else:
            end = min(inner, offset + stop - first)
            yield from ([range(outer, outer + 1), *box] for box in _boxes(shape[1:], offset, end))
            first += end - offset
