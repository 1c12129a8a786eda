"""The things in an HDF5 file that can serve as a column or a constant."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import h5py
import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError, listing
from nlsq_cli.data.base import default_name
from nlsq_cli.data.hdf5 import matlab, netcdf, nexus
from nlsq_cli.data.hdf5.attributes import numbers
from nlsq_cli.data.hdf5.storage import stored
from nlsq_cli.data.typed import as_complex, with_gaps

_BOOKKEEPING = ("_", "MATLAB_", "FIELD_", "NROWS")
# HDF5 had no complex type before version 2, and each writer names the members in its own way.
_COMPLEX_PARTS = ("r", "i"), ("re", "im"), ("Re", "Im"), ("real", "imag"), ("Real", "Imag")
_MOST_MATRIX_COLUMNS = 100_000
_UNWRITTEN = "what was never written is a gap"


@dataclass(frozen=True)
class Field:
    values: NDArray[Any]
    """Of any shape and type; 0-d for a constant."""
    axes: tuple[str, ...] = ()
    """The file's name for each axis, if it has them."""
    notes: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    """Those that hold its values."""
    records: tuple[int, ...] = ()
    """The axes along which it can grow, and may so have fallen behind others that share them."""
    span: nexus.Span = nexus.Span()  # noqa: RUF009


Loader: TypeAlias = Callable[[], Field]
"""Reads a field. Listing a group makes loaders only, so that what is not used is neither read nor refused."""


def is_table(dataset: Any) -> bool:
    """Whether it has named members, other than the two parts of a complex number."""
    return bool(dataset.dtype.names) and not _complex_parts(dataset.dtype)


def _complex_parts(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    names = set(dtype.names or ())
    parts = next((pair for pair in _COMPLEX_PARTS if set(pair) == names), None)
    return parts if parts and all(dtype[each].kind in "iuf" for each in parts) else None


def _with_parts_joined(values: NDArray[Any]) -> NDArray[Any]:
    parts = _complex_parts(values.dtype)
    return as_complex(values[parts[0]], values[parts[1]]) if parts else values


def dataset_field(dataset: Any, index: tuple[Any, ...] = ()) -> Field:
    if is_table(dataset):
        raise InputError(
            f"has the fields {listing(dataset.dtype.names)}; add /FIELD to the path, or set `group` to it"
        )
    if netcdf.is_placeholder(dataset):
        raise InputError("is a netCDF dimension without values; pick a variable")
    matlab.check_holds_numbers(dataset)
    values, unwritten, files = stored(dataset, index)
    values = _with_parts_joined(values)
    notes = [] if unwritten is None else [_UNWRITTEN]
    if len(index) < dataset.ndim and netcdf.spells_text(dataset):
        values = netcdf.joined(values if unwritten is None else np.where(unwritten, b"", values))
    else:
        values, steps = netcdf.unpacked(dataset, values, unwritten)
        notes += steps
    field = Field(values, notes=tuple(notes), files=files)
    # MATLAB and others store a scalar as an array of one; but one that can grow is a column cut short.
    if values.size == 1 and None not in dataset.maxshape:
        return replace(field, values=values.reshape(()))
    return field if index else with_dimensions(field, dataset)


def with_dimensions(field: Field, dataset: Any) -> Field:
    """The field of a whole dataset, with the axes that netCDF or dimension scales give it."""
    axes = netcdf.dimensions(dataset)[: field.values.ndim]
    return replace(
        field, axes=axes, records=tuple(a for a in range(len(axes)) if dataset.maxshape[a] is None)
    )


def with_span(field: Field, group: Any, name: str) -> Field:
    """The field of a whole member of a group, with the axes that NeXus gives it."""
    if field.axes or not field.values.ndim or field.values.shape != (dataset := group[name]).shape:
        return field
    span = nexus.span(group, name, dataset.shape)
    # A link may lead into another file's NXdata.
    if not span.dimensions and dataset.id.fileno != group.id.fileno:
        return with_span(field, dataset.parent, dataset.name.rpartition("/")[2])
    return replace(field, axes=tuple(f"{group.name}:{each}" for each in span.dimensions), span=span)


def constants(node: Any) -> dict[str, Loader]:
    """The attributes that hold one number."""
    names = (name for name in node.attrs if isinstance(name, str) and not name.startswith(_BOOKKEEPING))
    values = {name: numbers(node, name) for name in names if not name.endswith("_indices")}
    return {name: partial(Field, value.reshape(())) for name, value in values.items() if value.size == 1}


def children(group: Any) -> dict[str, Any]:
    """A group's members, with None for a link that leads nowhere. MATLAB's own groups begin with #."""
    return {name: group.get(name) for name in group if isinstance(name, str) and not name.startswith("#")}


def group_fields(group: Any) -> dict[str, Loader]:
    fields: dict[str, Loader] = {}
    for name, node in children(group).items():
        if node is None:
            fields[name] = partial(refuse_broken_link, group, name)
        elif isinstance(node, h5py.Dataset) and not netcdf.is_placeholder(node):
            fields[name] = partial(dataset_field, node)
    return fields


def refuse_broken_link(group: Any, name: str) -> Field:
    link = group.get(name, getlink=True)
    target = ":".join(getattr(link, part) for part in ("filename", "path") if hasattr(link, part))
    raise InputError(f"is a link to {target}, which is missing or cannot be opened; restore it")


def dataset_fields(dataset: Any) -> dict[str, Loader]:
    """The columns of a dataset that is itself a table: its compound members, or the columns of a matrix."""
    if dataset.dtype.names:
        return {name: partial(member_field, dataset, name) for name in dataset.dtype.names}
    if dataset.ndim != 2:
        return {}
    # MATLAB stores by columns, so its matrices appear transposed.
    axis = 0 if matlab.is_from_matlab(dataset) else 1
    if dataset.shape[axis] > _MOST_MATRIX_COLUMNS:
        return {}
    columns = range(dataset.shape[axis])
    return {default_name(i): partial(dataset_field, dataset, (*[slice(None)] * axis, i)) for i in columns}


def member_field(dataset: Any, name: str, index: tuple[Any, ...] = ()) -> Field:
    values, unwritten, files = stored(dataset, index, name)
    values = with_gaps(_with_parts_joined(values), unwritten)
    return Field(values, notes=() if unwritten is None else (_UNWRITTEN,), files=files)


def sliced(field: Field, index: tuple[Any, ...]) -> Field:
    return Field(np.asarray(field.values[index]), notes=field.notes, files=field.files)
