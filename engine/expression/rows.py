"""The rows that a graph is evaluated over, and the parts of the graph that they alone decide."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from engine.arrays import Array, Indices
from engine.expression.graph import COLUMN, CONSTANT, ROW_AXIS, Node, in_order
from engine.expression.indexing import LIST, refuse_beyond_limit, shape_of


class Rows:
    """Columns of one length. Static nodes are evaluated over all of them once, and kept."""

    def __init__(self, count: int = 1, columns: Mapping[Any, Array] | None = None) -> None:
        self.count = count
        self.columns: Mapping[Hashable, Array] = columns or {}
        self._kept: dict[Node, Any] = {}

    def part(self, chosen: slice | Indices) -> "Rows":
        count = len(range(self.count)[chosen] if isinstance(chosen, slice) else chosen)
        return Rows(count, {key: values[chosen] for key, values in self.columns.items()})

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows, (self.count, self.columns)

    def static(self, nodes: Sequence[Node]) -> list[Any]:
        """The values of static nodes, each with only the axes that it varies along."""
        values: dict[Node, Any] = {}
        steps = in_order(nodes, lambda node: node not in self._kept)
        last_reader = {arg: node for node in steps for arg in node.args} | dict.fromkeys(nodes)
        with np.errstate(all="ignore"):
            for node in steps:
                values[node] = self._value(node, [values.get(arg) for arg in node.args])
                for arg in node.args:
                    if last_reader[arg] is node:
                        values.pop(arg, None)
        self._kept.update((node, values[node]) for node in nodes)
        return [values[node] for node in nodes]

    def per_row(self, node: Node) -> Array:
        """A static node's value in each row."""
        return np.broadcast_to(np.reshape(self.static([node])[0], -1), self.count)

    def _value(self, node: Node, args: list[Any]) -> Any:
        if node in self._kept:
            return self._kept[node]
        if node.operation is CONSTANT:
            return np.float64(node.value)
        if node.operation is LIST:
            return np.array(node.value)
        if node.operation is COLUMN:
            return self.columns[node.value]
        if node.axes > ROW_AXIS:
            refuse_beyond_limit(math.prod(shape_of(node, [np.shape(arg) for arg in args])))
        return node.operation.kernel(*args)


def in_rows(value: Any, rows: slice) -> Any:
    """The part of a value that belongs to some rows; all of it, if it is the same in every row."""
    return value[..., rows] if np.ndim(value) and value.shape[-1] > 1 else value
