"""`convolve(f, g)`, by the FFT.

Its arguments are taken over a loop through all the table's rows. That gives a value for the whole table,
once a point, from which each fitted row picks its own; so rows can still be selected, thinned or chunked.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.expression.graph import (
    COLUMN,
    ROW_AXIS,
    Carry,
    Node,
    Operation,
    Role,
    column,
    constant,
    in_order,
    intern,
    rebuilt,
)
from engine.expression.indexing import TABLE_ROW, Loop, Vector, axis_bit, is_unknown

_DIFFERS = "convolve mixes all the table's rows, so no parameter in it can differ between them"


def convolution(first: Node, second: Node, table: Mapping[str, Array], loops: int) -> Node:
    """`table` has every row of the columns. `loops` is the number of sums around this place."""
    nodes = in_order([first, second])
    if any(is_unknown(node) and node.axes & ROW_AXIS for node in nodes):
        raise InputError(_DIFFERS)
    depth = max(1, loops + 1, *(node.axes.bit_length() for node in nodes))
    loop = Loop.over(constant(1), constant(len(next(iter(table.values())))), depth)

    def over_table(node: Node) -> Node | None:
        if node.operation is not COLUMN:
            return None
        if node.value == TABLE_ROW:
            return loop.variable - 1
        if node.value not in table:
            raise InputError(_DIFFERS)
        if not np.isfinite(table[node.value]).all():
            raise InputError(f"convolve reads every row of the table, and {node.value} has a gap; fill it in")
        return Vector.of_numbers(table[node.value].tolist()).entry(loop.variable)

    whole = intern(
        CONVOLVE, (rebuilt(first, over_table), rebuilt(second, over_table), loop.variable, loop.depth)
    )
    return _picked(whole, column(TABLE_ROW), loop.depth)


def _picked(whole: Node, row: Node, depth: Node) -> Node:
    return intern(PICK, (whole, row, depth), drops_axes=axis_bit(depth))


def _convolve(first: Any, second: Any, steps: Array, depth: float) -> Array:
    axis, rows = -1 - int(depth), steps.size
    size = min(factor << ((2 * rows - 1) // factor).bit_length() for factor in (1, 3, 5))
    first, second = (each + np.zeros_like(steps) for each in (first, second))
    spectrum = np.fft.rfft(first, size, axis) * np.fft.rfft(second, size, axis)
    result = np.fft.irfft(spectrum, size, axis).take(np.arange(rows), axis)
    # Rounding must not make a zero negative, as an expected count before a pulse.
    is_positive = (first.min(axis, keepdims=True) >= 0) & (second.min(axis, keepdims=True) >= 0)
    return np.where(is_positive, np.abs(result), result)


def _pick(whole: Array, row: Array, depth: float) -> Array:
    whole, row = (np.array(each, copy=None, ndmin=max(whole.ndim, row.ndim)) for each in (whole, row))
    return np.take_along_axis(whole, row.astype(np.intp), -1 - int(depth))


def _of_either_factor(node: Node, weigh: Callable[[Node], Node]) -> Iterator[tuple[Node, Carry]]:
    first, second, *loop = node.args
    if not first.is_static:
        yield first, lambda change, _: intern(CONVOLVE, (change, weigh(second), *loop))
    if not second.is_static:
        yield second, lambda change, _: intern(CONVOLVE, (weigh(first), change, *loop))


def _of_whole(node: Node, weigh: Callable[[Node], Node]) -> Iterator[tuple[Node, Carry]]:
    whole, row, depth = node.args
    yield whole, lambda change, _: change if change.equals(0) else _picked(change, row, depth)


CONVOLVE = Operation(
    "convolve",
    _convolve,
    tangent=_of_either_factor,
    linear_in=((0,), (1,)),
    role=Role.TRANSPARENT,
    reads_whole_table=True,
)
PICK = Operation("pick", _pick, tangent=_of_whole, linear_in=((0,),), role=Role.TRANSPARENT)
