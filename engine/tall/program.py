"""A graph without loops, evaluated into the rows of a matrix through buffers that stay in cache."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.expression.graph import Node, in_order
from engine.expression.rows import Rows
from engine.expression.tape import Tape

_CACHE_LINE = 8
"""In doubles. Vector loads that straddle two lines take twice as long."""


class Program:
    def __init__(self, outputs: Sequence[Node], length: int) -> None:
        self._outputs, self._length = list(outputs), length
        nodes = in_order(outputs, lambda node: bool(node.axes) and not node.is_static)
        self.invariants = [node for node in nodes if not node.axes]
        self._statics = [node for node in nodes if node.axes and node.is_static]
        self._steps = [node for node in nodes if node.axes and not node.is_static]
        self._buffer_of = {node: row for row, node in enumerate(outputs) if node in self._steps}
        self._buffers = _aligned(self._assign_buffers(), length)
        self._invariant_tape = Tape(self.invariants, Rows(), 1)

    def _assign_buffers(self) -> int:
        """Outputs go straight to their rows; any other node takes a buffer whose last reader has run."""
        last_reader = {arg: node for node in self._steps for arg in node.args}
        count, free = len(self._outputs), []
        for node in self._steps:
            spent = (
                self._buffer_of.get(arg, 0) for arg in dict.fromkeys(node.args) if last_reader[arg] is node
            )
            free += [row for row in spent if row >= len(self._outputs)]
            if node not in self._buffer_of:
                self._buffer_of[node] = free.pop() if free else count
                count = max(count, self._buffer_of[node] + 1)
        return count

    def blocks(self, rows: Rows, x: Array) -> Iterator[tuple[slice, Array]]:
        """The outputs, one a row, for each block of the rows. The next block overwrites them."""
        ((_, invariants),) = self._invariant_tape.blocks(x)
        columns = rows.static(self._statics)
        values: dict[Node, Any] = dict(zip(self.invariants, invariants, strict=True))
        calls: list[tuple[Callable[..., Any], list[Any]]] = []
        for first in range(0, rows.count, self._length):
            block = slice(first, min(first + self._length, rows.count))
            buffers = self._buffers[:, : block.stop - first]
            if not calls or buffers.shape[1] < self._length:
                calls, slots = self._bound(buffers, values)
            for args, position, index in slots:
                args[position] = columns[index][block]
            for kernel, args in calls:
                kernel(*args)
            yield block, buffers[: len(self._outputs)]

    def _bound(
        self, buffers: Array, invariants: dict[Node, Any]
    ) -> tuple[list[tuple[Callable[..., Any], list[Any]]], list[tuple[list[Any], int, int]]]:
        """The calls with their arguments, and the places there that each block fills with a column."""
        values = invariants | {node: buffers[row] for node, row in self._buffer_of.items()}
        planned = [(_with_output(node.operation.kernel), node.args, values[node]) for node in self._steps]
        copied = [(row, node) for row, node in enumerate(self._outputs) if self._buffer_of.get(node) != row]
        planned += [(np.positive, (node,), buffers[row]) for row, node in copied]
        calls, slots = [], []
        for kernel, args, result in planned:
            calls.append((kernel, bound := [*map(values.get, args), result]))
            slots += [(bound, j, self._statics.index(arg)) for j, arg in enumerate(args) if arg not in values]
        return calls, slots


def _with_output(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """The kernel, taking where to write as its last argument."""
    return kernel if kernel in _IN_PLACE else partial(_copying, kernel)


def _copying(kernel: Callable[..., Any], *args: Any) -> None:
    args[-1][:] = kernel(*args[:-1])


_IN_PLACE = (
    np.add,
    np.subtract,
    np.multiply,
    np.divide,
    np.negative,
    np.square,
    np.exp,
    np.log,
    np.sqrt,
    np.sin,
    np.cos,
)


def _aligned(count: int, length: int) -> Array:
    # A stride of a power of two would make all rows compete for the same few sets of the cache.
    stride = length + 3 * _CACHE_LINE
    memory = np.zeros(count * stride + _CACHE_LINE)
    skipped = -(memory.ctypes.data // 8) % _CACHE_LINE
    return memory[skipped : skipped + count * stride].reshape(count, stride)[:, :length]
