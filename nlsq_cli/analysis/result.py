"""Everything that is reported of a fit."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.inference.goodness import Statistics
from engine.solver.outcome import Solution
from nlsq_cli.compiler.parameters import entry_names
from nlsq_cli.notice import Notice


class Estimate(NamedTuple):
    """A parameter or a derived value. The fields are 0-d for a scalar, and NaN where there is no figure."""

    value: Array
    stderr: Array
    margin: Array
    """From the value to either end of its 95% interval."""
    start: Array | None = None
    state: np.ndarray[tuple[int, ...], np.dtype[np.str_]] | None = None


class Entry(NamedTuple):
    """One number of an estimate, as a table's row has it."""

    name: str
    value: float
    stderr: float
    low: float
    high: float
    start: float | None
    state: str | None


def entries(name: str, estimate: Estimate) -> Iterator[Entry]:
    value, stderr, margin, start, state = estimate
    fields = (value, stderr, value - margin, value + margin, start, state)
    columns = ([None] * value.size if field is None else np.ravel(field).tolist() for field in fields)
    return (Entry(*row) for row in zip(entry_names(name, value), *columns, strict=True))


class Result(NamedTuple):
    solution: Solution
    parameters: Mapping[str, Estimate]
    derived: Mapping[str, Estimate]
    statistics: Statistics
    unknowns: list[str]
    covariance: Array | None
    warnings: list[Notice]
    expectations: Mapping[str, bool]
