"""The same residuals as a graph in a few scalar unknowns, with its short loops written out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.evaluation.rows import Rows
from engine.expression.convolution import CONVOLVE, PICK
from engine.expression.graph import FIGURE, ROW_AXIS, Node, column, constant, in_order, intern, rebuilt
from engine.expression.indexing import (
    ENTRY,
    LIST,
    LOOP,
    PRODUCT,
    SUM,
    TABLE_ROW,
    axis_bit,
    is_unknown,
    unknown,
)
from engine.expression.sketches import is_sketched
from engine.model.regression import Regression
from engine.starts.shape import terms

_MOST_UNKNOWNS = 150
_MOST_TERMS = 20
"""A longer loop is written out only if its steps read different unknowns."""
_MOST_NODES = 3000
_MOST_DEPTH = 200


class ScalarForm(NamedTuple):
    roots: list[Node]
    members: Indices
    """For each of the problem's unknowns, the scalar that stands for it; -1 if it is held at its value."""
    picks: list[dict[int, Indices]]
    """For each root, the scalars that stand for several unknowns, and the one that each row picks."""


def scalar_form(roots: Sequence[Node], rows: Sequence[Rows], x: Array, is_open: Mask) -> ScalarForm | None:
    """Short loops are written out. Unknowns that rows pick between are tied, or held if none is open.

    None if the result would not be small.
    """
    if len(in_order(roots)) > _MOST_NODES:
        return None
    roots = [rebuilt(root, partial(_unrolled, rows=own)) for root, own in zip(roots, rows, strict=True)]
    nodes = in_order(roots, lambda node: not node.is_static)
    if len(nodes) > _MOST_NODES or _depth(nodes) > _MOST_DEPTH or any(map(_is_picked_by_loop, nodes)):
        return None
    picks = [
        {node: own.static([node.args[1]])[0].ravel() for node in in_order([root]) if is_unknown(node)}
        for root, own in zip(roots, rows, strict=True)
    ]
    labels = np.full(len(x), -1)
    for node, picked in (item for each in picks for item in each.items()):
        if not node.axes or is_open[picked].any():
            labels[np.isin(labels, np.setdiff1d(labels[picked], -1))] = labels[picked] = picked.min()
    distinct = np.setdiff1d(labels, -1)
    if not 0 < len(distinct) <= _MOST_UNKNOWNS:
        return None
    members = np.where(labels < 0, -1, np.searchsorted(distinct, labels))
    return ScalarForm(
        [rebuilt(root, _scalars(each, members, x).get) for root, each in zip(roots, picks, strict=True)],
        members,
        [
            {int(members[p[0]]): p for node, p in each.items() if node.axes and members[p[0]] >= 0}
            for each in picks
        ],
    )


@lru_cache(maxsize=64)
def sketch(root: Node) -> Node:
    """With one step for each loop that is left, which shows what part each unknown plays.

    That is the middle step of a sum, and of a convolution the row's own. An operation that cannot be read
    gives way to its own sketch.
    """
    nodes = in_order([root])
    if all(node.axes <= ROW_AXIS for node in nodes) and not is_sketched(root):
        return root
    of_table = {node.args[2] for node in nodes if node.operation is CONVOLVE}

    def one_step(node: Node) -> Node | None:
        if node.operation.sketch and not node.is_static:
            return node.operation.sketch(*node.args)
        if node.operation is LOOP:
            return column(TABLE_ROW) + 1 if node in of_table else (node.args[0] + node.args[1]) / 2
        if node.operation is CONVOLVE:
            first, second = sorted(node.args[:2], key=lambda each: len(terms(each)))
            # Term by term, so that each of several decays shows as a component.
            return sum((first * term * sign for term, sign in terms(second).items()), constant(0))
        return node.args[0] if node.operation in (SUM, PRODUCT, PICK) else None

    return rebuilt(root, one_step)


def in_stackable_form(regression: Regression) -> Regression | None:
    """The same regression, if all rows read the same unknowns and each loop is short or reads no row."""
    terms, n = regression.terms, regression.n
    roots = [root for term in terms for root in (term.predicted, term.observed or constant(0), term.scale)]
    nodes = in_order(roots)
    if any(node.axes & ROW_AXIS for node in nodes if node.operation is LOOP or is_unknown(node)):
        return None
    if all(node.axes <= ROW_AXIS for node in nodes):
        return regression
    form = scalar_form(roots, [Rows()] * len(roots), np.zeros(n), np.ones(n, dtype=bool))
    if form is None or not np.array_equal(form.members, np.arange(n)):
        return None
    loops = [node for node in in_order(form.roots) if node.axes > ROW_AXIS]
    if any(node.axes != 2 * ROW_AXIS for node in loops) or any(
        node.operation is FIGURE for node in in_order(loops)
    ):
        return None
    return regression.with_terms(
        replace(term, predicted=predicted, observed=term.observed and observed, scale=scale)
        for term, predicted, observed, scale in zip(
            terms, *(form.roots[first::3] for first in range(3)), strict=True
        )
    )


def _scalars(picks: Mapping[Node, Indices], members: Indices, x: Array) -> dict[Node, Node]:
    return {
        node: unknown(int(members[picked[0]]))
        if members[picked[0]] >= 0
        else intern(ENTRY, (intern(LIST, value=tuple(x.tolist())), node.args[1]))
        for node, picked in picks.items()
    }


def _unrolled(node: Node, rows: Rows) -> Node | None:
    if node.operation not in (SUM, PRODUCT) or node.is_static:
        return None
    term, variable = node.args[0], node.args[1].args[0]
    if variable.axes != axis_bit(node.args[2]):
        return None
    steps, is_used = (np.ravel(each) for each in np.broadcast_arrays(*rows.static([variable, node.args[1]])))
    nodes = in_order([term])
    most = _MOST_UNKNOWNS if any(map(_is_picked_by_loop, nodes)) else _MOST_TERMS
    if node.args[1].axes != variable.axes or len(steps) > most or len(nodes) > _MOST_NODES:
        return None
    total = constant(node.operation is PRODUCT)
    for step in steps[is_used == 1]:
        each = rebuilt(term, {variable: constant(step)}.get)
        total = total + each if node.operation is SUM else total * each
    return total


def _is_picked_by_loop(node: Node) -> bool:
    return is_unknown(node) and node.axes > ROW_AXIS


def _depth(nodes: list[Node]) -> int:
    depths: dict[Node, int] = {}
    for node in nodes:
        depths[node] = 1 + max((depths.get(arg, 0) for arg in node.args), default=0)
    return max(depths.values())
