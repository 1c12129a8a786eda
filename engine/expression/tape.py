"""Graph → a straight run of NumPy calls, evaluated over a block of rows at a time.

Nodes fall into three tiers, each computed as seldom as it can be: static ones once (by `Rows`), those that
are the same in every row once a point, and the rest once a block. Blocks are small enough to stay in cache,
and come one by one, so that a caller can reduce them without ever holding all the rows.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array
from engine.expression.graph import CHAIN, DIRECTION, INPUT, ROW_AXIS, UNKNOWNS, Node, in_order
from engine.expression.indexing import refuse_beyond_limit, shape_of
from engine.expression.limits import MAX_STREAMED_TERMS
from engine.expression.rows import Rows, in_rows

BLOCK_SIZE = 8192
"""Entries in a block's widest array. Measured: 4,096 to 16,384 are equally fast."""


class _Instruction(NamedTuple):
    kernel: Callable[..., Any]
    args: list[int]
    result: int
    spent: list[int]
    """Slots that nothing later reads."""


class Tape:
    """`axes` is how many array axes one fit takes: the rows', and one for each depth of loop."""

    def __init__(self, outputs: Sequence[Node], rows: Rows, axes: int) -> None:
        self._count, self._axes = rows.count, axes
        nodes = in_order([UNKNOWNS, DIRECTION, *outputs], lambda node: not node.is_static)
        slot = {node: index for index, node in enumerate(nodes)}
        self._outputs = [slot[node] for node in outputs]

        static = [node for node in nodes if node.is_static]
        self._initial: list[Any] = [None] * len(nodes)
        for node, value in zip(static, rows.static(static), strict=True):
            self._initial[slot[node]] = value
        self._sliced = [slot[node] for node in static if node.axes & ROW_AXIS]

        computed = [node for node in nodes if not node.is_static and node.operation is not INPUT]
        by_block = [node for node in computed if node.axes & ROW_AXIS]
        by_point = [node for node in computed if not node.axes & ROW_AXIS]
        self._by_point = _program(
            by_point, slot, {*outputs, *(arg for node in by_block for arg in node.args)}
        )
        self._by_block = _program(by_block, slot, set(outputs))
        # A plain product is several times faster, and the same wherever it does not give NaN.
        self._by_block_quickly = [
            step._replace(kernel=np.multiply) if step.kernel is CHAIN.kernel else step
            for step in self._by_block
        ]
        self._has_chain = any(node.operation is CHAIN for node in by_block)
        self._widest = _widest_row(nodes, self._initial) if axes > 1 else 1

    def blocks(self, x: Array, direction: Array | None = None) -> Iterator[tuple[slice, list[Any]]]:
        """Each block's rows with the outputs there. Leading axes of `x` and `direction` stack fits."""
        values = self._initial.copy()
        values[0] = self._padded(x)
        values[1] = None if direction is None else self._padded(direction)
        _run(self._by_point, values)
        fits = max(math.prod(vector.shape[:-1]) for vector in (x, direction) if vector is not None)
        length = max(1, BLOCK_SIZE // (fits * self._widest), min(64, BLOCK_SIZE // self._widest))
        for first in range(0, self._count, length):
            rows = slice(first, min(first + length, self._count))
            outputs = self._block(self._by_block_quickly, values, rows)
            if self._has_chain and any(np.isnan(output).any() for output in outputs):
                outputs = self._block(self._by_block, values, rows)
            yield rows, outputs

    def _block(self, program: list[_Instruction], values: list[Any], rows: slice) -> list[Any]:
        values = values.copy()
        if rows.stop - rows.start < self._count:
            for index in self._sliced:
                values[index] = in_rows(values[index], rows)
        _run(program, values)
        return [values[index] for index in self._outputs]

    def _padded(self, vector: Array) -> Array:
        return vector if vector.ndim == 1 else vector.reshape(*vector.shape[:-1], *[1] * self._axes, -1)


def _program(nodes: list[Node], slot: dict[Node, int], kept: set[Node]) -> list[_Instruction]:
    own = set(nodes) - kept
    last_reader = {arg: node for node in nodes for arg in node.args if arg in own}
    return [
        _Instruction(
            node.operation.kernel,
            [slot[arg] for arg in node.args],
            slot[node],
            [slot[arg] for arg in node.args if last_reader.get(arg) is node],
        )
        for node in nodes
    ]


def _run(program: list[_Instruction], values: list[Any]) -> None:
    with np.errstate(all="ignore"):
        for kernel, args, result, spent in program:
            values[result] = kernel(*[values[index] for index in args])
            for index in spent:
                values[index] = None


def _widest_row(nodes: list[Node], static_values: list[Any]) -> int:
    """The most entries that one row has in any array."""
    shapes: dict[Node, tuple[int, ...]] = {}
    for node, value in zip(nodes, static_values, strict=True):
        is_computed = value is None and node.operation is not INPUT
        shapes[node] = shape_of(node, [shapes[arg] for arg in node.args]) if is_computed else np.shape(value)
    widths = {node: math.prod(shape[:-1]) for node, shape in shapes.items()}
    refuse_beyond_limit(max(widths.values()))
    refuse_beyond_limit(max(map(math.prod, shapes.values())), MAX_STREAMED_TERMS)
    return max((width for node, width in widths.items() if node.axes & ROW_AXIS), default=1)
