"""Rows in groups, by the values of a column."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array, Indices

_DIGITS_OF_A_DOUBLE = 15
_LONG_INTEGER = re.compile(rf"([-+]?\d{{{_DIGITS_OF_A_DOUBLE + 1},}})(?:\.0*)?")


class GroupNumber(NamedTuple):
    """The key of a column that holds each row's group, counted from 1."""

    column: str


class Groups:
    """The groups of one column over all tables, in order of first appearance. 1 and 1.0 are one group."""

    def __init__(self, columns: Iterable[NDArray[Any]]) -> None:
        spellings = [text for each in columns for text in _in_order_of_appearance(each)]
        keys: Sequence[object] = _as_numbers(spellings) or spellings
        firsts = dict(zip(reversed(keys), reversed(spellings), strict=True))
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys), 1)}
        self.labels = [firsts[key] for key in numbers]
        self._numbers = {text: numbers[key] for text, key in zip(spellings, keys, strict=True)}

    def numbers(self, values: NDArray[Any]) -> Array:
        distinct, places = np.unique(values, return_inverse=True)
        return np.array([self._numbers[_label(each)] for each in distinct.tolist()], dtype=float)[places]

    def named(self, numbers: Array) -> NDArray[Any]:
        return np.array(self.labels, dtype=object)[numbers.astype(np.intp) - 1]


def places_among(labels: Sequence[str], spellings: Sequence[str | float]) -> Indices:
    """Where each spelling's group stands among the labels, or -1."""
    numbers = _as_numbers(labels)
    places = {key: place for place, key in enumerate(numbers or labels)}

    def place_of(text: str) -> int:
        try:
            return places.get(exact_number(text) if numbers else text, -1)
        except ValueError:
            return -1

    return np.array([place_of(_label(each)) for each in spellings], dtype=np.intp)


def counted_places(labels: Sequence[str]) -> Indices | None:
    """Each label's rank, if the labels count the groups from 0 or from 1."""
    numbers = np.array(_as_numbers(labels) or [np.nan])
    ranks = numbers - numbers.min()
    is_count = numbers.min() in (0, 1) and np.array_equal(np.sort(ranks), np.arange(len(labels)))
    return ranks.astype(np.intp) if is_count else None


def _in_order_of_appearance(values: NDArray[Any]) -> list[str]:
    return [_label(each) for each in values[np.sort(np.unique(values, return_index=True)[1])].tolist()]


def _label(value: str | float) -> str:
    return value if isinstance(value, str) else repr(value).removesuffix(".0")


def exact_number(text: str) -> float:
    """A long integer stays one, since a double cannot tell it from its neighbours. Raises `ValueError`."""
    return int(whole[1]) if (whole := _LONG_INTEGER.fullmatch(text)) else float(text)


def _as_numbers(spellings: Sequence[str]) -> list[float] | None:
    are_short = max(map(len, spellings), default=0) <= _DIGITS_OF_A_DOUBLE
    try:
        numbers = list(map(float if are_short else exact_number, spellings))
    except ValueError:
        return None
    if are_short:
        return numbers if np.isfinite(numbers).all() else None
    # Among identifiers, zeros in front count.
    is_identifier = any(text.isdecimal() and len(text) > _DIGITS_OF_A_DOUBLE for text in spellings)
    return numbers if all(abs(each) < np.inf for each in numbers) and not is_identifier else None
