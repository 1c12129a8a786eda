"""A graph as plain data, to be sent to another process that runs the same nlsq."""

from functools import cache
from typing import Any, TypeAlias

from engine.expression import functions, graph, indexing, logic
from engine.expression.graph import Node, Operation, in_order, intern

Dumped: TypeAlias = list[tuple[str, tuple[int, ...], Any, int]]


def dumped(root: Node) -> Dumped:
    names = {operation: name for name, operation in _operations().items()}
    places = {node: place for place, node in enumerate(in_order([root]))}
    return [
        (names[node.operation], tuple(map(places.__getitem__, node.args)), node.value, node.axes)
        for node in places
    ]


def loaded(steps: Dumped) -> Node:
    nodes: list[Node] = []
    for name, args, value, axes in steps:
        own = tuple(nodes[place] for place in args)
        nodes.append(intern(_operations()[name], own, value, adds_axes=axes, drops_axes=~axes))
    return nodes[-1]


@cache
def _operations() -> dict[str, Operation]:
    named = (item for module in (graph, logic, indexing, functions) for item in vars(module).items())
    return {name: value for name, value in named if isinstance(value, Operation)}
