"""From a path such as `/run/counts`, `/table/x`, `image[:, 2]` or `/run@gain` to what it names."""

import posixpath
import re
from typing import Any

import h5py

from engine.errors import InputError, closest, listing, located, suggestion
from nlsq_cli.data.hdf5 import frames
from nlsq_cli.data.hdf5.fields import (
    Field,
    Loader,
    children,
    constants,
    dataset_field,
    dataset_fields,
    group_fields,
    refuse_broken_link,
    sliced,
)

_INDEXED = re.compile(r"(.+?)\s*\[((?:[-\d\s:,]|None)+)\]")
_MOST_NODES_SEARCHED = 2000


def fields_of(node: Any) -> dict[str, Loader]:
    """The columns and constants of a group, or of a dataset that is a table."""
    if frames.is_frame(node):
        return frames.frame_fields(node)
    fields = group_fields(node) if isinstance(node, h5py.Group) else dataset_fields(node)
    return fields | {name: loader for name, loader in constants(node).items() if name not in fields}


def field_at(base: Any, path: str) -> Field:
    """The field that a path names, from the root if it begins with a slash or is not found from `base`."""
    path, index = split_index(base, path)
    node = node_at(base, path)
    loader = None if isinstance(node, h5py.Dataset) else _loader(base, path, node)
    with located(path):
        try:
            if loader:
                return sliced(loader(), index) if index else loader()
            # h5py reads only what is selected, but makes no new axes.
            field = dataset_field(node, tuple(item for item in index if item is not None))
            kept = tuple(item and slice(None) for item in index if not isinstance(item, int))
            return sliced(field, kept) if None in kept else field
        except IndexError as error:
            raise InputError(f"{error}; indices count from 0") from None


def split_index(base: Any, path: str) -> tuple[str, tuple[Any, ...]]:
    if node_at(base, path) is None and (parts := _INDEXED.fullmatch(path)):
        return parts[1], tuple(map(_index_item, parts[2].split(",")))
    return path, ()


def _index_item(item: str) -> int | slice | None:
    try:
        if ":" in item:
            return slice(*(int(bound) if bound.strip() else None for bound in item.split(":")))
        return None if item.strip() == "None" else int(item)
    except (ValueError, TypeError):
        raise InputError(
            f"{item.strip()!r} is not an index; write one as in NAME[:, 2] or NAME[10:20]"
        ) from None


def node_at(base: Any, path: str) -> Any:
    for start in (base.name, "/"):
        if (node := base.file.get(posixpath.join(start, path))) is not None:
            return node
    return None


def member_at(base: Any, path: str) -> tuple[Any, str] | None:
    """The group and the name by which a path reaches a dataset. Links make `dataset.parent` another."""
    if "/" not in path:
        if isinstance(base, h5py.Dataset) or frames.is_frame(base):
            return None
        if isinstance(base.get(path), h5py.Dataset):
            return base, path
    for start in (base.name, "/"):
        owner, name = posixpath.split(whole := posixpath.join(start, path))
        if (node := base.file.get(whole)) is not None:
            return (base.file[owner], name) if name and isinstance(node, h5py.Dataset) else None
    return None


def _loader(base: Any, path: str, node: Any) -> Loader:
    """The loader of what is no dataset: an attribute, or a column of a table."""
    if node is not None:
        raise InputError(f"{path} is a group; {suggestion('', [*children(node)], 'names in it')}")
    owner_path, at, name = path.rpartition("@")
    if not at:
        owner_path, name = posixpath.split(path)
    owner = node_at(base, owner_path) if owner_path else base
    loaders = {} if owner is None else constants(owner) if at else fields_of(owner)
    if name in loaders:
        return loaders[name]
    if near := closest(name, loaders):
        raise InputError(f"nothing at {path!r}; did you mean {path.removesuffix(name) + near!r}?")
    raise not_found(base.file, path)


def not_found(file: Any, path: str) -> InputError:
    """The refusal of a path that leads nowhere, with the near ones."""
    from difflib import get_close_matches

    group, known = file, all_paths(file)
    for name in filter(None, path.split("/")):
        if isinstance(group, h5py.Group) and children(group).get(name, group) is None:
            with located(name):
                refuse_broken_link(group, name)
        group = group.get(name) if isinstance(group, h5py.Group) else None
    namesakes = [other for other in known if posixpath.basename(other) == posixpath.basename(path)]
    if near := namesakes or get_close_matches(path, known):
        return InputError(f"nothing at {path!r}; did you mean {listing([*map(repr, near)], last='or')}?")
    return InputError(f"nothing at {path!r}; the file holds {listing(known, most=30) or 'no datasets'}")


def all_paths(file: Any) -> list[str]:
    paths: list[str] = []

    def note(name: object) -> bool | None:
        paths.append(f"/{name}")
        return len(paths) >= _MOST_NODES_SEARCHED or None  # Anything but None ends the visit.

    file.visit(note)
    return paths
