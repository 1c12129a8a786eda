"""The residuals on a sample of the rows, evaluated for a whole stack of points at a time."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.box import Box
from engine.expression.block import Block
from engine.expression.derivatives import gradient
from engine.expression.graph import Node, constant
from engine.expression.indexing import unknown
from engine.expression.rows import Rows
from engine.expression.tape import Tape
from engine.search.shape import Shape

SAMPLE_ROWS = 400
_ENTRIES_AT_ONCE = 32768


class Sample:
    """Some rows of one block."""

    def __init__(self, root: Node, rows: Rows, chosen: Indices, out_of: int) -> None:
        self.root, self.thinning = root, out_of / len(chosen)
        self.rows = rows.part(chosen)
        self._tapes: dict[tuple[Node, ...], Tape] = {}

    def values(self, node: Node, X: Array) -> Array:
        return self._evaluated((node,), X)[:, 0]

    def linearized(self, X: Array, unknowns: Indices) -> Array:
        """Points by (these columns of J, then r) by rows."""
        positions = (unknown(index).args[1] for index in unknowns.tolist())
        return self._evaluated((*(self._gradient.get(each, constant(0)) for each in positions), self.root), X)

    @cached_property
    def _gradient(self) -> dict[Node, Node]:
        return gradient(self.root)

    def _evaluated(self, nodes: tuple[Node, ...], X: Array) -> Array:
        if nodes not in self._tapes:
            self._tapes[nodes] = Tape(nodes, self.rows, Block(self.root, self.rows).axes)
        result, length = np.empty((len(X), len(nodes), self.rows.count)), _ENTRIES_AT_ONCE // self.rows.count
        for first in range(0, len(X), length):
            part = result[first : first + length]
            for rows, outputs in self._tapes[nodes].blocks(X[first : first + length]):
                for index, output in enumerate(outputs):
                    shape = (-1, np.shape(output)[-1]) if np.ndim(output) else ()
                    part[:, index, rows] = np.reshape(output, shape)
        return result


def sampled(root: Node, rows: Rows, among: Indices, unexplained: Array, rng: np.random.Generator) -> Sample:
    """Rows at random, a third of them where most is `unexplained`, lest a narrow peak be missed."""
    chosen = among
    if len(among) > SAMPLE_ROWS:
        sizes = np.abs(unexplained - np.median(unexplained))
        squares = np.nan_to_num(sizes / sizes.max()) ** 2
        chances = 2 / len(among) + np.nan_to_num(squares / squares.sum())
        chosen = np.sort(rng.choice(among, SAMPLE_ROWS, replace=False, p=chances / chances.sum()))
    return Sample(root, rows, chosen, len(among))


class Landscape:
    """With `is_robust`, a point's cost adds the roots of its residuals' sizes, and not their squares."""

    def __init__(
        self, samples: Sequence[Sample], box: Box, is_robust: bool, charge: Callable[[int], None]
    ) -> None:
        self.samples, self.box, self.is_robust, self._charge = samples, box, is_robust, charge
        self.shape = Shape([each.root for each in samples], len(box.lower))

    def linearized(self, X: Array, unknowns: Mask) -> Array:
        self._charge(len(X))
        parts = [each.linearized(X, np.flatnonzero(unknowns)) for each in self.samples]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def within(self, box: Box) -> "Landscape":
        return Landscape(self.samples, box, self.is_robust, self._charge)

    def costs(self, residuals: Array) -> Array:
        """Norms, in fact: they order points as costs do, over twice the range."""
        sizes = np.abs(residuals)
        largest = sizes.max(axis=-1, keepdims=True)
        shares = sizes / np.where(largest > 0, largest, 1.0)
        norms = (
            np.sqrt(shares).sum(axis=-1) ** 2
            if self.is_robust
            else np.sqrt(np.einsum("km,km->k", shares, shares))
        )
        return np.where(np.isnan(norms), np.inf, norms * largest[:, 0])
