"""Reading a dataset's stored values, where the library alone would give fill values for what is not there."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError, located
from nlsq_cli.data import limits
from nlsq_cli.data.faults import extra
from nlsq_cli.data.typed import text_of

_MOST_VIRTUAL_LEVELS = 8


def stored_values(dataset: Any, index: tuple[Any, ...] = (), member: str | None = None) -> NDArray[Any]:
    """The values at `index`, of one `member` of a compound type; NaN where a virtual dataset has none."""
    if dataset.shape is None:
        raise InputError("holds no values")
    selected = np.broadcast_to(False, dataset.shape)[index]
    limits.check_values(selected.size, "take a slice, as in NAME[:1000000]")
    _check_storage(dataset, _MOST_VIRTUAL_LEVELS)
    if dataset.is_virtual and member is None and (mapped := _partly_mapped(dataset)) is not None:
        return np.asarray(mapped[index])
    return np.asarray((dataset.fields(member) if member else dataset)[index])


def files_of(dataset: Any) -> tuple[str, ...]:
    """Its own file, which an external link may have led to, and those of its virtual sources."""
    names = (
        dict.fromkeys(source.file_name for source in dataset.virtual_sources()) if dataset.is_virtual else ()
    )
    found = (
        next((place for place in _search_path(dataset.file, name) if place.is_file()), None) for name in names
    )
    return (dataset.file.filename, *map(str, filter(None, found)))


def _check_storage(dataset: Any, levels: int) -> None:
    if dataset.is_virtual:
        if not levels:
            raise InputError("its virtual sources refer to one another without end")
        for source in {(source.file_name, source.dset_name) for source in dataset.virtual_sources()}:
            _check_source(dataset.file, *source, levels - 1)
        return
    if dataset.size and not dataset.id.get_storage_size():
        raise InputError("was created but never written; its writer may have stopped early")
    properties = dataset.id.get_create_plist()
    for position in range(properties.get_nfilters()):
        code, _, _, name = properties.get_filter(position)
        if not h5py.h5z.filter_avail(code):
            described = f"the compression filter {text_of(name).partition(';')[0] or 'numbered'} ({code})"
            extra("hdf5plugin", "filters", described)  # Importing it registers its filters.
            if not h5py.h5z.filter_avail(code):
                raise InputError(
                    f"needs {described}, which hdf5plugin lacks; name its folder in HDF5_PLUGIN_PATH"
                )


def _check_source(file: Any, file_name: str, path: str, levels: int) -> None:
    if "%b" in file_name + path:  # A numbered series, whose extent is that of the sources that exist.
        return
    with located(f"virtual source {file_name}:{path}"):
        if file_name == ".":
            _check_source_dataset(file, path, levels)
            return
        found = next((place for place in _search_path(file, file_name) if place.is_file()), None)
        if found is None or file.driver == "fileobj":
            raise InputError("the file is missing; put it beside this one, and name this one by its path")
        with h5py.File(found, "r") as source:
            _check_source_dataset(source, path, levels)


def _check_source_dataset(file: Any, path: str, levels: int) -> None:
    if not isinstance(dataset := file.get(path), h5py.Dataset):
        raise InputError("the dataset is missing; restore it")
    _check_storage(dataset, levels)


def _search_path(file: Any, file_name: str) -> Iterator[Path]:
    """Where the library looks for a source file, in its order."""
    name, folder = Path(file_name), Path(file.filename).parent
    if name.is_absolute():
        yield name
        name = Path(name.name)
    for prefix in filter(None, os.environ.get("HDF5_VDS_PREFIX", "").split(os.pathsep)):
        yield Path(prefix.replace("${ORIGIN}", str(folder))) / name
    yield from (folder / name, name, Path(file.filename).resolve().parent / name)


def _partly_mapped(dataset: Any) -> NDArray[Any] | None:
    """A numeric virtual dataset with NaN where it has no source; None if it has one everywhere."""
    regions = [source.vspace for source in dataset.virtual_sources()]
    if dataset.dtype.kind not in "iuf" or None in dataset.maxshape:
        return None
    if sum(region.get_select_npoints() for region in regions) == dataset.size:
        return None
    limits.check_values(dataset.size, "read its sources instead")
    values = np.full(dataset.shape, np.nan)
    for region in regions:
        dataset.id.read(region, region, values)
    return values
