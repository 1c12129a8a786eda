"""Reading a dataset's stored values, where the library alone would give fill values for what is not there."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError, located
from nlsq_cli.data import limits
from nlsq_cli.data.faults import extra
from nlsq_cli.data.hdf5 import virtual
from nlsq_cli.data.hdf5.damage import check_type
from nlsq_cli.data.hdf5.files import is_followed, open_file
from nlsq_cli.data.hdf5.virtual import HoleFinder, Indices
from nlsq_cli.data.typed import text_of

_MOST_VIRTUAL_LEVELS = 8
_MOST_CHUNKS_ASKED_FOR = 1_000_000
"""Some seconds' worth."""


class Storage(NamedTuple):
    shape: tuple[int, ...]
    files: tuple[str, ...]
    """Its own, which an external link may have led to, and all that its values come from."""
    holes: HoleFinder | None
    """None if every element has a value."""


class Stored(NamedTuple):
    values: NDArray[Any]
    unwritten: NDArray[np.bool_] | None
    """Which of the values are not data; None if all are."""
    files: tuple[str, ...]


def stored(dataset: Any, index: tuple[Any, ...] = (), member: str | None = None) -> Stored:
    """What is at `index`, of one `member` of a compound type."""
    if dataset.shape is None:
        raise InputError("holds no values")
    selected = np.broadcast_to(False, dataset.shape)[index]
    limits.check_values(selected.size, "take a slice, as in NAME[:1000000]")
    shape, files, holes = storage_of(dataset)
    unwritten = None
    if holes and selected.size:
        picked = (
            range(length)[item]
            for length, item in zip(shape, (*index, *[slice(None)] * len(shape)), strict=False)
        )
        ranges = (own if isinstance(own, range) else range(own, own + 1) for own in picked)
        unwritten = holes([np.arange(own.start, own.stop, own.step) for own in ranges]).reshape(
            selected.shape
        )
    values = np.asarray((dataset.fields(member) if member else dataset)[index])
    if unwritten is None or not unwritten.any():
        return Stored(values, None, files)
    # An element may itself be an array.
    return Stored(values, np.broadcast_to(unwritten.T, values.T.shape).T, files)


def storage_of(dataset: Any, levels: int = _MOST_VIRTUAL_LEVELS) -> Storage:
    """Refuses a dataset that has nothing to read, or a source that is missing."""
    check_type(dataset.id.get_type())
    if dataset.is_virtual:
        if not levels:
            raise InputError("its virtual sources refer to one another without end")
        return _of_virtual(dataset, levels - 1)
    if dataset.external:
        return _of_external(dataset)
    if dataset.size and not dataset.id.get_storage_size():
        raise InputError("was created but never written; its writer may have stopped early")
    _check_filters(dataset)
    if is_followed(dataset.file):
        _check_within_file(dataset)
    return Storage(dataset.shape, (dataset.file.filename,), _chunk_holes(dataset) if dataset.chunks else None)


def _check_within_file(dataset: Any) -> None:
    """Beside a SWMR writer, the library gives zeros for what lies beyond the end of the file."""
    if dataset.chunks:
        end = max((each.byte_offset + each.size for each in _chunks(dataset)), default=0)
    else:
        end = (dataset.id.get_offset() or 0) + dataset.id.get_storage_size()
    if end > Path(dataset.file.filename).stat().st_size:
        raise InputError("lies beyond the end of the file, which is cut short; copy it again")


def _check_filters(dataset: Any) -> None:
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


def _chunks(dataset: Any) -> list[Any]:
    found: list[Any] = []
    dataset.id.chunk_iter(found.append)
    return found


def _is_written(dataset: Any, corner: tuple[int, ...]) -> bool:
    try:
        dataset.id.read_direct_chunk(corner, out=bytearray(1))
    except ValueError:  # It has more than a byte, and so was not read.
        return True
    except (OSError, RuntimeError):
        return False
    return True


def _chunk_holes(dataset: Any) -> HoleFinder | None:
    """A chunk gets its place in the file when it is first written to."""
    sizes = dataset.chunks
    starts = [range(0, length, size) for length, size in zip(dataset.shape, sizes, strict=True)]
    if dataset.id.get_num_chunks() == math.prod(map(len, starts)):
        return None
    # If only a later axis can grow, HDF5 2.0 may list chunks under wrong corners; so ask for each.
    if dataset.maxshape.count(None) == 1 and dataset.maxshape[0] is not None:
        if math.prod(map(len, starts)) > _MOST_CHUNKS_ASKED_FOR:
            raise InputError("was written only in part; copy that part to a dataset of its own")
        corners = [corner for corner in product(*starts) if _is_written(dataset, corner)]
    else:
        corners = [each.chunk_offset for each in _chunks(dataset)]
    written = np.array(corners, dtype=np.intp).reshape(-1, len(sizes)) // sizes

    def holes(indices: Sequence[Indices]) -> NDArray[np.bool_]:
        # A grid of only those chunks that the indices touch, since all of them may be too many.
        touched = [
            np.unique(each // size, return_inverse=True) for each, size in zip(indices, sizes, strict=True)
        ]
        axes, places = [each[0] for each in touched], [each[1] for each in touched]
        own = written[np.all(list(map(np.isin, written.T, axes)), axis=0)]
        grid = np.ones([len(each) for each in axes], dtype=bool)
        grid[tuple(map(np.searchsorted, axes, own.T))] = False
        return grid[np.ix_(*places)]

    return holes


def _of_external(dataset: Any) -> Storage:
    """The values are the bytes of raw files, one after another. The library reads zeros past a file's end."""
    shape, width = dataset.shape, dataset.id.get_type().get_size()
    folder = Path(os.fsdecode(dataset.id.get_access_plist().get_efile_prefix()))
    files, lacking, start = [dataset.file.filename], [], 0
    for name, offset, size in dataset.external:
        if (used := min(size, dataset.size * width - start)) <= 0:
            continue
        if not (path := folder / name).is_file():
            raise InputError(
                f"its raw file {path} is missing; if it lies beside this one, "
                "set HDF5_EXTFILE_PREFIX='${ORIGIN}' in the environment"
            )
        files.append(str(path))
        if (held := max(path.stat().st_size - offset, 0)) < used:
            lacking.append(((start + held) // width, -(-(start + used) // width)))
        start += used

    def holes(indices: Sequence[Indices]) -> NDArray[np.bool_]:
        flat = np.ravel_multi_index(np.ix_(*indices), shape) if shape else 0
        return np.asarray(np.any([(first <= flat) & (flat < stop) for first, stop in lacking], axis=0))

    return Storage(shape, tuple(files), holes if lacking else None)


def _of_virtual(dataset: Any, levels: int) -> Storage:
    sources: dict[tuple[str, str], Storage] = {}
    parts = []
    for mapping in virtual.mappings(dataset):
        if (key := (mapping.file_name, mapping.path)) not in sources:
            with located("virtual source " + ":".join(key)), _source_file(dataset.file, key[0]) as file:
                if not isinstance(source := file.get(mapping.path), h5py.Dataset):
                    raise InputError("the dataset is missing; restore it")
                sources[key] = storage_of(source, levels)
        parts.append(partial(mapping.fill, shape=sources[key].shape, inner=sources[key].holes))

    def holes(indices: Sequence[Indices]) -> NDArray[np.bool_]:
        found = np.ones([len(each) for each in indices], dtype=bool)
        for fill in parts:
            fill(found, indices)
        return found

    files = (dataset.file.filename, *(file for each in sources.values() for file in each.files))
    return Storage(dataset.shape, tuple(dict.fromkeys(files)), holes)


@contextmanager
def _source_file(file: Any, name: str) -> Iterator[Any]:
    if name == ".":
        yield file
        return
    if (found := virtual.find_source(file, name)) is None or file.driver == "fileobj":
        raise InputError("the file is missing; put it beside this one, and name this one by its path")
    # The library will open it as it did the virtual dataset's file, and may pass over a failure.
    with open_file(found, is_followed(file)) as source:
        yield source
