"""How the unknowns enter a system and its observations, as far as a start depends on that."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.dynamics.observations import Observations
from engine.dynamics.operation import Integrator
from engine.dynamics.system import TIME, Symbol, setting, substituted, variable
from engine.evaluation.rows import Rows
from engine.expression.graph import CONSTANT, POWER, SUBTRACT, Node, Role, in_order
from engine.expression.indexing import is_unknown


class Moment(NamedTuple):
    """Where a parameter that is a time may lie, in spans of the data."""

    is_delay: bool
    """It counts from 0, and not from the first row."""
    reach: float


_DELAY, _AMID_THE_ROWS, _BEFORE_THE_ROWS = Moment(True, 0.3), Moment(False, 1.0), Moment(False, -0.5)


class Unknowns:
    """They are drawn as *scalars*: all the entries of a `per` parameter are one."""

    def __init__(self, integrator: Integrator, blocks: Sequence[Observations], n: int) -> None:
        self.blocks = blocks
        self.reader, state = next((block, block.state) for block in blocks if block.state)
        """A block that reads a state. Its rows give the operands."""
        time, _, *operands = state.args
        symbols = {
            (setting if node.is_static else variable)("operand", j): node for j, node in enumerate(operands)
        }
        self.system = integrator.system.mapped(lambda root: substituted(root, symbols))
        self.symbolic: set[Node] = set()
        for node in in_order(self.system.roots):
            if isinstance(node.value, Symbol) or not self.symbolic.isdisjoint(node.args):
                self.symbolic.add(node)

        self.members = np.full(n, -1)
        """Each unknown's scalar, or -1 if nothing reads it."""
        self.positions: dict[Node, int] = {}
        """For each node of a parameter, the first unknown that it reads."""
        for node, rows in self._nodes():
            if is_unknown(node) and node not in self.symbolic:
                positions = np.unique(rows.static([node.args[1]])[0])
                self.positions[node], known = int(positions[0]), self.members[positions].max()
                self.members[positions] = known if known >= 0 else self.members.max() + 1
        self.scalars = int(self.members.max()) + 1

        powers = [node for node, _ in self._nodes() if node.operation is POWER]
        raised = in_order(node.args[1] for node in powers if node.args[0].operation is not CONSTANT)
        self.exponents = [self.scalar(node) for node in raised if node in self.positions]
        self.moments = {
            self.scalar(node): moment for node, moment in self._moments(time) if node in self.positions
        }

    def scalar(self, parameter: Node) -> int:
        return int(self.members[self.positions[parameter]])

    def _nodes(self) -> Iterator[tuple[Node, Rows]]:
        yield from ((node, self.reader.rows) for node in in_order(self.system.roots))
        for block in self.blocks:
            yield from ((node, block.rows) for node in in_order([block.predicted, block.observed]))

    def _moments(self, time: Node) -> Iterator[tuple[Node, Moment]]:
        """What is the time of a jump, or is compared with the time, or is taken from it."""
        moments = [jump.time for jump in self.system.jumps]
        for node, _ in self._nodes():
            if (node.operation is SUBTRACT or node.operation.role is Role.MEETING) and {TIME, time} & {
                *node.args
            }:
                moments += node.args
        for node in moments:  # as in t + lag, and in begin + duration
            delays = [arg for arg in node.args if node.operation.signs and arg in self.positions]
            yield from ((each, _DELAY) for each in delays[-1:])
        yield from ((node, _AMID_THE_ROWS) for node in moments)
        yield self.system.start, _BEFORE_THE_ROWS
