"""What attributes say about a dataset's values and axes: netCDF and CF, NeXus, and MATLAB v7.3."""

import re
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError
from nlsq_cli.data.hdf5.attributes import numbers, text, texts

_MATLAB_NUMBERS = re.compile(r"|double|single|logical|u?int\d+")
_NETCDF_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
# What netCDF leaves in the unwritten part of a variable that sets no fill value. Bytes have none.
_NETCDF_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def is_placeholder(dataset: Any) -> bool:
    """Whether this is the dataset of zeros that netCDF keeps for a dimension without coordinates."""
    return text(dataset, "NAME").startswith(_NETCDF_DIMENSION)


def is_from_matlab(node: Any) -> bool:
    return bool(text(node, "MATLAB_class"))


def check_holds_numbers(dataset: Any) -> None:
    """Refuse datasets whose stored integers are not their values."""
    if is_placeholder(dataset):
        raise InputError("is a netCDF dimension without values; pick a variable")
    if numbers(dataset, "MATLAB_empty").any():
        raise InputError("is an empty MATLAB array")
    if not _MATLAB_NUMBERS.fullmatch(kind := text(dataset, "MATLAB_class")):
        raise InputError(f"is a MATLAB {kind}; save its numbers as plain arrays, or in a struct")


def unpacked(dataset: Any, stored: NDArray[Any]) -> tuple[NDArray[Any], list[str]]:
    """The values with NaN for those marked missing, then scaled and offset; and a phrase for each step.

    Source: the netCDF User Guide, "Attribute Conventions". Marks and ranges apply to the stored values.
    """
    if stored.dtype.kind not in "iuf":
        return stored, []
    marks = [*numbers(dataset, "_FillValue"), *numbers(dataset, "missing_value")]
    default = _NETCDF_DEFAULT_FILLS.get(dataset.dtype.str[1:])
    if "_FillValue" not in dataset.attrs and default is not None and dataset.fillvalue == default:
        marks.append(default)
    missing = np.zeros(stored.shape, dtype=bool)
    for mark in marks:
        with np.errstate(over="ignore"):  # As a Python number, the mark takes the precision of the values.
            missing |= stored == np.asarray(mark).item()
    stored = _as_meant(dataset, stored)
    valid = _as_meant(dataset, numbers(dataset, "valid_range"))
    for low in (*valid[:1], *_as_meant(dataset, numbers(dataset, "valid_min"))):
        missing |= stored < low
    for high in (*valid[1:2], *_as_meant(dataset, numbers(dataset, "valid_max"))):
        missing |= stored > high
    steps = []
    if missing.any():
        stored = np.where(missing, np.nan, stored)
        steps.append("fill values and those outside the valid range are gaps")
    for name, apply in (("scale_factor", np.multiply), ("add_offset", np.add)):
        for amount in numbers(dataset, name)[:1]:
            stored = np.asarray(apply(stored, amount, dtype=np.float64))
            steps.append(f"{name} {amount} applied")
    return stored, steps


def _as_meant(dataset: Any, values: NDArray[Any]) -> NDArray[Any]:
    """Files in netCDF's classic model keep unsigned integers in signed types."""
    if values.dtype.kind == "i" and text(dataset, "_Unsigned").lower() == "true":
        return values.view(values.dtype.str.replace("i", "u"))
    return values


def nexus_default(root: Any) -> Any:
    """The group at the end of the chain of `default` attributes."""
    chain = [root]
    while (name := text(chain[-1], "default")) and isinstance(group := chain[-1].get(name), h5py.Group):
        if group in chain:
            break
        chain.append(group)
    return chain[-1]


def axis_names(dataset: Any) -> tuple[str, ...]:
    """A name for each axis that the file shares between datasets; () if it does not name them all."""
    if dataset.is_scale and dataset.ndim == 1:
        return (dataset.name,)
    if "DIMENSION_LIST" in dataset.attrs and all(len(scales) for scales in dataset.dims):
        return tuple(scales[0].name for scales in dataset.dims)
    group, name = dataset.parent, dataset.name.rpartition("/")[2]
    signal = group.get(text(group, "signal") or ".")
    if not isinstance(signal, h5py.Dataset):
        return ()
    axes = texts(group, "axes")
    if dataset.shape == signal.shape:
        positions = list(range(signal.ndim))
    else:
        positions = numbers(group, f"{name}_indices").tolist() or [
            i for i, axis in enumerate(axes) if axis == name
        ]
    return (
        tuple(f"{group.name}:{position}" for position in positions) if len(positions) == dataset.ndim else ()
    )
