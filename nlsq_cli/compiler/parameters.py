"""Where each parameter lives in the vector of unknowns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array, Indices, Mask
from engine.errors import InputError, listing, located, suggestion
from engine.expression import Meaning, Vector, column, unknown
from engine.model import Box
from nlsq_cli.compiler.groups import GroupNumber, places_among
from nlsq_cli.compiler.start_columns import starts_from
from nlsq_cli.compiler.values import Constants, meaning_of
from nlsq_cli.data import open_table
from nlsq_cli.data.table import Table
from nlsq_cli.spec.description import ParameterSpec, StartColumn, Value
from nlsq_cli.spec.source import DataSource


class Parameter(NamedTuple):
    name: str
    start: Array
    """0-d for a scalar. Where none is given, a stand-in within the bounds."""
    has_start: Mask
    lower: Array
    upper: Array
    offset: int | None
    """Of its first entry among the unknowns; None if it is fixed."""
    per: str | None = None
    labels: Sequence[str] | None = None
    """Its groups, if it has one value `per` group."""

    @property
    def meaning(self) -> Meaning:
        if self.offset is None:
            whole = meaning_of(self.start)
        else:
            whole = (
                Vector.of_unknowns(self.start.size, self.offset) if self.start.ndim else unknown(self.offset)
            )
        return whole.entry(column(GroupNumber(self.per))) if self.per and isinstance(whole, Vector) else whole

    def part_of(self, vector: NDArray[Any]) -> NDArray[Any]:
        """This free parameter's entries of an array whose first axis is laid out like the unknowns."""
        assert self.offset is not None
        return vector[self.offset : self.offset + self.start.size].reshape(
            self.start.shape + vector.shape[1:]
        )


def entry_name(name: str, value: Array, labels: Sequence[str] | None, index: int) -> str:
    return f"{name}[{labels[index] if labels else index + 1}]" if value.ndim else name


class Layout:
    """`groups` has the labels for each column that a `per` names."""

    def __init__(
        self,
        names: Sequence[str],
        declared: Mapping[str, ParameterSpec],
        constants: Constants,
        groups: Mapping[str, Sequence[str]],
        opener: Callable[[DataSource], Table] = open_table,
    ) -> None:
        self.parameters: list[Parameter] = []
        self.size = 0
        for name in names:
            spec = declared.get(name, ParameterSpec())
            parameter = _parameter(
                name, spec, constants, groups[spec.per] if spec.per else None, opener, self.size
            )
            self.parameters.append(parameter)
            self.size += 0 if parameter.offset is None else parameter.start.size
        self.free = [parameter for parameter in self.parameters if parameter.offset is not None]
        self.meanings = {parameter.name: parameter.meaning for parameter in self.parameters}

    def with_starts(self, free: Sequence[Parameter]) -> "Layout":
        layout, by_name = copy(self), {each.name: each for each in free}
        layout.free, layout.parameters = (
            list(free),
            [by_name.get(each.name, each) for each in self.parameters],
        )
        return layout

    def start(self, latent: int) -> Array:
        return self._joined("start", latent, 0.0)

    def is_missing(self, latent: int) -> Mask:
        return ~self._joined("has_start", latent, True)

    def box(self, latent: int) -> Box | None:
        box = Box(self._joined("lower", latent, -np.inf), self._joined("upper", latent, np.inf))
        return box if any(np.isfinite(side).any() for side in box) else None

    def name_of(self, index: int) -> str:
        for each in self.free:
            if index < each.start.size:
                return entry_name(each.name, each.start, each.labels, index)
            index -= each.start.size
        return "the error of an input"

    def names(self) -> Iterator[str]:
        return (
            entry_name(each.name, each.start, each.labels, j)
            for each in self.free
            for j in range(each.start.size)
        )

    def _joined(self, field: str, latent: int, of_latent: float) -> NDArray[Any]:
        return np.concatenate(
            [*(np.ravel(getattr(each, field)) for each in self.free), np.full(latent, of_latent)]
        )


def _parameter(
    name: str,
    spec: ParameterSpec,
    constants: Constants,
    labels: Sequence[str] | None,
    opener: Callable[[DataSource], Table],
    offset: int,
) -> Parameter:
    place = f"parameters.{name}"
    size = len(labels) if labels else _size(spec, constants, place)
    if isinstance(spec.start, StartColumn):
        with located(f"{place}.start"):
            listed = starts_from(opener(spec.start.source), spec.start.column, spec.per, labels)
        if len(listed) != (size := size or len(listed)):
            raise InputError(f"{place}: the start has {len(listed)} entries, but the size is {size}")

    def numbers(value: Value | Mapping[str, float] | StartColumn | None, absent: float) -> Array:
        if isinstance(value, StartColumn):
            return listed
        if isinstance(value, Mapping):
            return _by_group(value, labels or (), place)
        if value is None:
            return np.broadcast_to(absent, () if size is None else size)
        return constants.value(value) if size is None else constants.vector(value, size, place)

    start, lower, upper = (
        numbers(spec.start, np.nan),
        numbers(spec.lower, -np.inf),
        numbers(spec.upper, np.inf),
    )
    is_pinned, has_start = lower == upper, ~np.isnan(start) | (lower == upper)
    start = np.where(is_pinned, lower + 0.0, np.where(has_start, start, _stand_in(lower, upper)))
    for is_bad, fault in (
        (lower > upper, "its min, {lower:g}, is above its max, {upper:g}"),
        (start < lower, "it starts at {start:g}, below its min of {lower:g}; change one of the two"),
        (start > upper, "it starts at {start:g}, above its max of {upper:g}; change one of the two"),
    ):
        for j in np.flatnonzero(is_bad)[:1]:
            figures = {"start": start.flat[j], "lower": lower.flat[j], "upper": upper.flat[j]}
            raise InputError(f"parameters.{entry_name(name, start, labels, j)}: {fault.format(**figures)}")
    is_listed = _listed(spec.fixed_entries, labels, start.shape, f"{place}.fixed")
    if not has_start[is_listed | spec.fixed].all():
        entry = entry_name(name, start, labels, int(np.argmax((is_listed | spec.fixed) & ~has_start)))
        raise InputError(f"{place}: a fixed parameter needs a value, and {entry} has none")
    if is_listed.any():
        lower, upper = np.where(is_listed, start, lower), np.where(is_listed, start, upper)
    is_fixed = spec.fixed or (lower == upper).all()
    return Parameter(
        name, start, np.asarray(has_start), lower, upper, None if is_fixed else offset, spec.per, labels
    )


def _size(spec: ParameterSpec, constants: Constants, place: str) -> int | None:
    if spec.size is None:
        lists = (value for value in (spec.start, spec.lower, spec.upper) if isinstance(value, tuple))
        return next(map(len, lists), None)
    size = constants.whole(spec.size, f"{place}.size")
    if size < 1:
        raise InputError(f"{place}.size: a vector has at least one entry, not {size}")
    return size


def _by_group(values: Mapping[str, float], labels: Sequence[str], place: str) -> Array:
    starts = np.full(len(labels), np.nan)
    starts[_places(list(values), labels, f"{place}.start")] = list(values.values())
    return starts


def _listed(
    entries: Sequence[str | float], labels: Sequence[str] | None, shape: tuple[int, ...], place: str
) -> Mask:
    is_listed = np.zeros(shape, dtype=bool)
    if entries and labels:
        is_listed[_places(entries, labels, place)] = True
    elif entries and not shape:
        raise InputError(f"{place}: a list is for a vector or for groups; write fixed = true")
    for index in () if labels else entries:
        if not (isinstance(index, int) and 1 <= index <= shape[0]):
            raise InputError(f"{place}: expected indices from 1 to {shape[0]:,}, not {index!r}")
        is_listed[index - 1] = True
    return is_listed


def _places(named: Sequence[str | float], labels: Sequence[str], place: str) -> Indices:
    if ((places := places_among(labels, named)) < 0).any():
        first = str(named[int(places.argmin())])
        remedy = suggestion(first, labels, "groups") if len(labels) < 1000 else f"they are {listing(labels)}"
        raise InputError(f"{place}: there is no group {first!r}; {remedy}")
    return places


@np.errstate(invalid="ignore")
def _stand_in(lower: Array, upper: Array) -> Array:
    beside_one_bound = np.where(lower >= 1, 2 * lower, upper - np.maximum(np.abs(upper), 1) / 2)
    inside = np.where(np.isfinite(upper - lower), (lower + upper) / 2, beside_one_bound)
    return np.where((lower < 1) & (upper > 1), 1.0, inside)
