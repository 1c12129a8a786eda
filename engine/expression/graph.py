"""The expression graph and its arithmetic.

Equal subexpressions are one object, so whatever a residual and its derivatives share is computed once.
A node stands for an array with the axes (fits, ..., second loop, first loop, rows), of which it has only
those that it varies along: a sum that is the same in every row is computed once, by broadcasting.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

Operand: TypeAlias = "Node | float"

ROW_AXIS = 1
"""The bit of `Node.axes` for rows. The loop nested d deep has the bit 1 << d and the array axis -1 - d."""


class Role(Enum):
    """What an operation asks of its arguments, if it is to do something. The search draws starts by this."""

    SATURATING = auto()
    """It changes where its argument is of order 1, as tanh does. Most functions are so."""
    EXPONENTIAL = auto()
    LOGARITHM = auto()
    POWER = auto()
    PERIODIC = auto()
    MEETING = auto()
    """It changes where its two arguments meet, as max does."""
    LIKE_SIZES = auto()
    """Its arguments must be of one size, as those of hypot."""
    FRACTION = auto()
    """Its argument is a little below 1, as is the exponent of an imaginary number in a physical law."""
    TRANSPARENT = auto()
    """It hands its arguments on, as `if` does, and asks nothing of them."""


Carry: TypeAlias = Callable[["Node", int], "Node"]
"""Turns an argument's change into its parent's. Any loop is summed over unless it is among the axes given."""

REGISTRY: dict[str, "Operation"] = {}
"""Every operation that has no state of its own, by name."""


@dataclass(eq=False, slots=True)
class Operation:
    """One entry of the registry: a kernel, its derivative rule, and all that any analysis knows of it."""

    name: str
    kernel: Callable[..., Any]
    """Broadcasts its arguments, and gives a new array. A NumPy ufunc is run in place."""
    partials: Callable[..., Sequence[Operand]] | None = None
    """`partials(result, *args)` gives one for each argument. With no rule it is piecewise constant."""
    _: KW_ONLY
    tangent: Callable[["Node", Callable[["Node"], "Node"]], Iterable[tuple["Node", Carry]]] | None = None
    """The rule of an operation that is not elementwise: each varying argument with its `Carry`. The second
    argument is to be applied to any partial derivative that the rule uses."""
    linear_in: tuple[tuple[int, ...], ...] = ()
    """Sets of arguments in which it is linear, while the others are held."""
    signs: tuple[float, ...] | None = None
    """Of its arguments, if it adds them."""
    powers: tuple[float, ...] | None = None
    """Of its arguments, if its size is their product."""
    role: Role = Role.SATURATING
    kink: Callable[..., "Node"] | None = None
    """Given the arguments, a node that is zero wherever the operation has a corner or a jump."""
    reads_whole_table: bool = False
    """A row's value depends on other rows of one data set, so it cannot be stacked or streamed."""
    noise: Callable[["Node"], "Node"] | None = None
    """Given its node, a bound on the error that a solver inside it leaves."""
    domain: str = ""
    """What it needs in order to have a value, for a message, where the user may not know."""
    sketch: Callable[..., "Node"] | None = None
    """Given the arguments, plain arithmetic that asks the same of them, if the search cannot read it."""
    error: Callable[..., float] | None = None
    """Given the arguments' values, its largest relative error, if it is not exact to rounding."""

    def __post_init__(self) -> None:
        if type(self) is Operation:  # one made for a model is a subclass, and pickles itself
            assert self.name not in REGISTRY, self.name
            REGISTRY[self.name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _registered, (self.name,)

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

    def __reduce__(self) -> tuple[Any, ...]:
        # As a flat list, since pickle would recurse as deep as the graph is.
        places = {node: place for place, node in enumerate(in_order([self]))}
        steps = [
            (node.operation, [places[arg] for arg in node.args], node.value, node.axes) for node in places
        ]
        return _unpickled, (steps,)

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


def figure(key: Hashable, value: float | None = None) -> Node:
    """A number that each fit may have its own of: supplied under `key` like a column, or else `value`."""
    return intern(FIGURE, value=(key, value))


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


def rebuilt(root: Node, replacement: Callable[[Node], Node | None]) -> Node:
    """The graph with some nodes replaced. `replacement` is offered each once its arguments have been."""
    new: dict[Node, Node] = {}
    for node in in_order([root]):
        inherited = 0
        for arg in node.args:
            inherited |= arg.axes
        same = intern(
            node.operation,
            tuple(new[arg] for arg in node.args),
            node.value,
            adds_axes=node.axes & ~inherited,
            drops_axes=inherited & ~node.axes,
        )
        new[node] = replacement(same) or same
    return new[root]


def _unpickled(steps: Sequence[tuple[Operation, Sequence[int], Any, int]]) -> Node:
    nodes: list[Node] = []
    for operation, args, value, axes in steps:
        own = tuple(nodes[place] for place in args)
        nodes.append(intern(operation, own, value, adds_axes=axes, drops_axes=~axes))
    return nodes[-1]


def _registered(name: str) -> Operation:
    return REGISTRY[name]


def _supplied() -> None:
    raise AssertionError("a leaf's value is supplied, not computed")


def _chain(u: Any, v: Any) -> Any:
    return np.where((u == 0) | (v == 0), 0.0, u * v)


CONSTANT = Operation("constant", _supplied)
COLUMN = Operation("column", _supplied)
FIGURE = Operation("figure", _supplied)
INPUT = Operation("input", _supplied)

_EITHER, _BOTH = ((0,), (1,)), ((0, 1),)
NEGATE = Operation("negate", np.negative, lambda f, u: (-1,), linear_in=((0,),), signs=(-1,), powers=(1,))
ADD = Operation("+", np.add, lambda f, u, v: (1, 1), linear_in=_BOTH, signs=(1, 1))
SUBTRACT = Operation("-", np.subtract, lambda f, u, v: (1, -1), linear_in=_BOTH, signs=(1, -1))
MULTIPLY = Operation("*", np.multiply, lambda f, u, v: (v, u), linear_in=_EITHER, powers=(1, 1))
CHAIN = Operation("chain", _chain, lambda f, u, v: (v, u), linear_in=_EITHER, powers=(1, 1))
DIVIDE = Operation("/", np.divide, lambda f, u, v: (1 / v, -(f / v)), linear_in=((0,),), powers=(1, -1))
SQUARE = Operation("square", np.square, lambda f, u: (2 * u,), powers=(2,))
POWER = Operation("^", np.power, lambda f, u, v: (chain(v, u ** (v - 1)), chain(f, LOG(u))), role=Role.POWER)
LOG: Operation = Operation("log", np.log, lambda f, u: (1 / u,), role=Role.LOGARITHM)

UNKNOWNS = intern(INPUT, value="unknowns")
DIRECTION = intern(INPUT, value="direction")
"""A vector as long as the unknowns, for directional derivatives."""
