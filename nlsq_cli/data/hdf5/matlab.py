"""What the attributes of a MAT-file of version 7.3 say about a dataset."""

import re
from typing import Any

from engine.errors import InputError
from nlsq_cli.data.hdf5.attributes import numbers, text

CLASS, EMPTY = "MATLAB_class", "MATLAB_empty"
_NUMBERS = re.compile(r"|double|single|logical|u?int\d+")


def is_from_matlab(node: Any) -> bool:
    return bool(text(node, CLASS))


def check_holds_numbers(dataset: Any) -> None:
    """Refuse datasets whose stored integers are not their values."""
    if numbers(dataset, EMPTY).any():
        raise InputError("is an empty MATLAB array")
    if not _NUMBERS.fullmatch(kind := text(dataset, CLASS)):
        raise InputError(f"is a MATLAB {kind}; save its numbers as plain arrays, or in a struct")
