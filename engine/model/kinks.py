"""Where a term's residuals have a corner or a jump that the unknowns can move."""

import numpy as np

from engine.arrays import Array
from engine.evaluation.block import Block
from engine.evaluation.program import compiled
from engine.expression.derivatives import gradient
from engine.expression.graph import in_order
from engine.model.term import Term
from engine.problem import Kinks

_MOST_OF_A_PIECE = 1024


def kinks_of(term: Term, x: Array, is_piece: bool) -> list[Kinks]:
    """One entry for each operation that has any. A piece of a tall table gives only its nearest."""
    block = Block(term.predicted if term.observed is None else term.predicted - term.observed, term.rows)
    nodes = (node for node in in_order([block.root]) if node.operation.kink and not node.is_static)
    found = []
    for kink in dict.fromkeys(node.operation.kink(*node.args) for node in nodes if node.operation.kink):
        if slopes := gradient(kink):
            outputs = (kink, *slopes.values(), *slopes)
            chunks = compiled(outputs, block.axes).chunks(block.rows, x)
            table = np.hstack(
                [np.reshape(np.broadcast_arrays(*each.outputs), (len(outputs), -1)) for each in chunks]
            )
            table = table[:, np.isfinite(table).all(axis=0)]
            if is_piece:
                table = table[:, np.argsort(np.abs(table[0]))[:_MOST_OF_A_PIECE]]
            count = 1 + len(slopes)
            found.append(Kinks(table[0], table[1:count].T, table[count:].T.astype(np.intp)))
    return found
