"""The Jacobian as compressed rows, straight from the graph."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from engine.arrays import Array, Indices
from engine.evaluation.block import Block
from engine.evaluation.siblings import Siblings
from engine.sparse.pattern import Pattern


def entries_at_most(block: Block) -> int:
    return block.rows.count * sum(position.size // _last_axis(position) for position in block.positions)


class SparseJacobian:
    def __init__(self, families: Sequence[Siblings], n: int) -> None:
        self._families = families
        placements, lengths, columns = zip(
            *(_Placement.of(block) for each in families for block in each.blocks), strict=True
        )
        self._placements: Sequence[_Placement] = placements
        self.pattern = Pattern.of_lengths(np.concatenate(lengths), np.concatenate(columns), n)

    def values(self, x: Array, direction: Array | None = None) -> Array:
        """In the pattern; given a direction, their derivative along it."""
        values, placements, first = np.empty(len(self.pattern.columns)), iter(self._placements), 0
        for family in self._families:
            own, count = [next(placements) for _ in family.blocks], family.rows.count
            for rows, outputs in family.derivatives(x, direction):
                derivatives = iter(outputs)
                for index, placement in enumerate(own):
                    starts = self.pattern.starts[first + index * count :][rows.start : rows.stop + 1]
                    placement.write(values[starts[0] : starts[-1]], starts, rows, derivatives)
            first += len(own) * count
        return values


class _Placement:
    """Where each of a block's derivatives goes among the entries of its row.

    A derivative has a term for each unknown that it belongs to. In nearly every row the terms' unknowns are
    distinct and in one order, so that they fill a table. Only the other rows, the odd ones, need a map.
    """

    def __init__(
        self, shapes: list[tuple[int, ...]], slots: Indices, odd: Indices, odd_slots: Indices
    ) -> None:
        self._slots, self._odd, self._odd_slots = slots, odd, odd_slots
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes], dtype=np.intp)
        self._terms = [
            (shape, slice(end - np.prod(shape, dtype=int), end))
            for shape, end in zip(shapes, ends, strict=True)
        ]

    @classmethod
    def of(cls, block: Block) -> tuple["_Placement", Indices, Indices]:
        """With the lengths of the block's rows, and their columns."""
        count = block.rows.count
        by_term = [np.reshape(position, (-1, _last_axis(position))) for position in block.positions]
        terms = np.vstack(
            [np.empty((0, count), np.intp), *(np.broadcast_to(each, (len(each), count)) for each in by_term)]
        )
        order = np.argsort(terms[:, count // 2], kind="stable")
        ordered = terms[order]
        odd = np.flatnonzero((ordered[1:] <= ordered[:-1]).any(axis=0))
        odd_orders = np.argsort(terms[:, odd], axis=0, kind="stable")
        ordered[:, odd] = terms[odd_orders, odd]
        is_new = np.ones(terms.shape, dtype=bool)
        is_new[1:] = ordered[1:] > ordered[:-1]
        odd_slots = np.empty_like(odd_orders)
        np.put_along_axis(odd_slots, odd_orders, np.cumsum(is_new[:, odd], axis=0) - 1, axis=0)
        placement = cls(
            [position.shape[:-1] for position in block.positions], np.argsort(order), odd, odd_slots
        )
        return placement, is_new.sum(axis=0), ordered.T[is_new.T]

    def write(self, values: Array, starts: Indices, rows: slice, derivatives: Iterator[Any]) -> None:
        """Fill the values of some rows, taking as many derivatives as the block has."""
        count, odd = rows.stop - rows.start, slice(*self._odd.searchsorted([rows.start, rows.stop]))
        if odd.start == odd.stop:
            table = values.reshape(count, len(self._slots)).T
            for (shape, terms), derivative in zip(self._terms, derivatives, strict=False):
                slots = self._slots[terms].reshape(shape) if shape else self._slots[terms.start]
                table[slots] = _summed_to(shape, derivative)
            return
        slots = np.repeat(self._slots[:, None], count, axis=1)
        slots[:, self._odd[odd] - rows.start] = self._odd_slots[:, odd]
        entries, values[:] = slots + (starts[:-1] - starts[0]), 0
        for (shape, terms), derivative in zip(self._terms, derivatives, strict=False):
            own = np.broadcast_to(_summed_to(shape, derivative), (*shape, count))
            np.add.at(values, entries[terms].ravel(), own.ravel())


def _last_axis(position: Indices) -> int:
    return int(position.shape[-1]) if position.ndim else 1


def _summed_to(shape: tuple[int, ...], derivative: Any) -> Any:
    """Add up the terms of any loop along which the position stays the same."""
    if np.ndim(derivative) <= 1:
        return derivative
    loops = derivative.ndim - 1
    padded = ((1,) * loops + shape)[-loops:]
    summed = derivative.sum(axis=tuple(axis for axis in range(loops) if padded[axis] == 1), keepdims=True)
    return summed.reshape(summed.shape[-len(shape) - 1 :])
