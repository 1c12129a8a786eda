"""What roots and integrals share: an expression in a bound variable, which one operation holds as its own.

Such an expression is *closed*: its variable, and each part that it takes from outside, is a numbered slot.
Those parts are the operation's arguments. So it is elementwise like any other, and equal ones are one.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import count
from typing import Any, TypeVar

import numpy as np

from engine.expression.graph import CONSTANT, INPUT, Node, Operation, constant, in_order, intern, rebuilt

_serial_numbers = count()


def new_variable() -> Node:
    return intern(INPUT, value=("bound", next(_serial_numbers)))


def slot(number: int) -> Node:
    return intern(INPUT, value=number)


VARIABLE = slot(0)
"""Of every closed expression. The operation's arguments follow, from 1."""


def readers(roots: Sequence[Node], leaf: Node) -> set[Node]:
    """The nodes that depend on `leaf`, and the leaf."""
    found = {leaf}
    for node in in_order(roots):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found


def closed(
    roots: Sequence[Node], variable: Node, also_inside: Callable[[Node], bool] = lambda _: False
) -> tuple[tuple[Node, ...], list[Node]]:
    """The closed roots, and what their slots stand for: the largest parts that do not read the variable."""
    inside = readers(roots, variable)
    new, outside = {variable: VARIABLE}, list[Node]()
    for node in in_order(roots, lambda node: node in inside or also_inside(node)):
        if node is variable or node.operation is CONSTANT:
            new.setdefault(node, node)
        elif node in inside or also_inside(node):
            new[node] = intern(node.operation, tuple(new[arg] for arg in node.args))
        else:
            outside.append(node)
            new[node] = slot(len(outside))
    return tuple(new[root] for root in roots), outside


def opened(root: Node, variable: Node, args: Sequence[Node]) -> Node:
    """The inverse of `closed`."""
    return rebuilt(root, {slot(number): node for number, node in enumerate([variable, *args])}.get)


def is_infinite(end: Node) -> bool:
    return end.operation is CONSTANT and bool(np.isinf(end.value))


class Formula:
    """Closed expressions as a function of arrays, one for each slot."""

    def __init__(self, *roots: Node) -> None:
        self._roots, self._nodes = roots, in_order(roots)

    def __call__(self, *slots: Any) -> list[Any]:
        values = self._values(slots)
        return [values[root] for root in self._roots]

    def error(self, *slots: Any) -> float:
        """The largest relative error of any operation within that estimates its own."""
        inexact = [(node, node.operation.error) for node in self._nodes if node.operation.error]
        values = self._values(slots) if inexact else {}
        return max((error(*(values[arg] for arg in node.args)) for node, error in inexact), default=0.0)

    def _values(self, slots: Sequence[Any]) -> dict[Node, Any]:
        values: dict[Node, Any] = {}
        for node in self._nodes:
            if node.args:
                values[node] = node.operation.kernel(*[values[arg] for arg in node.args])
            else:
                values[node] = slots[node.value] if node.operation is INPUT else np.float64(node.value)
        return values


class Binder(Operation):
    """An operation over the range `low` to `high` of the variable of `body`. All three are closed."""

    def __init__(self, low: Node, high: Node, body: Node) -> None:
        self.low, self.high, self.body = low, high, body
        self._ends = Formula(low, high)

    def __reduce__(self) -> tuple[Any, ...]:
        return made, (type(self), self.low, self.high, self.body)

    def _at_a_typical_place(self, *args: Node) -> Node:
        """The body midway; if an end is infinite, at the other, or beside it if that is a mere number."""
        ends = [end for end in (self.low, self.high) if not is_infinite(end)]
        if len(ends) == 2:
            place = (self.low + self.high) / 2
        else:
            place = ends[0] if ends else constant(0)
            place += 0 if not place.is_static else -1 if ends and is_infinite(self.low) else 1
        return opened(self.body, opened(place, VARIABLE, args), args)

    def _flat(self, args: Sequence[Any]) -> tuple[tuple[int, ...], Any, Any, list[Any]]:
        """The shape that the arguments have together; and the ends and arguments with one entry for each."""
        shape = np.broadcast_shapes(*map(np.shape, args))
        low, high, *flat = (
            np.broadcast_to(each, shape).ravel() for each in (*self._ends(None, *args), *args)
        )
        return shape, low, high, flat


AnyBinder = TypeVar("AnyBinder", bound=Binder)


def made(kind: type[AnyBinder], low: Node, high: Node, body: Node) -> AnyBinder:
    """The same operation each time, so that a batch compiles its graph once."""
    return _made(kind, low, high, body)  # type: ignore[arg-type, return-value]


@lru_cache(maxsize=1024)
def _made(kind: type[Binder], low: Node, high: Node, body: Node) -> Binder:
    return kind(low, high, body)
