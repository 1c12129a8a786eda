"""Attributes, which each library stores in its own way: as bytes or text, alone or in an array of one."""

from typing import Any

import numpy as np
from h5py import h5a
from numpy.typing import NDArray

from nlsq_cli.data.hdf5.damage import check_type
from nlsq_cli.data.typed import text_of


def has(node: Any, name: str) -> bool:
    """Several times as fast as `in node.attrs`, and most attributes that are sought are absent."""
    return bool(h5a.exists(node.id, name.encode()))


def attribute(node: Any, name: str) -> NDArray[Any]:
    """An attribute's values as a 1-D array; empty if it is absent, or of a type that h5py cannot read."""
    if not has(node, name):
        return np.empty(0)
    try:
        check_type(h5a.open(node.id, name.encode()).get_type())
        return np.ravel(node.attrs[name])
    except (OSError, TypeError):
        return np.empty(0)


def numbers(node: Any, name: str, kinds: str = "biuf") -> NDArray[Any]:
    values = attribute(node, name)
    return values if values.dtype.kind in kinds else np.empty(0)


def texts(node: Any, name: str) -> list[str]:
    return [text_of(item) for item in attribute(node, name).tolist() if isinstance(item, str | bytes)]


def text(node: Any, name: str) -> str:
    return next(iter(texts(node, name)), "")
