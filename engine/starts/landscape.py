"""The residuals on a sample of the rows, evaluated for a whole stack of points at a time."""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask, column_norms
from engine.box import Box
from engine.evaluation.block import Block
from engine.evaluation.linearization import linearization
from engine.evaluation.rows import Rows
from engine.expression.graph import Node, column, rebuilt
from engine.expression.indexing import unknown
from engine.starts.scalar_form import sketch
from engine.starts.shape import Shape

SAMPLE_ROWS = 400
"""Empirical, on benchmarks/starts.py: enough to tell the basins apart."""
_NEIGHBOURS = 7


class Sample(NamedTuple):
    """Some rows of one block."""

    root: Node
    rows: Rows
    whole: Rows | None = None
    """The rows that they were taken from, if there are more."""
    inputs: tuple[Hashable, ...] = ()
    """The columns along which the residuals of a good fit are noise."""
    size: Node | None = None
    """See `Term.size`."""

    def values(self, node: Node, X: Array) -> Array:
        return Block(node, self.rows).values(X)

    def entire(self) -> "Sample":
        return self._replace(rows=self.whole or self.rows, whole=None)

    def thinned(self, most: int, unexplained: Array, rng: np.random.Generator) -> "Sample":
        """With at most so many of its rows."""
        if self.rows.count <= most:
            return self
        return self._replace(rows=self.rows.part(telling_rows(unexplained, most, rng)), whole=self.rows)


def telling_rows(unexplained: Array, count: int, rng: np.random.Generator) -> Indices:
    """At random, a third of them in and beside the rows where most is unexplained, as at a narrow peak."""
    sizes = np.abs(unexplained - np.median(unexplained))
    powers = np.nan_to_num(sizes / sizes.max()) ** 4
    powers += np.convolve(powers, np.ones(_NEIGHBOURS) / _NEIGHBOURS, "same")
    chances = 2 / len(sizes) + np.nan_to_num(powers / powers.sum())
    return np.sort(rng.choice(len(sizes), count, replace=False, p=chances / chances.sum()))


def held(index: int) -> Hashable:
    """The key of the column that stands for an unknown while it is held."""
    return "held", index


@lru_cache(maxsize=256)
def with_held(root: Node, indices: tuple[int, ...]) -> Node:
    return rebuilt(root, {unknown(index): column(held(index)) for index in indices}.get)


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
        self.shape = shape or Shape([sketch(each.root) for each in samples], len(box.lower))

    def linearized(self, X: Array, unknowns: Mask) -> Array:
        """Points by (these columns of J, then r) by rows."""
        self._charge(len(X))
        columns = tuple(np.flatnonzero(unknowns).tolist())
        parts = [linearization(each.root, columns).matrix(each.rows, X) for each in self.samples]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def of_fits(self, fits: Indices) -> "Landscape":
        return self.on([each._replace(rows=each.rows.of_fits(fits)) for each in self.samples])

    def on(self, samples: Sequence[Sample]) -> "Landscape":
        return Landscape(samples, self.box, self.is_robust, self._charge, self.shape)

    def within(self, box: Box) -> "Landscape":
        return Landscape(self.samples, box, self.is_robust, self._charge, self.shape)

    def charging(self, share: float) -> "Landscape":
        """For a part of the problem, of which a point counts as this share of an evaluation."""
        return Landscape(
            self.samples,
            self.box,
            self.is_robust,
            lambda points: self._charge(ceil(share * points)),
            self.shape,
        )

    def pinning(self, is_held: Mask, x: Array) -> "Landscape":
        """With these unknowns bounded on both sides by their values in x."""
        return self.within(Box(*(np.where(is_held, x, side) for side in self.box)))

    def holding(self, is_held: Mask, x: Array) -> "Landscape":
        """Pinned, and with what only they move evaluated once for all points. It is for scoring alone."""
        indices = tuple(np.flatnonzero(is_held).tolist())
        columns = {held(index): x[index : index + 1] for index in indices}
        return self.pinning(is_held, x).on(
            [Sample(with_held(each.root, indices), each.rows.with_columns(columns)) for each in self.samples]
        )

    def residuals(self, x: Array) -> list[Array]:
        """Of each sample, and zero where they are not finite."""
        return [np.nan_to_num(each.values(each.root, x), posinf=0, neginf=0) for each in self.samples]

    def costs(self, residuals: Array) -> Array:
        """Norms, in fact: they order points as costs do, over twice the range."""
        norms = np.sqrt(np.abs(residuals)).sum(axis=-1) ** 2 if self.is_robust else column_norms(residuals.T)
        return np.where(np.isnan(norms), np.inf, norms)
