"""The rows that a graph is evaluated over, of one data set or of a stack of them."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.expression.graph import COLUMN, CONSTANT, FIGURE, ROW_AXIS, Node, in_order
from engine.expression.indexing import LIST, refuse_beyond_limit, shape_of

_ALL = slice(None)


class Rows:
    """Columns of one length. Static nodes are evaluated over all of them once, and kept."""

    def __init__(self, count: int = 1, columns: Mapping[Any, Array] | None = None) -> None:
        self.count = count
        self.columns: Mapping[Hashable, Array] = {} if columns is None else columns
        self.bound: dict[object, Any] = {}
        """What each program has made of these rows."""
        self._kept: dict[Node, Any] = {}

    def part(self, chosen: slice | Indices) -> "Rows":
        count = len(range(self.count)[chosen] if isinstance(chosen, slice) else chosen)
        return Rows(count, {key: in_rows(values, chosen, self.count) for key, values in self.columns.items()})

    def with_columns(self, further: Mapping[Any, Array]) -> "Rows":
        return Rows(self.count, {**self.columns, **further})

    def stacked(self, fits: int) -> "Rows":
        """A stack whose fits all share these rows, until they are given columns of their own."""
        return StackedRows(self.columns, np.ones((fits, self.count), dtype=bool))

    def one_row(self) -> "Rows":
        """For graphs that read only what is the same in every row."""
        single = object.__new__(type(self))
        vars(single).update(vars(self), count=1)
        return single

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

    # One data set is a stack that all fits share, with every row kept.

    @property
    def counts(self) -> Any:
        """The rows that each fit keeps."""
        return self.count

    def of_fits(self, fits: Indices) -> "Rows":
        """The rows of these fits of a stack. A fit may come several times."""
        return self

    def own(self, value: Any, points: slice = _ALL, axes: int = 1) -> Any:
        """The share of a static value that belongs to some of the fits, of which each takes so many axes."""
        return value

    def is_kept(self, points: slice = _ALL) -> Mask | None:
        """Fits by rows; None if all are."""
        return None

    def _value(self, node: Node, args: list[Any]) -> Any:
        if node in self._kept:
            return self._kept[node]
        if node.operation is CONSTANT:
            return np.float64(node.value)
        if node.operation is LIST:
            return np.array(node.value)
        if node.operation is COLUMN:
            return self.columns[node.value]
        if node.operation is FIGURE:
            return self.columns.get(node.value[0], np.float64(node.value[1]))
        if node.axes > ROW_AXIS:
            refuse_beyond_limit(math.prod(shape_of(node, [np.shape(arg) for arg in args])))
        return node.operation.kernel(*args)


class StackedRows(Rows):
    """Data sets side by side, for graphs in which no loop reads a row.

    A column is fits by rows, or has one row that all fits share. A figure is fits by one. Rows that a fit
    does not keep may hold anything, and come out as zero.
    """

    def __init__(self, columns: Mapping[Any, Array], is_kept: Mask) -> None:
        super().__init__(is_kept.shape[1], columns)
        self._is_kept, self._counts, self._is_whole = is_kept, is_kept.sum(axis=1), bool(is_kept.all())
        self._fits = np.arange(len(is_kept))

    def part(self, chosen: slice | Indices) -> Rows:
        columns = {key: in_rows(self.own(each), chosen, self.count) for key, each in self.columns.items()}
        return StackedRows(columns, self._is_kept[self._fits][:, chosen])

    def with_columns(self, further: Mapping[Any, Array]) -> Rows:
        columns = {key: self.own(each) for key, each in self.columns.items()}
        return StackedRows({**columns, **further}, self._is_kept[self._fits])

    def per_row(self, node: Node) -> Array:
        """Fits by rows, or one row if it is the same for all. Rows that are not kept are as they come."""
        value = self.own(self.static([node])[0])
        return np.broadcast_to(value, (len(value) if np.ndim(value) == 2 else 1, self.count))

    @property
    def counts(self) -> Any:
        return self._counts[self._fits]

    def of_fits(self, fits: Indices) -> Rows:
        chosen = object.__new__(StackedRows)
        vars(chosen).update(vars(self), _fits=self._fits[fits])  # the static values stay shared
        return chosen

    def own(self, value: Any, points: slice = _ALL, axes: int = 1) -> Any:
        if np.ndim(value) != 2 or len(value) == 1:
            return value
        return value.take(self._fits[points] if axes == 1 else self._fits[points, None], axis=0)

    def is_kept(self, points: slice = _ALL) -> Mask | None:
        return None if self._is_whole else self._is_kept[self._fits[points]]


def in_rows(value: Any, rows: slice | Indices, out_of: int = 0) -> Any:
    """The part of a value that belongs to some rows; all of it, if it is the same in every row."""
    return value[..., rows] if np.ndim(value) and (value.shape[-1] > 1 or out_of == 1) else value
