"""Everything that is reported of a fit."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array, Mask, PerFit
from engine.inference import Finding, Statistics, Uncertainty
from engine.methods import Solution
from engine.model import Regression
from nlsq_cli.compiler.parameters import entry_name
from nlsq_cli.notice import Notice

STATES = ("free", "fixed", "at-min", "at-max", "undetermined")


class Estimate(NamedTuple):
    """A parameter or a derived value. The fields are 0-d for a scalar, and NaN where there is no figure."""

    value: Array
    stderr: Array
    interval: Array
    """With a last axis of two. An open side is infinite."""
    start: Array | None = None
    state: NDArray[np.int8] | None = None
    """Indices of `STATES`."""
    labels: Sequence[str] | None = None


class Entry(NamedTuple):
    """One number of an estimate, as a table's row has it."""

    name: str
    value: float
    stderr: float
    low: float
    high: float
    start: float | None
    state: str | None


def entries(name: str, estimate: Estimate, chosen: Sequence[int] | None = None) -> Iterator[Entry]:
    value, stderr, interval, start, state, labels = estimate
    for j in range(value.size) if chosen is None else chosen:
        yield Entry(
            entry_name(name, value, labels, j),
            value.item(j),
            stderr.item(j),
            interval.item(2 * j),
            interval.item(2 * j + 1),
            None if start is None else start.item(j),
            None if state is None else STATES[state.item(j)],
        )


class Minimum(NamedTuple):
    cost: float
    parameters: Mapping[str, Array]
    """The free ones."""


class Hold(NamedTuple):
    """What a constraint does at the solution. The fields are 0-d unless it has a `for` or groups."""

    active: Mask
    multiplier: Array
    """How fast the cost falls as an inequality is relaxed, or as an equality's right side grows."""
    labels: Sequence[str] | None


class Result(NamedTuple):
    solution: Solution
    regression: Regression
    """With the scales that its losses ended at."""
    parameters: Mapping[str, Estimate]
    derived: Mapping[str, Estimate]
    statistics: Statistics
    intervals: str
    """Their kind."""
    unknowns: list[str]
    """Those of `covariance`."""
    covariance: Array | None
    minima: list[Minimum]
    warnings: list[Notice]
    expectations: Mapping[str, PerFit]
    uncertainty: Uncertainty | None = None
    """What the errors came from, if there are any. Bands come from it too."""
    findings: Sequence[Finding] = ()
    """The warnings about the solution. Of a stack, they tell which fits each is for."""
    constraints: Mapping[str, Hold] = {}
