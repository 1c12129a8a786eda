"""What a NeXus group says about its members. Source: the NeXus manual, base class NXdata."""

import posixpath
import re
from typing import Any, NamedTuple

import h5py
import numpy as np

from nlsq_cli.data.hdf5.attributes import numbers, text, texts


def default_group(root: Any) -> Any:
    """The group at the end of the chain of `default` attributes."""
    chain = [root]
    while (name := text(chain[-1], "default")) and isinstance(group := chain[-1].get(name), h5py.Group):
        if group in chain:
            break
        chain.append(group)
    return chain[-1]


class Span(NamedTuple):
    """How a member lies along the signal."""

    dimensions: tuple[int, ...] = ()
    """The signal's dimension for each of its own axes."""
    edges: tuple[int, ...] = ()
    """Its axes that have one value more than the signal: the edges of bins."""


def span(group: Any, name: str, shape: tuple[int, ...]) -> Span:
    """The group is the one that was named, since a member may be a link to anywhere."""
    signal = group.get(marked) if (marked := _signal(group)) else None
    if not isinstance(signal, h5py.Dataset) or not signal.shape or not shape:
        return Span()
    stated = numbers(group, f"{name}_indices").tolist() or _items(texts(group, f"{name}_indices"))
    axes = texts(group, "axes") or _items(texts(signal, "axes"))
    for claim in (
        [int(each) for each in stated if str(each).removesuffix(".0").isdecimal()],
        range(signal.ndim) if shape == signal.shape else (),
        [dimension for dimension, axis in enumerate(axes) if axis == name],
    ):
        if len(set(claim)) == len(claim) == len(shape) and max(claim) < signal.ndim:
            excess = [length - signal.shape[each] for length, each in zip(shape, claim, strict=True)]
            if set(excess) <= {0, 1}:
                return Span(tuple(claim), tuple(axis for axis, more in enumerate(excess) if more))
    return Span()


class Correction(NamedTuple):
    """The paths of the fields by which a member's values are (stored + offset) * factor."""

    offset: str | None
    factor: str | None


def correction(group: Any, name: str) -> Correction:
    """Without a field that changes nothing."""

    def path(kind: str, neutral: int) -> str | None:
        # The plain names are deprecated, and are the signal's.
        own = f"{name}_{kind}"
        own = kind if own not in members and kind in members and name == _signal(group) else own
        field: Any = group.get(own) if own in members else None
        is_numeric = isinstance(field, h5py.Dataset) and field.shape is not None and field.dtype.kind in "iuf"
        return posixpath.join(group.name, own) if is_numeric and np.any(field[()] != neutral) else None

    if text(group, "NX_class") != "NXdata":
        return Correction(None, None)
    members = set(group)
    return Correction(path("offset", 0), path("scaling_factor", 1))


def _signal(group: Any) -> str:
    if (name := text(group, "signal")) or text(group, "NX_class") != "NXdata":
        return name
    # Before 2014 the signal itself was marked.
    members = ((name, group.get(name)) for name in group)
    marked = (
        name for name, node in members if node and {*numbers(node, "signal"), text(node, "signal")} & {1, "1"}
    )
    return next(marked, "")


def _items(lists: list[str]) -> list[str]:
    """Older writers put a list into one string, as "x:y" or "0,1"."""
    return [item for each in lists for item in re.findall(r"[^\s:,\[\]]+", each)]
