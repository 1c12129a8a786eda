"""Sketches: graphs of plain arithmetic that ask of the unknowns what a graph that is hard to read does.

The search for starts draws its points by walking a graph. It cannot see into a root, an integral or a
curve, and in the parts of a complex value it loses sight of which sizes must be alike.
"""

import numpy as np

from engine.expression.graph import Node, Operation, Role, in_order

GIVEN = Operation("given", lambda need, value: value + np.zeros_like(need), role=Role.TRANSPARENT)
"""Its second argument, once what the first asks has been met."""
FRACTION = Operation("fraction", np.positive, role=Role.FRACTION)


def is_sketched(root: Node) -> bool:
    return any(node.operation.sketch and not node.is_static for node in in_order([root]))
