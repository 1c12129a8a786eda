"""Finding the place in an expression, and the row, where something is wrong."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.evaluation.block import Block
from engine.evaluation.program import Program, axes_of
from engine.evaluation.rows import Rows
from engine.expression.graph import ROW_AXIS, Node, in_order
from engine.expression.indexing import ENTRY, LOOP, POSITION, PRODUCT, SUM
from engine.expression.logic import AND, IF
from engine.expression.source import Span


class Fault(NamedTuple):
    span: Span
    row: int | None
    """The first row with the fault; None if it has nothing to do with the row."""
    problem: str
    is_movable: bool
    """Other values of the unknowns might mend it."""


def index_fault(root: Node, rows: Rows, spans: Mapping[Node, Span]) -> Fault | None:
    """A sum that is too long; or, in a row that really uses it, a bad index or a fractional range."""
    if not any(_is_indexed(node) for node in in_order([root])):
        return None
    if _excess(root, rows):
        for node in in_order([root]):
            if node.operation in (SUM, PRODUCT) and (excess := _excess(node, rows)):
                return Fault(spans[node], None, excess, is_movable=False)
    for node, used in _usage(root, lambda node: rows.static([node])[0], lambda node: node.is_static).items():
        if node.operation is ENTRY and node in spans:
            index, size, _ = rows.static(node.args[1].args)
            if found := _first(used & ((index != np.floor(index)) | (index < 1) | (index > size)), index):
                problem = f"the index must be a whole number from 1 to {size:.0f}, but is {found[1]:.15g}"
                return _fault(node, spans, found[0], problem)
        if node.operation is LOOP:
            for end in rows.static(node.args[:2]):
                if found := _first(used & ((end != np.floor(end)) | np.isinf(end)), end):
                    problem = f"a range needs whole numbers, but has {found[1]:.15g}"
                    return _fault(node, spans, found[0], problem)
    return None


def non_finite_fault(block: Block, x: Array, spans: Mapping[Node, Span]) -> Fault | None:
    """The innermost subexpression that makes a value at `x`, or else a derivative, not finite."""
    if (bad_rows := np.flatnonzero(~np.isfinite(block.values(x)))).size:
        row = int(bad_rows[0])
        values = _values_in_row(block, row, x)
        node = _origin(block.root, values, spans, lambda node: ~np.isfinite(values[node]))
        first_bad = np.ravel(values[node])[~np.isfinite(np.ravel(values[node]))][0]
        problem = "is undefined" if np.isnan(first_bad) else "is infinite"
        return _fault(node, spans, row, problem + f" ({node.operation.domain})" * bool(node.operation.domain))
    if (bad_row := _first_row_without_derivative(block, x)) is not None:
        row, rows = bad_row, _one_row(block.rows, bad_row)

        def has_bad_derivative(node: Node) -> Any:
            return np.bool_(
                node.axes <= ROW_AXIS and _first_row_without_derivative(Block(node, rows), x) == 0
            )

        node = _origin(block.root, _values_in_row(block, row, x), spans, has_bad_derivative)
        return _fault(node, spans, row, "has no finite derivative")
    return None


@np.errstate(all="ignore")
def largest_error(block: Block, x: Array, of_derivatives: bool) -> float:
    """The largest relative error at `x` of any operation that estimates its own, as an integral does."""
    nodes = in_order(block.derivatives.values() if of_derivatives else [block.root])
    errors = (
        estimate(*chunk.outputs)
        for node in nodes
        if (estimate := node.operation.error)
        for chunk in Program(node.args, block.axes).chunks(block.rows, x)
    )
    return max(errors, default=0.0)


def is_exact(root: Node) -> bool:
    """Whether every operation is right to rounding."""
    return not any(node.operation.error for node in in_order([root]))


def _excess(node: Node, rows: Rows) -> str | None:
    """Why `node` is too large to evaluate, if it is."""
    try:
        Program([node], axes_of(node)).bound_to(rows)
    except InputError as error:
        return str(error)
    return None


def _first_row_without_derivative(block: Block, x: Array) -> int | None:
    for _, rows, (_, *derivatives), *_ in block.first_order.chunks(block.rows, x):
        if found := [place[0] for each in derivatives if (place := _first(~np.isfinite(each), each))]:
            return rows.start + min(found)  # type: ignore[no-any-return]
    return None


def _origin(
    root: Node, values: dict[Node, Any], spans: Mapping[Node, Span], is_bad: Callable[[Node], Any]
) -> Node:
    """Follow bad arguments down from `root`, to the last node that the user wrote."""
    usage = _usage(root, values.__getitem__, lambda _: True)
    node: Node | None = root
    written = root
    while node is not None:
        written = node if node in spans else written
        node = next((arg for arg in node.args if arg.args and np.any(usage[arg] & is_bad(arg))), None)
    return written


def _usage(root: Node, value: Callable[[Node], Any], is_known: Callable[[Node], bool]) -> dict[Node, Any]:
    """For each node, where its value reaches `root`: not in masked terms, or branches known to be untaken."""
    usage: dict[Node, Any] = {root: np.True_}
    for node in reversed(in_order([root])):
        guards = [np.True_] * len(node.args)
        if node.operation is IF and is_known(node.args[0]):
            guards[1:] = value(node.args[0]) != 0, value(node.args[0]) == 0
        elif node.operation is AND and is_known(node.args[0]):
            guards[1] = value(node.args[0]) != 0
        elif node.operation in (SUM, PRODUCT):
            guards[0] = value(node.args[1]) == 1
        for arg, guard in zip(node.args, guards, strict=True):
            used = usage[node] & guard
            absent = tuple(-1 - bit for bit in range(used.ndim) if not arg.axes >> bit & 1)
            usage[arg] = usage.get(arg, np.False_) | (
                used.any(axis=absent, keepdims=True) if absent else used
            )
    return usage


def _is_indexed(node: Node) -> bool:
    return node.operation is LOOP or (node.operation is POSITION and not node.args[0].equals(1))


def _first(is_bad: Any, values: Any) -> tuple[int, float] | None:
    """The first row with a bad value, and that value."""
    is_bad, values = (np.atleast_1d(array).T for array in np.broadcast_arrays(is_bad, values))
    places = np.argwhere(is_bad)
    return (int(places[0, 0]), float(values[tuple(places[0])])) if len(places) else None


def _fault(node: Node, spans: Mapping[Node, Span], row: int, problem: str) -> Fault:
    return Fault(spans[node], row if node.axes & ROW_AXIS else None, problem, not node.is_static)


def _one_row(rows: Rows, row: int) -> Rows:
    return rows.part(slice(row, row + 1))


def _values_in_row(block: Block, row: int, x: Array) -> dict[Node, Any]:
    nodes = in_order([block.root])
    chunk = next(Program(nodes, block.axes).chunks(_one_row(block.rows, row), x))
    return dict(zip(nodes, map(np.array, chunk.outputs), strict=True))
