"""Constraints on the unknowns, each c(x) = 0 or c(x) <= 0, and the residuals that stand for them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import EPS, Array, Indices, Mask, nonzero
from engine.box import Box
from engine.errors import listing
from engine.evaluation.assembly import as_problem
from engine.evaluation.block import Block
from engine.expression.functions import MAX
from engine.expression.graph import column, in_order
from engine.methods.local import exact_point
from engine.model.regression import Constraint
from engine.model.term import Term
from engine.problem import Problem
from engine.solver.outcome import Solution

HOLDS_TO = 2e-12
"""Of the size of a constraint's terms, which `sizes` may overstate a few times. 1e-10 is promised."""
_WEIGHT = ("weight of a constraint",)


class Bounds(NamedTuple):
    """For each row that is a straight line in one unknown: that unknown, the slope, and the root."""

    unknowns: Indices
    slopes: Array
    """0 for any other row."""
    values: Array


class Constraints:
    """Their rows one after another. Leading axes of x hold a stack of points."""

    def __init__(self, listed: Sequence[Constraint], n: int) -> None:
        self.listed, counts = listed, [each.block.rows.count for each in listed]
        self.problem = as_problem([each.block for each in listed], n)
        """Its residuals are the values c(x)."""
        self.is_equality = np.repeat([each.is_equality for each in listed], counts)
        self._ends = np.cumsum(counts)
        self.are_linear = all(_is_linear(each.block) for each in listed)
        self.as_bounds = Bounds(
            *map(np.concatenate, zip(*(_bounds(each.block, n) for each in listed), strict=True))
        )

    def narrowed(self, box: Box) -> Box:
        """With those that are bounds in all but name. Methods keep these exactly, and searches draw within.

        An unknown that they would leave no value keeps its bounds, and the fit then names the contradiction.
        """
        (unknowns, slopes, values), lower, upper = self.as_bounds, box.lower.copy(), box.upper.copy()
        for side, tighter, is_on_it in ((lower, np.maximum, slopes < 0), (upper, np.minimum, slopes > 0)):
            rows = is_on_it | (self.is_equality & (slopes != 0))
            tighter.at(side, unknowns[rows], values[rows])
        return Box(*np.where(lower <= upper, (lower, upper), box))

    def values(self, x: Array) -> Array:
        return np.asarray(self.problem.residuals(x))

    def slopes(self, x: Array) -> Any:
        """Their Jacobian at one point, dense or sparse."""
        point = exact_point(self.problem, x)
        return point.evaluator.jacobian(x, point.residuals)

    def sizes(self, x: Array) -> Array:
        """Of the terms that make up each value."""
        assert self.problem.rounding
        return np.asarray(np.nan_to_num(self.problem.rounding(x), posinf=0) / EPS)

    def excess(self, values: Array) -> Array:
        """The part of each value that is not allowed."""
        return np.where(self.is_equality, values, np.maximum(values, 0))

    def holds(self, x: Array) -> Mask:
        return np.abs(self.excess(self.values(x))) <= HOLDS_TO * self.sizes(x)

    def breach(self, x: Array) -> Array:
        """Roughly how badly a point breaks them all, free of units: 0 if it does not."""
        shares = np.abs(self.excess(self.values(x))) / nonzero(self.sizes(x))
        return np.asarray(np.round(shares + ((shares > HOLDS_TO) & ~self.is_equality), 3).sum(axis=-1))

    def is_active(self, end: Solution) -> Mask:
        """The equalities, and the inequalities that press on this end or that it just touches."""
        is_touched = self.values(end.x) >= -4 * EPS * self.sizes(end.x)
        return np.asarray(
            self.is_equality | is_touched | (end.multipliers is not None and end.multipliers > 0)
        )

    def is_unmet(self, end: Solution) -> Mask:
        """Those that it breaks, and those that have a multiplier and yet are slack."""
        values = self.values(end.x)
        gaps = np.where(self.is_active(end), np.abs(values), values)
        return ~(gaps <= HOLDS_TO * self.sizes(end.x))

    def reads(self, x: Array, chosen: Mask) -> Mask:
        """The unknowns that these rows change with."""
        return np.asarray(abs(self.slopes(x)).T @ chosen.astype(float) > 0)

    def unit_weights(self, x: Array, column_norms: Array, size: float) -> Array:
        """With these, a constraint holds the unknowns about as firmly as the data do.

        The data's Jacobian has these `column_norms`, and their residuals have this `size`.
        """
        reaches = np.nan_to_num(1 / column_norms, posinf=0)
        weights = 1 / np.sqrt((self.slopes(x) * reaches) ** 2 @ np.ones(len(x)))
        for otherwise in (size / (np.abs(self.values(x)) + self.sizes(x)), 1.0):
            weights = np.where((weights > 0) & (weights < np.inf), weights, otherwise)
        return np.asarray(weights)

    def unit_weights_for(self, problem: Problem, x: Array) -> tuple[Array, Array]:
        """With the lengths of its Jacobian's columns."""
        point = exact_point(problem, x)
        column_norms = point.column_norms if point.linearize() else np.zeros(len(x))
        return self.unit_weights(x, column_norms, point.residual_norm), column_norms

    def as_terms(self, weights: Array, are_equalities: bool = False) -> list[Term]:
        """Each excess times its weight, as further terms of a regression. Rows of no weight are left out."""
        return [
            Term(
                block.rows.with_columns({_WEIGHT: own}).part(np.flatnonzero(own)),
                block.root if is_equality or are_equalities else MAX(block.root, 0),
                scale=column(_WEIGHT),
            )
            for (_, block, is_equality, _), own in zip(self.listed, self.split(weights), strict=True)
            if own.any()
        ]

    def split(self, of_rows: Any) -> list[Any]:
        """Into each constraint's own."""
        return list(np.split(of_rows, self._ends[:-1], axis=-1))

    def named(self, chosen: Mask | bool = True) -> str:
        """Those that have any of these rows, for a message."""
        pairs = zip(self.listed, self.split(np.broadcast_to(chosen, self._ends[-1])), strict=True)
        names = [repr(each.name) for each, own in pairs if own.any()]
        return f"the constraint{'s' * (len(names) > 1)} {listing(names)}"


def _is_linear(block: Block) -> bool:
    has_kink = any(node.operation.kink for node in in_order([block.root]) if not node.is_static)
    return not has_kink and all(slope.is_static for slope in block.derivatives.values())


def _bounds(block: Block, n: int) -> Bounds:
    count, slopes = block.rows.count, list(block.derivatives.values())
    if not (len(slopes) == 1 and block.axes == 1 and _is_linear(block)):
        return Bounds(np.zeros(count, dtype=np.intp), np.zeros(count), np.zeros(count))
    with np.errstate(all="ignore"):
        values = 0 - block.values(np.zeros(n)) / (slope := block.rows.per_row(slopes[0]))
    return Bounds(np.broadcast_to(block.positions[0], count), np.where(np.isfinite(values), slope, 0), values)
