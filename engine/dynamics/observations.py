"""The residuals that a search for starts works on, and what they tell of the states directly."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices
from engine.dynamics.operation import State, states_in
from engine.evaluation.block import Block
from engine.evaluation.rows import Rows
from engine.expression.functions import EXP, LOG2, LOG10, SQRT
from engine.expression.graph import DIVIDE, LOG, MULTIPLY, Node, Operation

_INVERSES: dict[Operation, Callable[[Node], Node]] = {
    LOG: EXP,
    LOG10: lambda y: EXP(y * LOG(10)),
    LOG2: lambda y: EXP(y * LOG(2)),
    SQRT: lambda y: y**2,
}


class Observations(NamedTuple):
    """One block. Its residuals are `(predicted - observed) * scale`."""

    rows: Rows
    predicted: Node
    observed: Node
    scale: Node
    is_robust: bool = False

    @property
    def state(self) -> Node | None:
        """One that it reads. All have the same time, series and operands."""
        return next(iter(states_in([self.predicted, self.observed])), None)

    def places(self, x: Array) -> tuple[Array, Indices]:
        """Each row's time and series, counted from 0; or -∞ and -1, if it reads no state."""
        if (state := self.state) is None:
            return np.full(self.rows.count, -np.inf), np.full(self.rows.count, -1)
        time, number = state.args[:2]
        return Block(time, self.rows).values(x), self.rows.per_row(number).astype(np.intp) - 1

    def peeled(self) -> tuple[Node, Node]:
        """The two sides, with what can be undone taken off the model: `log(y) = log(2*C)` is `y/2 = C`."""
        model, data = self.predicted, self.observed
        if model.is_static:
            model, data = data, model
        while data.is_static:
            first, last = (model.args[0], model.args[-1]) if model.args else (model, model)
            if model.operation in _INVERSES:
                model, data = first, _INVERSES[model.operation](data)
            elif model.operation is MULTIPLY and (first.is_static or last.is_static):
                model, data = (last, data / first) if first.is_static else (first, data / last)
            elif model.operation is DIVIDE and last.is_static:
                model, data = first, data * last
            else:
                break
        return model, data


class Sighting(NamedTuple):
    """The measured values of one state in one series."""

    times: Array
    """Rising and distinct."""
    values: Array


def sightings(blocks: Sequence[Observations], x: Array) -> dict[int, dict[int, Sighting]]:
    """By series and by state, for the states that a block observes with no parameter in between."""
    found: dict[int, dict[int, Sighting]] = {}
    for block in blocks:
        model, data = block.peeled()
        if isinstance(model.operation, State) and data.is_static:
            (times, series), values = block.places(x), block.rows.per_row(data)
            order = np.flatnonzero(np.isfinite(values))
            order = order[np.argsort(series[order], kind="stable")]
            for rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1) if len(order) else ():
                distinct, places = np.unique(times[rows], return_inverse=True)
                means = np.bincount(places, values[rows]) / np.bincount(places)
                found.setdefault(int(series[rows[0]]), {})[model.operation.state] = Sighting(distinct, means)
    return found
