"""A system of ordinary differential equations, as graphs in the time, the states and some operands."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.dynamics.limits import MAX_OPERATIONS
from engine.errors import InputError
from engine.evaluation.rows import Rows
from engine.expression.derivatives import gradient
from engine.expression.graph import (
    COLUMN,
    ROW_AXIS,
    UNKNOWNS,
    Node,
    column,
    constant,
    in_order,
    intern,
    rebuilt,
)
from engine.expression.indexing import ENTRY, LOOP, PRODUCT, SUM, axis_bit, is_unknown, unknown


class Symbol(NamedTuple):
    """The key of a leaf that has a value only during an integration."""

    kind: str
    place: Hashable = None


def variable(kind: str, place: Hashable = None) -> Node:
    """A leaf that derivatives can be taken by."""
    return intern(ENTRY, (UNKNOWNS, column(Symbol(kind, place))))


def setting(kind: str, place: Hashable = None) -> Node:
    """A leaf that is constant from one event to the next."""
    return column(Symbol(kind, place))


def state(index: int) -> Node:
    return variable("state", index)


def forcing(name: str, is_held: bool) -> Node:
    """A column that changes within a series: linear between its rows, or held until the next."""
    return setting("held" if is_held else "linear", name)


def in_row(name: str) -> Node:
    """A column's value in the row that causes a jump."""
    return setting("row", name)


TIME = variable("time")


class Jump(NamedTuple):
    """It comes once in a series or, if it reads `in_row`, once for each row that holds what it reads."""

    state: int
    amount: Node
    time: Node


class System(NamedTuple):
    """Beside the leaves above, its graphs may read unknowns, and columns that are constant in a series."""

    rates: tuple[Node, ...]
    initial: tuple[Node, ...]
    start: Node
    """The time of the initial values."""
    jumps: tuple[Jump, ...] = ()
    relative: tuple[int, ...] = ()
    """The states that must keep their digits far below their peaks, as under a logarithm."""

    @property
    def roots(self) -> list[Node]:
        return [*self.rates, *self.initial, self.start, *(node for each in self.jumps for node in each[1:])]

    def mapped(self, change: Callable[[Node], Node]) -> "System":
        jumps = tuple(Jump(each.state, change(each.amount), change(each.time)) for each in self.jumps)
        return System(
            tuple(map(change, self.rates)),
            tuple(map(change, self.initial)),
            change(self.start),
            jumps,
            self.relative,
        )


def places(kind: str, *roots: Node) -> list[Any]:
    """Of the symbols of one kind that some graphs read."""
    keys = (node.value for node in in_order(roots) if node.operation is COLUMN)
    return [key.place for key in keys if isinstance(key, Symbol) and key.kind == kind]


def derivatives(root: Node, leaves: Iterable[Node]) -> list[Node]:
    found = gradient(root)
    return [found.get(leaf.args[1], constant(0)) for leaf in leaves]


def substituted(root: Node, values: Mapping[Node, Node]) -> Node:
    """What is put in is not searched again."""
    new: dict[Node, Node] = {}
    for node in in_order([root], lambda node: node not in values):
        if node in values or not node.args:
            new[node] = values.get(node, node)
        else:
            new[node] = intern(node.operation, tuple(new[arg] for arg in node.args), node.value)
    return new[root]


def with_operands(system: System) -> tuple[System, list[Node]]:
    """The system in symbols alone, and the nodes that its operands stand for.

    Those are the parameters that it reads, and whatever else the data make constant along a series.
    """
    system = system.mapped(lambda root: rebuilt(root, _unrolled))
    symbolic: set[Node] = set()
    for node in in_order(system.roots):
        if isinstance(node.value, Symbol) or not symbolic.isdisjoint(node.args):
            symbolic.add(node)
            is_symbol = isinstance(node.args[-1].value, Symbol) if node.args else True
            if node.axes > ROW_AXIS or (node.operation is ENTRY and not is_symbol):
                raise InputError(
                    "in a differential equation, an index or a range cannot change along a series; use if()"
                )

    def is_entered(node: Node) -> bool:
        is_whole = node.is_static or is_unknown(node) or any(arg.axes > ROW_AXIS for arg in node.args)
        return node.operation is not ENTRY and (node in symbolic or not is_whole)

    leaves = [
        node for node in in_order(system.roots, is_entered) if not (is_entered(node) or node in symbolic)
    ]
    numbers = {node: constant(Rows().per_row(node)[0]) for node in leaves if node.is_static and not node.axes}
    operands = sorted((node for node in leaves if node not in numbers), key=lambda node: node.is_static)
    symbols = {
        node: (setting if node.is_static else variable)("operand", place)
        for place, node in enumerate(operands)
    }
    return system.mapped(lambda root: substituted(root, numbers | symbols)), operands


def _unrolled(node: Node) -> Node | None:
    """A sum or a product of a fixed range, term by term. An inner range may wait for the outer one's."""
    if node.operation not in (SUM, PRODUCT):
        return None
    term, mask, depth = node.args
    loop = next(
        each for each in in_order([mask])[::-1] if each.operation is LOOP and each.axes & axis_bit(depth)
    )
    if any(end.axes for end in loop.args):
        return None
    first, last = (Rows().per_row(end)[0] for end in loop.args[:2])
    if (last - first) * len(in_order([term])) > MAX_OPERATIONS:
        raise InputError(f"the rates have over {MAX_OPERATIONS:,} operations, with their sums written out")
    terms = [_at(term, loop, index) for index in np.arange(first, last + 1)]
    return _joined(terms, node.operation is SUM)


def _at(term: Node, loop: Node, index: float) -> Node:
    return rebuilt(rebuilt(term, lambda node: constant(index) if node is loop else None), _unrolled)


def _joined(terms: Sequence[Node], is_sum: bool) -> Node:
    total = constant(not is_sum)
    for term in terms:
        total = total + term if is_sum else total * term
    return total


def without_symbols(root: Node) -> Node:
    """With one unknown for all of them, for the checks of an ordinary graph."""
    leaves = [node for node in in_order([root]) if isinstance(node.value, Symbol)]
    return substituted(
        root, dict.fromkeys([*leaves, *(variable(*each.value) for each in leaves)], unknown(0))
    )
