"""A block's Jacobian as compressed rows, straight from the graph."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from engine.arrays import Array, Indices
from engine.evaluation.block import Block


def entries_at_most(block: Block) -> int:
    return block.rows.count * sum(position.size // _last_axis(position) for position in block.positions)


class Structure:
    """The unknowns that each row reads, and the map that adds each derivative into its entry."""

    def __init__(self, block: Block) -> None:
        self._block, count = block, block.rows.count
        by_term = [np.reshape(position, (-1, _last_axis(position))) for position in block.positions]
        terms = np.vstack(
            [np.empty((0, count), np.intp), *(np.broadcast_to(each, (len(each), count)) for each in by_term)]
        )
        self.lengths, self.columns, entries = _compressed(terms)
        ends = np.cumsum([len(each) for each in by_term], dtype=np.intp)
        self._entries = [
            part.reshape(*position.shape[:-1], count)
            for part, position in zip(np.split(entries, ends)[:-1], block.positions, strict=True)
        ]

    def values(self, x: Array) -> Array:
        chunks = self._block.first_order.chunks(self._block.rows, x)
        return self._gathered((chunk.rows, chunk.outputs[1:]) for chunk in chunks)

    def change(self, x: Array, direction: Array) -> Array:
        chunks = self._block.directional.chunks(self._block.rows, x, direction)
        return self._gathered((chunk.rows, chunk.outputs) for chunk in chunks)

    def _gathered(self, blocks: Iterable[tuple[slice, list[Any]]]) -> Array:
        values = np.zeros(len(self.columns))
        for rows, derivatives in blocks:
            for entries, derivative in zip(self._entries, derivatives, strict=True):
                own = entries[..., rows]
                terms = _summed_to(own.shape[:-1], derivative)
                terms = terms if np.shape(terms) == own.shape else np.broadcast_to(terms, own.shape)
                np.add.at(values, own.ravel(), terms.ravel())
        return values


def _compressed(terms: Indices) -> tuple[Indices, Indices, Indices]:
    """From each term's unknown, terms by rows: the rows' lengths, their columns, and each term's entry."""
    # One order nearly always sorts every row, so only the rows for which it fails are sorted on their own.
    order = np.argsort(terms[:, terms.shape[1] // 2], kind="stable")
    ordered = terms[order]
    odd = np.flatnonzero((ordered[1:] < ordered[:-1]).any(axis=0))
    own_orders = np.argsort(terms[:, odd], axis=0, kind="stable")
    ordered[:, odd] = terms[own_orders, odd]
    is_new = np.ones(terms.shape, dtype=bool)
    is_new[1:] = ordered[1:] > ordered[:-1]
    places = np.cumsum(is_new.T).reshape(terms.T.shape).T - 1
    entries = np.empty_like(terms)
    entries[order] = places
    entries[own_orders, odd] = places[:, odd]
    return is_new.sum(axis=0), ordered.T[is_new.T], entries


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
