"""Easier forms of a fit, which lead a rough descent towards the true one.

Over a short window of time, few minima are false. And if the observed states are put back on their data
every few rows, no error of phase can build up: that is multiple shooting, with its nodes held.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices
from engine.dynamics.observations import Observations, Sighting
from engine.dynamics.operation import Integrator, State
from engine.dynamics.series import Series
from engine.evaluation.block import Block
from engine.expression.functions import HYPOT, SQRT
from engine.expression.graph import Node, rebuilt

ROUGH_TOLERANCE = 1e-5
_MOST_ROWS = 300
"""Of one block in one series. More are thinned."""
_CALLS = 3000
"""Of the rates along a series, beside some for each row. A trial that needs more is too fast for the data."""
_CALLS_A_ROW = 30
_OUTLYING = 0.1
"""Under a robust loss, residuals beyond this share of the data's spread count by their size."""
_OVERHEAD = 150
"""What an evaluation costs for each block and each point, in calls of simple rates."""


class Form(NamedTuple):
    share: float = 1.0
    """Of each series' times, from its start."""
    stride: int = 0
    """Observed states are reset at every so many of their times; 0 for never."""
    is_evened: bool = True
    """Each block is weighted by the spread of its data, so that none is too small to guide the descent."""


class Stage:
    """The residuals of some series in one form."""

    def __init__(
        self,
        integrator: Integrator,
        blocks: Sequence[Block],
        squares: float,
        spend: Callable[[float, int], None],
    ) -> None:
        self.squares = squares
        """The sum of the squares of the data's spread, over its rows."""
        self._integrator, self.blocks, self._spend = integrator, blocks, spend
        positions = (np.ravel(each) for block in blocks for each in block.positions)
        self.unknowns = np.unique(np.concatenate([np.empty(0, np.intp), *positions]))
        self.rows = sum(block.rows.count for block in blocks)
        self.calls = 0
        """Of the rates, in the last evaluation."""

    def residuals(self, x: Array) -> Array:
        """`x` may be a stack."""
        return self._evaluated(
            x, False, lambda: np.concatenate([each.values(x) for each in self.blocks], axis=-1)
        )

    def linearized(self, x: Array) -> Array:
        """J, and r as a last column."""

        def both() -> Array:
            return np.vstack([np.column_stack([each.jacobian(x), each.values(x)]) for each in self.blocks])

        return self._evaluated(x, True, both)

    def _evaluated(self, x: Array, with_sensitivities: bool, evaluate: Callable[[], Array]) -> Array:
        integrator, before = self._integrator, self._integrator.calls
        integrator.takes_states_from_sensitivities = with_sensitivities
        result = evaluate()
        self.calls = integrator.calls - before
        size = integrator.equations.n + len(integrator.equations.pairs) * with_sensitivities
        points = len(x) if x.ndim > 1 else 1
        self._spend(self.calls * (1 + size / 10) + _OVERHEAD * (len(self.blocks) + points), points)
        return result


class Stages:
    def __init__(
        self,
        integrator: Integrator,
        blocks: Sequence[Observations],
        seen: Mapping[int, Mapping[int, Sighting]],
        x: Array,
        spend: Callable[[float, int], None],
    ) -> None:
        self._integrator, self._blocks, self._seen, self._spend = integrator, blocks, seen, spend
        self._places = [block.places(x) for block in blocks]
        self._by_series = [_by_series(*places) for places in self._places]
        self._spreads = [_spread(block, x) for block in blocks]
        self._forms: dict[Form, tuple[Integrator, list[Node]]] = {}
        self._stages: dict[tuple[Form, tuple[int, ...]], Stage] = {}

    def __call__(self, form: Form, series: tuple[int, ...]) -> Stage:
        """Rows that read no state belong to the series -1. Rows come by block, by series, and in time."""
        if (form, series) not in self._stages:
            integrator, roots = self._in_form(form)
            blocks, squares = [], 0.0
            for block, root, (times, _), by_series, spread in zip(
                self._blocks, roots, self._places, self._by_series, self._spreads, strict=True
            ):
                parts = [np.empty(0, np.intp)]
                for index in (each for each in series if each in by_series):
                    rows = by_series[index]
                    rows = rows[times[rows] <= integrator.series[index].times[-1]] if index >= 0 else rows
                    parts.append(rows[:: max(1, -(-len(rows) // _MOST_ROWS))])
                if len(chosen := np.concatenate(parts)):
                    blocks.append(Block(root, block.rows.part(chosen)))
                    squares += (
                        len(chosen) * spread**2 * (block.observed.is_static and not block.observed.equals(0))
                    )
            self._stages[form, series] = Stage(integrator, blocks, squares, self._spend)
        return self._stages[form, series]

    def _in_form(self, form: Form) -> tuple[Integrator, list[Node]]:
        if form not in self._forms:
            whole = self._integrator
            series = [_formed(own, self._seen.get(index, {}), form) for index, own in enumerate(whole.series)]
            rough = Integrator(whole.system, whole.free, whole.fixed, series)
            rough.tolerance, rough.is_rough = max(ROUGH_TOLERANCE, whole.tolerance), True
            rows = form.share * max(len(each.times) for each in whole.series)
            rough.most_calls = _CALLS + _CALLS_A_ROW * min(_MOST_ROWS, rows)

            def roughly(node: Node) -> Node | None:
                operation = node.operation
                return rough.operation(operation.state)(*node.args) if isinstance(operation, State) else None

            roots = [
                _residual(each, spread, form)
                for each, spread in zip(self._blocks, self._spreads, strict=True)
            ]
            self._forms[form] = rough, [rebuilt(root, roughly) for root in roots]
        return self._forms[form]


def _formed(series: Series, seen: Mapping[int, Sighting], form: Form) -> Series:
    window = series.times[: int(np.ceil(form.share * len(series.times)))]
    resets: list[tuple[float, int, float]] = []
    for state, (times, values) in seen.items() if form.stride else ():
        places = window.searchsorted(times)
        is_reset = (places % form.stride == 0) & (places > 0) & (places < len(window))
        resets += zip(times[is_reset].tolist(), repeat(state), values[is_reset].tolist())
    # Where rows are thinned, only the times that they ask for are worth having.
    return series._replace(times=window if len(window) <= _MOST_ROWS else window[-1:], resets=resets)


def _residual(block: Observations, spread: float, form: Form) -> Node:
    residual = (block.predicted - block.observed) * (block.scale / (spread if form.is_evened else 1.0))
    if not block.is_robust:
        return residual
    corner = _OUTLYING * (1.0 if form.is_evened else spread)
    return residual * SQRT(2 / (1 + HYPOT(1, residual / corner)))  # the root of the soft L1 loss


def _by_series(times: Array, series: Indices) -> dict[int, Indices]:
    order = np.lexsort((times, series))
    return {
        int(series[rows[0]]): rows for rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1)
    }


def _spread(block: Observations, x: Array) -> float:
    if not (block.observed.is_static and block.scale.is_static):
        return 1.0
    observed, scale = block.rows.per_row(block.observed), block.rows.per_row(block.scale)
    deviations = np.abs((observed - np.median(observed)) * scale)
    spread = np.quantile(deviations, 0.7) if block.is_robust else np.sqrt(np.mean(deviations**2))
    return float(spread or np.abs(observed * scale).max() or 1.0)
