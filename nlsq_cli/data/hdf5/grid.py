"""Arrays of different shapes as columns of one length: an image is flattened, and its axes are repeated."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError, listing
from nlsq_cli.data.hdf5.fields import Field
from nlsq_cli.data.table import Selector
from nlsq_cli.data.typed import with_gaps


def agreed_shape(field: Field, fields: Collection[Field]) -> tuple[int, ...]:
    """The shape that a field must take to go with those that are read with it."""
    shape = list(field.values.shape)
    for axis in field.records:
        alike = (each for each in fields if field.axes[axis] in each.axes)
        shape[axis] = max(each.values.shape[each.axes.index(field.axes[axis])] for each in alike)
    for axis in field.span.edges:
        if any(shape[axis] - 1 in each.values.shape for each in fields if not each.span.edges):
            shape[axis] -= 1
    return tuple(shape)


def in_shape(field: Field, shape: tuple[int, ...]) -> Field:
    """Records that it lacks are gaps, and the edges of bins give way to their centres."""
    values, notes = field.values, []
    for axis, (length, wanted) in enumerate(zip(values.shape, shape, strict=True)):
        if wanted < length:
            edges = np.moveaxis(values.astype(np.float64), axis, 0)
            values = np.moveaxis((edges[:-1] + edges[1:]) / 2, 0, axis)
            notes.append(f"the centres of the bins between its {length:,} edges")
        elif wanted > length:
            widths = [(0, wanted - length if each == axis else 0) for each in range(len(shape))]
            lacking = np.pad(np.zeros(values.shape, dtype=bool), widths, constant_values=True)
            values = with_gaps(np.pad(values, widths), lacking)
            notes.append(f"{length:,} of {wanted:,} records were written")
    return replace(field, values=values, notes=(*field.notes, *notes))


def largest(arrays: Collection[Field]) -> Field:
    """The one whose shape the others take; among equals, one that lies as its NeXus signal does."""

    def rank(field: Field) -> tuple[int, int, bool]:
        return (
            field.values.size,
            field.values.ndim,
            list(field.span.dimensions) == sorted(field.span.dimensions),
        )

    return max(arrays, key=rank)


def flatten(
    fields: Mapping[Selector, Field], along: int | None
) -> tuple[dict[Selector, NDArray[Any]], tuple[int, ...]]:
    """The fields as 1-D or 0-d arrays, and the shape that the 1-D ones were flattened from."""
    columns = {name: field.values for name, field in fields.items()}
    arrays = {name: field for name, field in fields.items() if field.values.ndim}
    if not arrays:
        return columns, ()
    grid = largest(arrays.values())
    shape = grid.values.shape
    if len(_long_axes(shape)) <= 1 and (along is None or len(shape) == 1):
        if any(field.values.size != grid.values.size for field in arrays.values()):
            raise _mismatch(arrays)
        return columns | {name: field.values.ravel() for name, field in arrays.items()}, (grid.values.size,)
    for name, field in arrays.items():
        columns[name] = _spread(field.values, placement(name, arrays, grid, along), shape)
    return columns, shape


def placement(
    name: Selector, arrays: Mapping[Selector, Field], grid: Field, along: int | None
) -> tuple[int, ...]:
    """The grid's axis for each long axis of one of the arrays."""
    placements = _placements(arrays[name], grid, along)
    if not placements:
        raise _mismatch(arrays)
    if len(placements) > 1:
        raise InputError(
            f"{name!r} could lie along more than one axis of an array of shape {grid.values.shape}; "
            f'say which in `columns`, as "{name}[:, None]" or "{name}[None, :]"'
        )
    return placements[0]


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    return [axis for axis, length in enumerate(shape) if length != 1]


def _placements(field: Field, grid: Field, along: int | None) -> list[tuple[int, ...]]:
    """The ways to give each long axis of a field an axis of the grid, by the best evidence that there is."""
    own, shape = field.values.shape, grid.values.shape
    long = _long_axes(own)

    def fits(axes: tuple[int, ...]) -> bool:
        return all(0 <= axis < len(shape) for axis in axes) and [shape[a] for a in axes] == [
            own[a] for a in long
        ]

    if field.axes and set(field.axes) <= set(grid.axes) and len(set(grid.axes)) == len(shape):
        candidates = [tuple(grid.axes.index(field.axes[axis]) for axis in long)]
    elif len(own) == len(shape) and fits(tuple(long)):
        candidates = [tuple(long)]
    elif along is not None and len(long) == 1:
        candidates = [(along,)]
    else:
        candidates = list(combinations(range(len(shape)), len(long)))
    return list(filter(fits, candidates))


def _spread(values: NDArray[Any], axes: tuple[int, ...], shape: tuple[int, ...]) -> NDArray[Any]:
    ordered = values.squeeze().transpose(sorted(range(len(axes)), key=axes.__getitem__))
    aligned = ordered.reshape([length if axis in axes else 1 for axis, length in enumerate(shape)])
    return (aligned if aligned.shape == shape else np.broadcast_to(aligned, shape)).ravel()


def _mismatch(arrays: Mapping[Selector, Field]) -> InputError:
    shapes = [f"{name!r} is {' x '.join(map(str, field.values.shape))}" for name, field in arrays.items()]
    return InputError(
        f"the columns differ in size: {listing(shapes)}; "
        'pick others in `columns`, or parts of them, as in "NAME[:-1]" or "NAME[:, 0]"'
    )
