"""The residuals on a sample of the rows, evaluated for a whole stack of points at a time."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask, column_norms
from engine.box import Box
from engine.evaluation.block import Block
from engine.evaluation.linearization import linearization
from engine.evaluation.rows import Rows
from engine.expression.graph import Node
from engine.starts.shape import Shape

SAMPLE_ROWS = 400
"""Empirical, on benchmarks/starts.py: enough to tell the basins apart."""


class Sample(NamedTuple):
    """Some rows of one block."""

    root: Node
    rows: Rows
    whole: Rows | None = None
    """The rows that they were taken from, if there are more."""

    def values(self, node: Node, X: Array) -> Array:
        return Block(node, self.rows).values(X)


def sampled(root: Node, rows: Rows, unexplained: Array, rng: np.random.Generator) -> Sample:
    """Rows at random, a third of them where most is `unexplained`, lest a narrow peak be missed."""
    if rows.count <= SAMPLE_ROWS:
        return Sample(root, rows)
    sizes = np.abs(unexplained - np.median(unexplained))
    squares = np.nan_to_num(sizes / sizes.max()) ** 2
    chances = 2 / rows.count + np.nan_to_num(squares / squares.sum())
    chosen = rng.choice(rows.count, SAMPLE_ROWS, replace=False, p=chances / chances.sum())
    return Sample(root, rows.part(np.sort(chosen)), rows)


class Landscape:
    """The points share the rows, or each has those of one fit of a stack.

    With `is_robust`, a point's cost adds the roots of its residuals' sizes, and not their squares.
    """

    def __init__(
        self,
        samples: Sequence[Sample],
        box: Box,
        is_robust: bool = False,
        charge: Callable[[int], None] = lambda points: None,
        shape: Shape | None = None,
    ) -> None:
        self.samples, self.box, self.is_robust, self._charge = samples, box, is_robust, charge
        self.shape = shape or Shape([each.root for each in samples], len(box.lower))

    def linearized(self, X: Array, unknowns: Mask) -> Array:
        """Points by (these columns of J, then r) by rows."""
        self._charge(len(X))
        columns = tuple(np.flatnonzero(unknowns).tolist())
        parts = [linearization(each.root, columns).matrix(each.rows, X) for each in self.samples]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def of_fits(self, fits: Indices) -> "Landscape":
        chosen = copy(self)
        chosen.samples = [each._replace(rows=each.rows.of_fits(fits)) for each in self.samples]
        return chosen

    def within(self, box: Box) -> "Landscape":
        return Landscape(self.samples, box, self.is_robust, self._charge, self.shape)

    def costs(self, residuals: Array) -> Array:
        """Norms, in fact: they order points as costs do, over twice the range."""
        norms = np.sqrt(np.abs(residuals)).sum(axis=-1) ** 2 if self.is_robust else column_norms(residuals.T)
        return np.where(np.isnan(norms), np.inf, norms)
