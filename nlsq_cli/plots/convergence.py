"""Cost and gradient by iteration, marked by the model that made each step."""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Array
from engine.methods import LogRow
from nlsq_cli.plots.axes import Axis
from nlsq_cli.plots.chart import Frame, Ink, Layer, Line, Panel, Points


def convergence(log: Sequence[LogRow]) -> Panel:
    taken, refused = [row for row in log if row.accepted], [row for row in log if not row.accepted]
    rejected = Points(_column(refused, "iteration"), _column(refused, "cost"), "rejected trial", Ink.FAINT)
    frames = [
        _frame("cost", taken, _column(taken, "cost"), [rejected] * bool(refused)),
        _frame("gradient norm", taken, _column(taken, "gradient_norm"), []),
    ]
    return Panel("", Axis.over("iteration", _column(log, "iteration"), is_whole=True), frames)


def _frame(label: str, rows: Sequence[LogRow], values: Array, beneath: Sequence[Layer]) -> Frame:
    iterations, models = _column(rows, "iteration"), [row.model or "start" for row in rows]
    positive = values[(values > 0) & np.isfinite(values)]
    axis = Axis.over(label, values, is_log=bool(positive.size and positive.max() > 10 * positive.min()))
    # A search, or the scale of a robust loss, starts the method several times.
    starts = [index for index, row in enumerate(rows) if row.model is None]
    layers = [
        *beneath,
        Line(np.insert(iterations, starts, np.nan), np.insert(values, starts, np.nan), "", Ink.FAINT),
    ]
    for series, model in enumerate(dict.fromkeys(models)):
        is_own = np.array(models) == model
        layers.append(Points(iterations[is_own], values[is_own], model, series))
    return Frame(axis, layers)


def _column(rows: Sequence[LogRow], name: str) -> Array:
    return np.array([getattr(row, name) for row in rows], dtype=float)
