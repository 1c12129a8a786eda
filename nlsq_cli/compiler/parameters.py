"""Where each parameter lives in the vector of unknowns."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array
from engine.errors import InputError
from engine.expression.indexing import Vector, unknown
from engine.expression.lowering import Meaning
from nlsq_cli.compiler.values import Constants, meaning_of
from nlsq_cli.spec.description import ParameterSpec

DEFAULT_START = 1.0


class Parameter(NamedTuple):
    name: str
    start: Array
    """0-d for a scalar."""
    has_start: bool
    offset: int | None
    """Of its first entry among the unknowns; None if it is fixed."""

    @property
    def meaning(self) -> Meaning:
        if self.offset is None:
            return meaning_of(self.start)
        return Vector.of_unknowns(self.start.size, self.offset) if self.start.ndim else unknown(self.offset)

    def part_of(self, vector: NDArray[Any]) -> NDArray[Any]:
        """This free parameter's entries of a vector that is laid out like the unknowns."""
        assert self.offset is not None
        return vector[self.offset : self.offset + self.start.size].reshape(self.start.shape)


def entry_names(name: str, value: Array) -> Iterator[str]:
    return (f"{name}[{index + 1}]" if value.ndim else name for index in range(value.size))


class Layout:
    def __init__(
        self, names: Sequence[str], declared: Mapping[str, ParameterSpec], constants: Constants
    ) -> None:
        self.parameters: list[Parameter] = []
        count = 0
        for name in names:
            spec = declared.get(name, ParameterSpec())
            start = _start(spec, constants, f"parameters.{name}")
            self.parameters.append(
                Parameter(name, start, spec.start is not None, None if spec.fixed else count)
            )
            count += 0 if spec.fixed else start.size
        self.free = [parameter for parameter in self.parameters if parameter.offset is not None]
        self.start: Array = np.concatenate(
            [np.empty(0), *(parameter.start.ravel() for parameter in self.free)]
        )
        self.meanings = {parameter.name: parameter.meaning for parameter in self.parameters}

    def unknown_names(self) -> list[str]:
        return [name for parameter in self.free for name in entry_names(parameter.name, parameter.start)]


def _start(spec: ParameterSpec, constants: Constants, place: str) -> Array:
    start = DEFAULT_START if spec.start is None else spec.start
    if spec.size is None:
        return constants.value(start)
    size = constants.whole(spec.size, f"{place}.size")
    if size < 1:
        raise InputError(f"{place}.size: a vector has at least one entry, not {size}")
    return constants.vector(start, size, place)
