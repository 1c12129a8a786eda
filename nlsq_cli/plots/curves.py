"""The fitted model between the rows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array, Mask
from engine.evaluation import Block, Rows, index_fault
from engine.inference import Uncertainty
from nlsq_cli.plots.axes import Axis
from nlsq_cli.plots.chart import Band, Layer, Line
from nlsq_cli.plots.observations import Observations

_STEPS = 500
_MOST_ROWS_ON_THE_CURVE = 1000
_MOST_ROWS_OF_A_CONVOLUTION = 8192
_MOST_UNKNOWNS_FOR_A_BAND = 5000
"""Each point of a band costs a solve with the covariance."""
_STEPS_OF_A_CONTOUR = 200


class Solved(NamedTuple):
    x: Array
    """The solution, with no correction to any input."""
    is_parameter: Mask
    """The other unknowns are such corrections."""
    uncertainty: Uncertainty | None


def curve(rows: Observations, key: str | None, inputs: Array, axis: Axis, solved: Solved) -> list[Layer]:
    """Along the column `key`, whose values are `inputs`; with no key the model is level."""
    predicted, (x, is_parameter, uncertainty) = rows.block.term.predicted, solved
    first = inputs[inputs > 0].min() if axis.is_log else inputs.min()
    steps = axis.spaced(first, inputs.max(), _STEPS if key else 2)
    # The rows' own inputs too, so that the curve meets a narrow peak that they have sampled.
    own = np.unique(inputs[:: -(-len(inputs) // _MOST_ROWS_ON_THE_CURVE)])
    steps = np.union1d(steps, [*own, inputs.min()]) if key else steps
    grid = _with_columns(rows, {key: steps})
    if rows.block.convolves:  # it has a value only in the table's own rows
        order = np.argsort(inputs, kind="stable")[:: -(-len(inputs) // _MOST_ROWS_OF_A_CONVOLUTION)]
        steps, grid = inputs[order], Rows(len(inputs), rows.columns).part(order)
    elif index_fault(predicted, grid, rows.block.spans):  # there is nothing between two values of an index
        steps, grid = own, _with_columns(rows, {key: own})
    block = Block(predicted, grid)
    values = block.values(x)
    line = Line(steps, np.where(np.isfinite(values), values, np.nan), "fit")
    if uncertainty is None or len(x) > _MOST_UNKNOWNS_FOR_A_BAND:
        return [line]
    gradients = np.where(is_parameter & ~uncertainty.is_held, block.jacobian(x), 0)
    half = uncertainty.coverage_factor * uncertainty.of(np.nan_to_num(gradients)).stderr
    half = np.where(np.isfinite(gradients).all(axis=1), np.where(gradients.any(axis=1), half, 0), np.nan)
    return (
        [Band(steps, line.y - half, line.y + half, "95% confidence band"), line]
        if (half > 0).any()
        else [line]
    )


def zero_contour(rows: Observations, axes: Mapping[str, Axis], x: Array) -> Line:
    """Where the residual of two columns is zero, as a segment in each cell of a grid that it crosses."""
    steps = (np.linspace(axis.low, axis.high, _STEPS_OF_A_CONTOUR) for axis in axes.values())
    u, v = np.meshgrid(*steps)
    grid = _with_columns(rows, dict(zip(axes, (u.ravel(), v.ravel()), strict=True)))
    term = rows.block.term
    residual = term.predicted if term.observed is None else term.predicted - term.observed
    values = Block(residual, grid).values(x).reshape(u.shape)

    def corners(array: Array) -> Array:
        return np.stack([array[:-1, :-1], array[:-1, 1:], array[1:, 1:], array[1:, :-1]], axis=-1).reshape(
            -1, 4
        )

    here = corners(values)
    there = np.roll(here, -1, axis=1)
    crosses = ((here > 0) != (there > 0)) & np.isfinite(here - there)
    crosses &= crosses.sum(axis=1, keepdims=True) % 2 == 0
    shares = (here / (here - there))[crosses]

    def segments(array: Array) -> Array:
        start, end = corners(array)[crosses], np.roll(corners(array), -1, axis=1)[crosses]
        pairs = (start + shares * (end - start)).reshape(-1, 2)
        return np.column_stack([pairs, np.full(len(pairs), np.nan)]).ravel()

    return Line(segments(u), segments(v), "fit")


def _with_columns(rows: Observations, varied: Mapping[Any, Array]) -> Rows:
    """Every other column keeps the value of the first row."""
    count = len(next(iter(varied.values())))
    return Rows(count, {**{key: np.full(count, values[0]) for key, values in rows.columns.items()}, **varied})
