"""Fewer operations a row: factors that are the same in every row are gathered, and applied once."""

from collections.abc import Sequence

from engine.expression.graph import (
    ADD,
    CHAIN,
    DIVIDE,
    MULTIPLY,
    NEGATE,
    SQUARE,
    SUBTRACT,
    Node,
    constant,
    in_order,
    intern,
)

_ONE = constant(1)


def factored(outputs: Sequence[Node]) -> list[tuple[Node, Node]]:
    """Each output of a graph without loops, as a factor that is the same in every row and one that is not.

    The chain rule's products become plain ones, so a result that is not finite must be found again with care.
    """
    nodes = in_order(outputs, _may_have_a_factor)
    pairs: dict[Node, tuple[Node, Node]] = {}
    ages: dict[Node, int] = {}

    def product(first: Node, second: Node) -> Node:
        # In one order, so that equal products are one node.
        first, second = sorted((first, second), key=lambda node: ages.setdefault(node, len(ages)))
        return first * second

    def whole(node: Node) -> Node:
        factor, varying = pairs[node]
        return factor * varying

    for node in nodes:
        if not _may_have_a_factor(node):
            pairs[node] = (_ONE, node) if node.axes else (node, _ONE)
            continue
        (a, u), (b, v) = pairs[node.args[0]], pairs[node.args[-1]]
        if node.operation in (MULTIPLY, CHAIN):
            pairs[node] = a * b, product(u, v)
        elif node.operation is DIVIDE:
            pairs[node] = a / b, u / v
        elif node.operation is NEGATE:
            pairs[node] = -a, u
        elif node.operation is SQUARE:
            pairs[node] = a**2, u**2
        elif node.operation in (ADD, SUBTRACT) and u is v:
            pairs[node] = node.operation(a, b), u
        else:
            pairs[node] = _ONE, intern(node.operation, tuple(map(whole, node.args)), node.value)
    return [pairs[node] for node in outputs]


def _may_have_a_factor(node: Node) -> bool:
    """Static nodes are kept whole, but a column's negative is not worth the memory of a second column."""
    return bool(node.axes) and (not node.is_static or node.operation is NEGATE)
