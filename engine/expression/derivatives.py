"""Automatic differentiation: exact derivatives, as further nodes of the same graph.

All the results come from one forward sweep of the chain rule, and differ in what is carried along.
"""

from collections import Counter
from collections.abc import Callable, Iterator

from engine.errors import InputError
from engine.expression.functions import ABS, LOG2
from engine.expression.graph import (
    DIRECTION,
    UNKNOWNS,
    Carry,
    Node,
    as_node,
    chain,
    constant,
    in_order,
    intern,
)
from engine.expression.indexing import (
    ENTRY,
    SUM,
    is_unknown,
    reduction,
)
from engine.expression.limits import MAX_DERIVATIVE_NODES

_ZERO = constant(0)


def gradient(root: Node) -> dict[Node, Node]:
    """The derivative of `root` with respect to each entry of the unknowns that it reads, by its position.

    A position that varies along a loop keeps the loop's axis in its derivative, with a term for each unknown.
    Several positions may name one unknown; their derivatives then add. They are the sparsity pattern.
    """
    nodes = _varying([root])
    uses_left = Counter(arg for node in nodes for arg in node.args)
    found: dict[Node, dict[Node, Node]] = {}
    made = 0
    for node in nodes:
        total = {node.args[1]: constant(1)} if is_unknown(node) else {}
        for arg, carry in _carriers(node):
            uses_left[arg] -= 1
            # Taking over a spent argument's table keeps a long sum linear in its length.
            changes = found[arg] if uses_left[arg] else found.pop(arg)
            if carry is _unchanged and not total and not uses_left[arg]:
                total = changes
                continue
            made += 0 if carry is _unchanged else len(changes)
            if made > MAX_DERIVATIVE_NODES:
                raise InputError(
                    f"the derivatives have over {MAX_DERIVATIVE_NODES:,} operations; "
                    "write the model with vectors, sum() and prod()"
                )
            for position, change in changes.items():
                total[position] = total.get(position, _ZERO) + carry(change, position.axes)
        found[node] = total
    return {position: change for position, change in found.get(root, {}).items() if change is not _ZERO}


def along_direction(roots: list[Node]) -> list[Node]:
    """The derivatives of `roots` along the vector `DIRECTION`."""
    found: dict[Node, Node] = {}
    for node in _varying(roots):
        start = intern(ENTRY, (DIRECTION, node.args[1])) if is_unknown(node) else _ZERO
        found[node] = sum((carry(found[arg], 0) for arg, carry in _carriers(node)), start)
    return [found.get(root, _ZERO) for root in roots]


def derivative(root: Node, leaf: Node) -> Node:
    """The derivative of `root` with respect to one input, such as the variable of an integral."""
    found = {leaf: constant(1)}
    for node in _varying([root]):
        if any(arg in found for arg in node.args):
            changes = (carry(found[arg], 0) for arg, carry in _carriers(node) if arg in found)
            found[node] = sum(changes, _ZERO)
    return found.get(root, _ZERO)


def rounding_bound(root: Node) -> Node:
    """A first-order bound on the rounding error of `root`, in units of the relative error of one operation.

    Each operation adds its `_own_rounding`, and passes on its arguments' errors by its partial derivatives.
    Static nodes add nothing: their errors are the same at every point.
    """
    return _bound(root, _own_rounding)


def noise_bound(root: Node) -> Node:
    """A first-order bound on the error of `root` that comes from solvers inside its operations."""
    return _bound(root, lambda node: node.operation.noise(node) if node.operation.noise else _ZERO)


def _bound(root: Node, own: Callable[[Node], Node]) -> Node:
    found: dict[Node, Node] = {}
    for node in _varying([root]):
        found[node] = sum((carry(found[arg], 0) for arg, carry in _carriers(node, ABS)), own(node))
    return found.get(root, _ZERO)


def _own_rounding(node: Node) -> Node:
    """The size of the result; a sum of n terms, added in pairs, rounds each of them log2(n) times."""
    if node.operation is not SUM:
        return ABS(node)
    term, mask, depth = node.args
    return LOG2(1 + reduction(SUM, mask, mask, depth)) * reduction(SUM, ABS(term), mask, depth)


def _varying(roots: list[Node]) -> list[Node]:
    nodes = in_order(roots, lambda node: not node.is_static)
    return [node for node in nodes if not node.is_static and node is not UNKNOWNS]


def _unchanged(change: Node, kept_axes: int) -> Node:
    return change


def _carriers(
    node: Node, weigh: Callable[[Node], Node] = lambda partial: partial
) -> Iterator[tuple[Node, Carry]]:
    """Each varying argument, with what turns its change into the node's, summing all but the kept axes."""
    if node.operation.tangent is not None:
        yield from node.operation.tangent(node, weigh)
    elif node.operation.partials is not None:
        for arg, partial in zip(node.args, node.operation.partials(node, *node.args), strict=True):
            if not arg.is_static:
                yield arg, _times(weigh(as_node(partial)))


def _times(partial: Node) -> Carry:
    return _unchanged if partial.equals(1) else lambda change, _: chain(partial, change)
