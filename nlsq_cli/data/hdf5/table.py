"""An HDF5 file as a `Table`, whose headers are the names in one group."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from engine.errors import InputError, listing, located
from nlsq_cli.data.base import FileTable, default_aliases
from nlsq_cli.data.content import Content
from nlsq_cli.data.faults import parsing, places, quoted, reading
from nlsq_cli.data.hdf5 import frames, nexus, paths, scaling
from nlsq_cli.data.hdf5.damage import check_heaps
from nlsq_cli.data.hdf5.fields import Field, Loader, children, constants, dataset_fields, with_span
from nlsq_cli.data.hdf5.files import is_followed, open_file
from nlsq_cli.data.hdf5.grid import agreed_shape, flatten, in_shape
from nlsq_cli.data.hdf5.streams import Stream, stream_at
from nlsq_cli.data.table import Columns, Selector
from nlsq_cli.data.typed import typed_columns
from nlsq_cli.spec.source import DataSource

_UNFINISHED = "its writer has not closed it, so this is what had been written when it was read"


class Hdf5Table(FileTable):
    def __init__(self, content: Content, source: DataSource, along: int | None) -> None:
        super().__init__(content)
        self._source, self._along = source, along
        self._rows: slice | None = None
        self.linked_files: list[str] = []
        with parsing("HDF5"), content.open() as stream:
            check_heaps(stream)
        with self._open() as (group, loaders):
            self.headers = list(loaders)
            self.notes = [f"HDF5, group {quoted(group.name)}"]
            if isinstance(group, h5py.Dataset):
                if not group.dtype.names:
                    self.aliases = default_aliases(len(loaders.keys() - constants(group).keys()))
            elif not frames.is_frame(group):
                inner = [
                    quoted(name) for name, node in children(group).items() if isinstance(node, h5py.Group)
                ]
                if inner:
                    self.notes.append(f"groups within it, for `group` or a path: {listing(inner)}")

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, dict[str, Loader]]]:
        """The chosen group and its fields. The file is held only while it is read, as holding it locks it."""
        origin = self._content.origin
        # Links and virtual sources are found from the file's own path, so that is given if there is one.
        with (
            parsing("HDF5"),
            open_file(origin if isinstance(origin, Path) else self._content.open()) as file,
        ):
            group = (
                _default_group(file) if self._source.group is None else _group_at(file, self._source.group)
            )
            with located(group.name):
                loaders = paths.fields_of(group)
            yield group, loaders

    def length(self, selectors: Sequence[Selector]) -> int | None:
        with reading(self.label), self._open() as (group, loaders):
            streams = {selector: self._stream(selector, group, loaders) for selector in selectors}
            lengths = {stream.length for stream in streams.values() if stream}
            others = (self._field(each, group, loaders) for each, stream in streams.items() if not stream)
            return (
                lengths.pop() if len(lengths) == 1 and not any(each.values.ndim for each in others) else None
            )

    def between(self, first: int, stop: int) -> "Hdf5Table":
        window = copy(self)
        window._rows = slice(first, stop)
        return window

    def _stream(self, selector: Selector, group: Any, loaders: dict[str, Loader]) -> Stream | None:
        return stream_at(group, self._path(selector, loaders))

    def _path(self, selector: Selector, loaders: dict[str, Loader]) -> str:
        if isinstance(selector, str) and selector not in loaders and selector not in self.aliases:
            return selector.removesuffix(scaling.AS_STORED)
        return self.headers[self._index(selector)]

    def _doubts(self, selectors: Sequence[Selector], group: Any, loaders: dict[str, Loader]) -> list[str]:
        """Raises where the values as they are stored would be taken for what they are not."""
        doubts = [_UNFINISHED] if is_followed(group.file) else []
        for selector in selectors:
            if (path := self._path(selector, loaders)) not in loaders:
                path, _ = paths.split_index(group, path)
            if (member := paths.member_at(group, path)) and not str(selector).endswith(scaling.AS_STORED):
                doubts += scaling.doubts(*member, self._source, self.headers)
        return doubts

    def _note_files(self, fields: Collection[Field]) -> None:
        linked = {file for field in fields for file in field.files} - set(self.linked_files)
        self.linked_files += sorted(
            file for file in linked if Path(file).is_file() and Path(file) != self._content.origin
        )

    def _read(self, selectors: Sequence[Selector], as_text: Collection[Selector]) -> Columns:
        with self._open() as (group, loaders):
            fields = {selector: self._field(selector, group, loaders) for selector in selectors}
            doubts = self._doubts(selectors, group, loaders)
            fields = {
                name: in_shape(each, agreed_shape(each, fields.values())) for name, each in fields.items()
            }
        self._note_files(fields.values())
        arrays, shape = flatten(fields, self._along)
        columns = typed_columns(
            arrays, as_text, self._source, partial(_locate, shape, self._rows.start if self._rows else 0)
        )
        notes = [f"column {name!r}: {note}" for name, field in fields.items() for note in field.notes]
        return replace(
            columns,
            notes=(*notes, *columns.notes),
            warnings=(*doubts, *columns.warnings),
            shape=shape if len(shape) > 1 else None,
        )

    def _field(self, selector: Selector, group: Any, loaders: dict[str, Loader]) -> Field:
        if self._rows and (stream := self._stream(selector, group, loaders)):
            with located(str(selector)):
                return stream.read(self._rows)
        if (path := self._path(selector, loaders)) in loaders:
            with located(path):
                field = loaders[path]()
        else:
            field = paths.field_at(group, path)
        return with_span(field, *member) if (member := paths.member_at(group, path)) else field


def _default_group(file: Any) -> Any:
    """Where NeXus attributes lead, else the root; and on down while that holds one group or table alone."""
    chain = [nexus.default_group(file)]
    while isinstance(group := chain[-1], h5py.Group) and len(group) == 1 and not constants(group):
        only = next(iter(children(group).values()), None)
        is_table = isinstance(only, h5py.Dataset) and only.dtype.names
        if not (is_table or isinstance(only, h5py.Group)) or only in chain or frames.is_frame(group):
            break
        chain.append(only)
    return group


def _group_at(file: Any, path: str) -> Any:
    with located("`group`"):
        group = file.get(path or "/")
        if group is None:
            raise paths.not_found(file, path)
        if not isinstance(group, h5py.Group) and not (
            isinstance(group, h5py.Dataset) and dataset_fields(group)
        ):
            raise InputError(f"{path} is neither a group nor a table; name the group that holds it")
    return group


def _locate(shape: tuple[int, ...], first: int, rows: Sequence[int]) -> str:
    """Rows by their indices in the file's arrays, which count from 0."""
    if not shape:
        return "the scalar"
    indices = np.transpose(np.unravel_index(np.asarray(rows, dtype=np.intp), shape)) + first
    return places("element", indices.tolist())
