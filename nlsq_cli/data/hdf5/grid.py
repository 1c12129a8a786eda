"""Arrays of different shapes as columns of one length: an image is flattened, and its axes are repeated."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError, listing
from nlsq_cli.data.hdf5.fields import Field
from nlsq_cli.data.table import Selector


def flatten(
    fields: Mapping[Selector, Field], along: int | None
) -> tuple[dict[Selector, NDArray[Any]], tuple[int, ...]]:
    """The fields as 1-D or 0-d arrays, and the shape that the 1-D ones were flattened from."""
    columns = {name: field.values for name, field in fields.items()}
    arrays = {name: field for name, field in fields.items() if field.values.ndim}
    if not arrays:
        return columns, ()
    largest = max(arrays.values(), key=lambda field: (field.values.size, field.values.ndim))
    shape = largest.values.shape
    if len(_long_axes(shape)) <= 1 and (along is None or len(shape) == 1):
        if any(field.values.size != largest.values.size for field in arrays.values()):
            raise _mismatch(arrays)
        return columns | {name: field.values.ravel() for name, field in arrays.items()}, (
            largest.values.size,
        )
    for name, field in arrays.items():
        columns[name] = _spread(field.values, placement(name, arrays, largest, along), shape)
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
