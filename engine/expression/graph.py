"""The expression graph and its arithmetic.

Equal subexpressions are one object, so whatever a residual and its derivatives share is computed once.
A node stands for an array with the axes (fits, ..., second loop, first loop, rows), of which it has only
those that it varies along: a sum that is the same in every row is computed once, by broadcasting.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

Operand: TypeAlias = "Node | float"

ROW_AXIS = 1
"""The bit of `Node.axes` for rows. The loop nested d deep has the bit 1 << d and the array axis -1 - d."""


class Operation:
    """A function of arrays, with its partial derivatives.

    `partials(result, *args)` gives one for each argument, as nodes or numbers. An operation with none is
    piecewise constant.
    """

    __slots__ = ("kernel", "name", "partials")

    def __init__(
        self,
        name: str,
        kernel: Callable[..., Any],
        partials: Callable[..., Sequence[Operand]] | None = None,
    ) -> None:
        self.name, self.kernel, self.partials = name, kernel, partials

    def __call__(self, *operands: Operand) -> "Node":
        args = tuple(map(as_node, operands))
        if all(arg.operation is CONSTANT for arg in args):
            with np.errstate(all="ignore"):
                return constant(self.kernel(*(np.float64(arg.value) for arg in args)))
        return intern(self, args)


class Node:
    """Made by `intern` alone; compared by identity."""

    __slots__ = ("__weakref__", "args", "axes", "is_static", "operation", "value")

    operation: Operation
    args: tuple["Node", ...]
    value: Any
    """A constant's number, a column's key, a list's numbers."""
    axes: int
    is_static: bool
    """It does not depend on the unknowns."""

    def equals(self, number: float) -> bool:
        return self.operation is CONSTANT and bool(self.value == number)

    def __neg__(self) -> "Node":
        return self.args[0] if self.operation is NEGATE else NEGATE(self)

    def __add__(self, other: Operand) -> "Node":
        other = as_node(other)
        return self if other.equals(0) else other if self.equals(0) else ADD(self, other)

    def __sub__(self, other: Operand) -> "Node":
        return self if as_node(other).equals(0) else SUBTRACT(self, other)

    def __mul__(self, other: Operand) -> "Node":
        # x*0 stays as it is: it is not 0 where x is not finite.
        other = as_node(other)
        for factor, rest in ((self, other), (other, self)):
            if factor.equals(1) or factor.equals(-1):
                return rest if factor.value > 0 else -rest
        return MULTIPLY(self, other)

    def __truediv__(self, other: Operand) -> "Node":
        return self if as_node(other).equals(1) else DIVIDE(self, other)

    def __pow__(self, other: Operand) -> "Node":
        exponent = as_node(other)
        if exponent.equals(1):
            return self
        if exponent.equals(2):
            return SQUARE(self)
        # NumPy's general power is many times slower than two products.
        if exponent.equals(3):
            return SQUARE(self) * self
        return SQUARE(SQUARE(self)) if exponent.equals(4) else POWER(self, exponent)

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: float) -> "Node":
        return constant(other) - self

    def __rtruediv__(self, other: float) -> "Node":
        return constant(other) / self


_nodes: "WeakValueDictionary[Hashable, Node]" = WeakValueDictionary()


def intern(
    operation: Operation,
    args: tuple[Node, ...] = (),
    value: Hashable = None,
    *,
    adds_axes: int = 0,
    drops_axes: int = 0,
) -> Node:
    """The one node with this operation, these arguments and this value."""
    # Arguments are keyed by id: a node keeps them alive for as long as its entry lasts, and no longer.
    key = (operation, *map(id, args), value.hex() if isinstance(value, float) else value)
    node = _nodes.get(key)
    if node is None:
        node = _nodes[key] = Node()
        node.operation, node.args, node.value = operation, args, value
        node.is_static = operation is not INPUT and all(arg.is_static for arg in args)
        for arg in args:
            adds_axes |= arg.axes
        node.axes = adds_axes & ~drops_axes
    return node


def constant(number: float) -> Node:
    return intern(CONSTANT, value=float(number))


def column(key: Hashable) -> Node:
    """A value for each row, to be supplied under `key` when the graph is evaluated."""
    return intern(COLUMN, value=key, adds_axes=ROW_AXIS)


def as_node(operand: Operand) -> Node:
    return operand if isinstance(operand, Node) else constant(operand)


def chain(first: Operand, second: Operand) -> Node:
    """The chain rule's product, in which an exact zero outweighs an infinite or undefined factor.

    This is what makes derivatives right where the value is finite and the textbook formula is not:
    `sqrt(d*x)` and `x^b` at x = 0, a logistic whose exponential overflows, the unused branch of an `if`.
    """
    first, second = as_node(first), as_node(second)
    if first.equals(0) or second.equals(0):
        return constant(0)
    if any(factor.operation is CONSTANT and np.isfinite(factor.value) for factor in (first, second)):
        return first * second
    return CHAIN(first, second)


def in_order(roots: Iterable[Node], enter: Callable[[Node], bool] = lambda _: True) -> list[Node]:
    """Every node under `roots` once, each after its arguments; of a node not entered, only the node."""
    ordered: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if node in ordered:
            continue
        if expanded or not enter(node):
            ordered[node] = None
        else:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return list(ordered)


def _supplied() -> None:
    raise AssertionError("a leaf's value is supplied, not computed")


CONSTANT = Operation("constant", _supplied)
COLUMN = Operation("column", _supplied)
INPUT = Operation("input", _supplied)

NEGATE = Operation("-", np.negative, lambda f, u: (-1,))
ADD = Operation("+", np.add, lambda f, u, v: (1, 1))
SUBTRACT = Operation("-", np.subtract, lambda f, u, v: (1, -1))
MULTIPLY = Operation("*", np.multiply, lambda f, u, v: (v, u))
DIVIDE = Operation("/", np.divide, lambda f, u, v: (1 / v, -(f / v)))
SQUARE = Operation("^", np.square, lambda f, u: (2 * u,))
POWER = Operation("^", np.power, lambda f, u, v: (chain(v, u ** (v - 1)), chain(f, LOG(u))))
LOG: Operation = Operation("log", np.log, lambda f, u: (1 / u,))
CHAIN = Operation("chain", lambda u, v: np.where((u == 0) | (v == 0), 0.0, u * v), lambda f, u, v: (v, u))

UNKNOWNS = intern(INPUT, value="unknowns")
DIRECTION = intern(INPUT, value="direction")
"""A vector as long as the unknowns, for directional derivatives."""
