"""Attributes, which each library stores in its own way: as bytes or text, alone or in an array of one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlsq_cli.data.hdf5.damage import check_type
from nlsq_cli.data.typed import text_of


def attribute(node: Any, name: str) -> NDArray[Any]:
    """An attribute's values as a 1-D array; empty if it is absent, or of a type that h5py cannot read."""
    if name not in (attributes := node.attrs):
        return np.empty(0)
    try:
        check_type(attributes.get_id(name).get_type())
        return np.ravel(attributes[name])
    except (OSError, TypeError):
        return np.empty(0)


def numbers(node: Any, name: str, kinds: str = "biuf") -> NDArray[Any]:
    values = attribute(node, name)
    return values if values.dtype.kind in kinds else np.empty(0)


def texts(node: Any, name: str) -> list[str]:
    return [text_of(item) for item in attribute(node, name).tolist() if isinstance(item, str | bytes)]


def text(node: Any, name: str) -> str:
    return next(iter(texts(node, name)), "")
