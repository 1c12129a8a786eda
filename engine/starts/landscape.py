"""The residuals on a sample of the rows, evaluated for a whole stack of points at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.box import Box
from engine.evaluation.block import Block
from engine.evaluation.linearization import linearization
from engine.evaluation.rows import Rows
from engine.expression.graph import Node
from engine.starts.shape import Shape

SAMPLE_ROWS = 400


class Sample:
    """Some rows of one block."""

    def __init__(self, root: Node, rows: Rows, chosen: Indices, out_of: int) -> None:
        self.root, self.thinning = root, out_of / len(chosen)
        self.rows = rows.part(chosen)

    def values(self, node: Node, X: Array) -> Array:
        return Block(node, self.rows).values(X)

    def linearized(self, X: Array, unknowns: Indices) -> Array:
        """Points by (these columns of J, then r) by rows."""
        return linearization(self.root, tuple(unknowns.tolist())).matrix(self.rows, X)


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
