"""The one evaluator: a graph as a straight run of NumPy calls, over chunks that stay in cache.

It serves one point, a stack of points on the same rows, and a stack of fits that each have their own.
Nodes fall into three tiers, each computed as seldom as it can be: static ones once (by `Rows`), those that
are the same in every row once a point, and the rest once a chunk. Chunks come one by one, so that a caller
can reduce them without ever holding all the rows.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array
from engine.evaluation.rows import Rows, in_rows
from engine.expression.graph import CHAIN, CONSTANT, DIRECTION, INPUT, ROW_AXIS, UNKNOWNS, Node, in_order
from engine.expression.indexing import refuse_beyond_limit, shape_of
from engine.expression.limits import MAX_STREAMED_TERMS

CHUNK_ROWS = 8192
"""Entries of one point in a chunk's widest array. Measured: 4,096 to 16,384 are equally fast."""
_CACHED_DOUBLES = 80_000
"""Of a chunk's outputs, so that they and the few buffers beside them fit in a cache of 1 MB."""
_LEAST_ROWS = 512
"""With fewer, NumPy's calls cost more than a miss of the cache does."""
_CACHE_LINE = 8
"""In doubles. Vector loads that straddle two lines take twice as long."""

_spare_memory: list[Array] = []


class Chunk(NamedTuple):
    """Its arrays are valid only until the next chunk of any program is asked for."""

    points: slice
    rows: slice
    outputs: list[Any]
    """Each with only the axes that it varies along."""
    buffers: Array
    """The first are room for the outputs."""
    strays: Sequence[int]
    """The outputs that are not there already."""

    def matrix(self) -> Array:
        """Outputs by points by rows. None may vary along a loop."""
        for row in self.strays:
            output = self.outputs[row]
            self.buffers[row] = output.reshape(-1, output.shape[-1]) if np.ndim(output) > 2 else output
        return self.buffers[: len(self.outputs)]


class _Step(NamedTuple):
    kernel: Callable[..., Any]
    arguments: Callable[[list[Any]], Sequence[Any]]
    """Picks them from the registers. A kernel that works in place gets its buffer last."""
    register: int


class Program:
    """`axes` is how many array axes one point takes: the rows', and one for each depth of loop."""

    def __init__(self, outputs: Sequence[Node], axes: int) -> None:
        self._axes = axes
        self._nodes = in_order([UNKNOWNS, DIRECTION, *outputs], lambda node: not node.is_static)
        self._statics = [node for node in self._nodes if node.is_static]
        self._registers = {node: index for index, node in enumerate([UNKNOWNS, DIRECTION, *self._statics])}
        self._size = len(self._registers)
        computed = [node for node in self._nodes if node not in self._registers]
        by_chunk = [node for node in computed if node.axes & ROW_AXIS]
        by_point = [node for node in computed if not node.axes & ROW_AXIS]
        handed_on = {*outputs, *(arg for node in by_chunk for arg in node.args)}

        # Buffers have one shape, which would waste work on a node that lacks a loop or a direction.
        is_uniform = axes == 1 and not any(DIRECTION in node.args for node in computed)
        in_place = {node for node in by_chunk if is_uniform and _can_work_in_place(node)}
        self._buffers = {node: row for row, node in enumerate(outputs) if node in in_place}
        self._strays = [row for row, node in enumerate(outputs) if self._buffers.get(node) != row]
        self._buffer_count = len(outputs)
        self._buffer_registers: list[tuple[int, int]] = []
        self._by_point = self._scheduled(by_point, handed_on, ())
        self._by_chunk = self._scheduled(by_chunk, set(outputs), in_place)
        self._outputs = [self._registers[node] for node in outputs]
        self._of_rows = [self._registers[node] for node in self._statics if node.axes & ROW_AXIS]
        self._of_fits = [
            self._registers[node]
            for node in self._statics
            if not node.axes and node.operation is not CONSTANT
        ]
        self._of_points = [self._registers[node] for node in (UNKNOWNS, *by_point) if node in handed_on]

        # A plain product is several times faster, and the same wherever it does not give NaN.
        self._by_chunk_quickly = [
            step._replace(kernel=np.multiply) if node.operation is CHAIN else step
            for node, step in zip(by_chunk, self._by_chunk, strict=True)
        ]
        self._has_chain = any(node.operation is CHAIN for node in by_chunk)

    def chunks(
        self, rows: Rows, x: Array, direction: Array | None = None, *, is_careful: bool = True
    ) -> Iterator[Chunk]:
        """`x` or `direction` may be a stack. Unless it `is_careful`, a NaN may stand for a zero derivative.

        How the rows are divided does not depend on the number of points, so neither does any rounding.
        """
        initial, widest = self.bound_to(rows)
        if self._axes > 1 and x.ndim > 1 and len(x) > (most := self._most_points(initial)):
            for first in range(0, len(x), most):
                some = np.arange(first, min(first + most, len(x)))
                for chunk in self.chunks(rows.of_fits(some), x[some], direction, is_careful=is_careful):
                    yield chunk._replace(points=slice(first + chunk.points.start, first + chunk.points.stop))
            return
        registers = initial.copy()
        registers[:2] = self._padded(x), None if direction is None else self._padded(direction)
        for index in self._of_fits:
            registers[index] = rows.own(initial[index], axes=self._axes)
        _run(self._by_point, registers)

        count, room = len(x) if x.ndim > 1 else 1, self._room()
        directions = len(direction) if direction is not None and direction.ndim > 1 else 1
        length = max(1, min(rows.count, room // widest // directions or min(64, room // widest)))
        together = max(1, min(count, 2 * room // (length * widest)))
        memory = _memory(self._buffer_count * _stride(together * length))
        try:
            for first in range(0, count, together):
                points = slice(first, min(first + together, count))
                own = self._of_some_points(registers, rows, points) if x.ndim > 1 else registers
                yield from self._over_rows(own, rows, points, length, memory, x.ndim > 1, is_careful)
        finally:
            _spare_memory[:] = [memory][: memory.size <= 16 * _CACHED_DOUBLES]

    def bound_to(self, rows: Rows) -> tuple[list[Any], int]:
        """The registers with the static values in place, and the most entries that a row has in any array."""
        if self not in rows.bound:
            values = rows.static(self._statics)
            widest = _widest_row(self._nodes, dict(zip(self._statics, values, strict=True)), self._axes)
            rows.bound[self] = [None, None, *values] + [None] * (self._size - 2 - len(values)), widest
        return rows.bound[self]  # type: ignore[no-any-return]

    def _most_points(self, initial: list[Any]) -> int:
        """At one time, if each has a loop of its own outside the rows, as for a convolution."""
        loops = (
            initial[self._registers[node]]
            for node in self._statics
            if node.axes > ROW_AXIS and not node.axes & ROW_AXIS
        )
        return max(1, _CACHED_DOUBLES // max(map(np.size, loops), default=1))

    def _room(self) -> int:
        return min(CHUNK_ROWS, max(_LEAST_ROWS, _CACHED_DOUBLES // max(len(self._outputs), 1) // 64 * 64))

    def _of_some_points(self, registers: list[Any], rows: Rows, points: slice) -> list[Any]:
        own = registers.copy()
        for index in self._of_points:
            own[index] = own[index][points]
        for index in self._of_rows + self._of_fits:
            own[index] = rows.own(rows.bound[self][0][index], points, self._axes)
        return own

    def _over_rows(
        self,
        whole: list[Any],
        rows: Rows,
        points: slice,
        length: int,
        memory: Array,
        is_stack: bool,
        is_careful: bool,
    ) -> Iterator[Chunk]:
        registers, buffers = whole.copy(), None
        for first in range(0, rows.count, length):
            part = slice(first, min(first + length, rows.count))
            if buffers is None or part.stop - first < length:
                buffers = _buffers(memory, self._buffer_count, points.stop - points.start, part.stop - first)
                for index, row in self._buffer_registers:
                    registers[index] = buffers[row] if is_stack else buffers[row, 0]
            for index in self._of_rows if length < rows.count else ():
                registers[index] = in_rows(whole[index], part)
            _run(self._by_chunk_quickly, registers)
            if is_careful and self._has_chain and any(np.isnan(registers[i]).any() for i in self._outputs):
                _run(self._by_chunk, registers)
            yield Chunk(points, part, [registers[index] for index in self._outputs], buffers, self._strays)

    def _scheduled(
        self, nodes: list[Node], kept: Collection[Node], in_place: Collection[Node]
    ) -> list[_Step]:
        """A node takes over a register, and any buffer with it, whose last reader has run."""
        own = set(nodes).difference(kept)
        last_reader = {arg: node for node in nodes for arg in node.args if arg in own}
        free: dict[bool, list[int]] = {True: [], False: []}
        steps = []
        for node in nodes:
            for arg in dict.fromkeys(node.args):
                if last_reader.get(arg) is node:
                    free[arg in in_place].append(self._registers[arg])
            spare = free[node in in_place]
            register = spare.pop() if spare and node in own else self._new_register(node, node in in_place)
            self._registers[node] = register
            kernel, places = node.operation.kernel, [self._registers[arg] for arg in node.args]
            if node in in_place:
                kernel = _with_buffer_last(kernel)
                places.append(register)
            arguments = (
                itemgetter(*places) if len(places) > 1 else itemgetter(slice(places[0], places[0] + 1))
            )
            steps.append(_Step(kernel, arguments, register))
        return steps

    def _new_register(self, node: Node, has_buffer: bool) -> int:
        if has_buffer:
            self._buffer_registers.append((self._size, self._buffers.get(node, self._buffer_count)))
            self._buffer_count += node not in self._buffers
        self._size += 1
        return self._size - 1

    def _padded(self, vector: Array) -> Array:
        return vector if vector.ndim == 1 else vector.reshape(len(vector), *[1] * self._axes, vector.shape[1])


@lru_cache(maxsize=128)
def compiled(outputs: tuple[Node, ...], axes: int = 1) -> Program:
    """A search, a bootstrap, a batch and a streamed file all meet the same graphs again and again."""
    return Program(outputs, axes)


def axes_of(*roots: Node) -> int:
    return max(1, *(node.axes.bit_length() for node in in_order(roots)))


def _can_work_in_place(node: Node) -> bool:
    return isinstance(node.operation.kernel, np.ufunc) or node.operation is CHAIN


def _with_buffer_last(kernel: Callable[..., Any]) -> Callable[..., Any]:
    if kernel in (np.minimum, np.maximum):  # which take it only by name
        return lambda u, v, buffer: kernel(u, v, out=buffer)
    return kernel if isinstance(kernel, np.ufunc) else lambda u, v, buffer: np.positive(kernel(u, v), buffer)


def _run(steps: list[_Step], registers: list[Any]) -> None:
    with np.errstate(all="ignore"):
        for kernel, arguments, register in steps:
            registers[register] = kernel(*arguments(registers))


def _memory(size: int) -> Array:
    """Aligned to a line of the cache. It is used again, since fresh pages cost as much as the arithmetic."""
    if _spare_memory and _spare_memory[0].size >= size:
        return _spare_memory.pop()
    memory = np.empty(size + _CACHE_LINE)
    return memory[-(memory.ctypes.data // 8) % _CACHE_LINE :]


def _stride(entries: int) -> int:
    # A power of two would make all buffers compete for the same few sets of the cache.
    return (entries // _CACHE_LINE + 3) * _CACHE_LINE


def _buffers(memory: Array, count: int, points: int, rows: int) -> Array:
    stride = _stride(points * rows)
    return memory[: count * stride].reshape(count, stride)[:, : points * rows].reshape(count, points, rows)


def _widest_row(nodes: list[Node], statics: dict[Node, Any], axes: int) -> int:
    if axes == 1:
        return 1
    shapes: dict[Node, tuple[int, ...]] = {}
    for node in nodes:
        is_leaf = node.is_static or node.operation is INPUT
        # Without a loop, only the last axis is one point's.
        own = np.shape(statics.get(node, 0))[-1 if node.axes <= ROW_AXIS else 0 :]
        shapes[node] = own if is_leaf else shape_of(node, [shapes[a] for a in node.args])
    widths = {node: math.prod(shape[:-1]) for node, shape in shapes.items()}
    refuse_beyond_limit(max(widths.values()))
    refuse_beyond_limit(max(map(math.prod, shapes.values())), MAX_STREAMED_TERMS)
    return max((width for node, width in widths.items() if node.axes & ROW_AXIS), default=1)
