"""What netCDF and the CF conventions say about a dataset's values and dimensions.

Sources: the netCDF User Guide, "Attribute Conventions" and "Fill Values"; CF 2.2, 2.5.1 and 8.1.
"""

import re
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from nlsq_cli.data.hdf5.attributes import has, numbers, text, texts
from nlsq_cli.data.typed import NOT_A_TIME, with_gaps

CLASSIC_DIMENSIONS = "_ClassicDimensions"
"""The attribute in which the copy of a classic file names a variable's dimensions."""

_PLACEHOLDER = "This is a netCDF dimension but not a netCDF variable"
_OWN_ATTRIBUTES = ("_Netcdf4Dimid", "_Netcdf4Coordinates", CLASSIC_DIMENSIONS)
_TIME_UNITS = re.compile(r"(?:(?:nano|micro|milli)?second|minute|hour|day)s?\b|\w+ since ")
# What stands for a missing value in a variable that sets no fill value. Bytes have none.
_DEFAULT_FILLS = {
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
    return text(dataset, "NAME").startswith(_PLACEHOLDER)


def dimensions(dataset: Any) -> tuple[str, ...]:
    """A name for each axis, which other datasets share; () if the file does not name them all."""
    if has(dataset, CLASSIC_DIMENSIONS):
        return tuple(texts(dataset, CLASSIC_DIMENSIONS))
    if dataset.is_scale and (dataset.ndim == 1 or (dataset.ndim == 2 and dataset.dtype == "S1")):
        return (dataset.name, f"{dataset.name}:characters")[: dataset.ndim]
    if has(dataset, "DIMENSION_LIST") and all(len(scales) for scales in dataset.dims):
        return tuple(scales[0].name for scales in dataset.dims)
    return ()


def spells_text(dataset: Any) -> bool:
    """Whether the last axis runs along strings. It does not if numbers lie along it too."""
    if dataset.dtype != "S1" or not dataset.ndim or not _is_variable(dataset):
        return False
    last = set(dimensions(dataset)[-1:])
    return not any(
        isinstance(other, h5py.Dataset)
        and other.dtype.kind in "iuf"
        and not is_placeholder(other)
        and last.intersection(dimensions(other))
        for other in dataset.parent.values()
    )


def joined(characters: NDArray[Any]) -> NDArray[Any]:
    """A string ends at its first NUL: a writer in C may leave anything after that."""
    ended = np.logical_or.accumulate(characters == b"", axis=-1)
    return np.ascontiguousarray(np.where(ended, b"", characters)).view(f"S{characters.shape[-1]}")[..., 0]


def unpacked(
    dataset: Any, stored: NDArray[Any], unwritten: NDArray[np.bool_] | None
) -> tuple[NDArray[Any], list[str]]:
    """The values with gaps for those that are missing, then scaled and offset; and a phrase for each step."""
    if stored.dtype.kind not in "iufc":
        return with_gaps(stored, unwritten), []
    missing, is_complex = np.zeros(stored.shape, dtype=bool), stored.dtype.kind == "c"
    for mark in _marks(dataset):
        with np.errstate(over="ignore"):  # As a Python number, the mark takes the precision of the values.
            missing |= stored == np.asarray(mark).item()
    values = stored = _as_meant(dataset, stored)
    steps, packing = [], {name: numbers(dataset, name)[:1] for name in ("scale_factor", "add_offset")}
    for (name, amounts), apply in zip(packing.items(), (np.multiply, np.add), strict=True):
        for amount in amounts:
            with np.errstate(over="ignore", invalid="ignore"):
                values = np.asarray(apply(values, amount, dtype=np.complex128 if is_complex else np.float64))
            steps.append(f"{name} {amount} applied")
    for limit, side in () if is_complex else _limits(dataset):
        if _is_in_unpacked_units(limit, stored, [*packing["scale_factor"], *packing["add_offset"]]):
            # Packing rounds to whole steps, and so may take a valid value half a step past the limit.
            step = abs(float(next(iter(packing["scale_factor"]), 1))) * (stored.dtype.kind != "f")
            missing |= side * (values - limit) > step / 2
        else:
            missing |= stored > limit if side > 0 else stored < limit
    if missing.any():
        steps.insert(0, "fill values and those outside the valid range are gaps")
    return with_gaps(values, missing if unwritten is None else missing | unwritten), steps


def _is_variable(dataset: Any) -> bool:
    if any(has(dataset, name) for name in _OWN_ATTRIBUTES) or has(dataset.file, "_NCProperties"):
        return True
    # Before version 4.4 the library marked only the dimensions.
    scales = (each[0] for each in dataset.dims if len(each)) if has(dataset, "DIMENSION_LIST") else ()
    return any(is_placeholder(scale) or has(scale, "_Netcdf4Dimid") for scale in scales)


def _marks(dataset: Any) -> list[Any]:
    """The stored values that mean "missing"."""
    marks = [each for name in ("_FillValue", "missing_value") for each in numbers(dataset, name, "biufc")]
    kind = dataset.dtype.str[1:]
    if not has(dataset, "_FillValue") and (default := _DEFAULT_FILLS.get(kind)) is not None:
        # Read as unsigned, the default lies in the middle of the range.
        is_meant = dataset.fillvalue == default or (_is_variable(dataset) and not _is_unsigned(dataset))
        marks += [default] * bool(is_meant)
    if kind == "i8" and _TIME_UNITS.match(text(dataset, "units")):
        marks.append(NOT_A_TIME)  # xarray writes it with no fill value.
    return marks


def _limits(dataset: Any) -> list[tuple[Any, int]]:
    """Each with -1 if it is a lower one, and 1 if it is an upper one."""
    both, lows, highs = (
        _as_meant(dataset, numbers(dataset, name)) for name in ("valid_range", "valid_min", "valid_max")
    )
    return [*((low, -1) for low in (*both[:1], *lows)), *((high, 1) for high in (*both[1:2], *highs))]


def _is_in_unpacked_units(limit: Any, stored: NDArray[Any], amounts: list[Any]) -> bool:
    """CF wants limits in stored units, but many files do otherwise. This is netCDF-Java's way to tell."""

    def width(value: Any) -> tuple[bool, int]:
        return value.dtype.kind == "f", value.dtype.itemsize

    return bool(amounts) and width(limit) == max(map(width, amounts)) > width(stored)


def _is_unsigned(dataset: Any) -> bool:
    return text(dataset, "_Unsigned").lower() == "true"


def _as_meant(dataset: Any, values: NDArray[Any]) -> NDArray[Any]:
    """Files in netCDF's classic model keep unsigned integers in signed types."""
    if values.dtype.kind == "i" and _is_unsigned(dataset):
        return values.view(values.dtype.str.replace("i", "u"))
    return values
