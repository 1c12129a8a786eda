"""What a graph of scalar unknowns is made of: terms, factors, linear unknowns and separate components."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, reduce

import numpy as np

from engine.arrays import Array, Mask
from engine.expression.derivatives import gradient
from engine.expression.graph import CONSTANT, POWER, Node, Role, in_order
from engine.expression.indexing import index_of, is_unknown, unknown


def terms(node: Node) -> dict[Node, float]:
    """The terms of a sum, with their signs. Anything else is its own one term."""
    return _flattened(node, lambda each: each.operation.signs)


def factors(node: Node) -> dict[Node, float]:
    """The factors of a product's size, with their powers."""

    def powers(each: Node) -> Sequence[float] | None:
        if each.operation is POWER and each.args[1].operation is CONSTANT:
            return (each.args[1].value,)
        return each.operation.powers

    return _flattened(node, powers)


def _flattened(root: Node, shares: Callable[[Node], Sequence[float] | None]) -> dict[Node, float]:
    def opens(node: Node) -> bool:
        return not node.is_static and shares(node) is not None

    weights: dict[Node, float] = defaultdict(float, {root: 1.0})
    nodes = in_order([root], opens)
    for node in filter(opens, reversed(nodes)):
        for arg, share in zip(node.args, shares(node) or (), strict=False):
            weights[arg] += share * weights[node]
    return {node: weights[node] for node in nodes if not opens(node) and weights[node]}


class Shape:
    def __init__(self, roots: Sequence[Node], n: int) -> None:
        self.roots, self.n = roots, n
        self._nodes = in_order(roots, lambda node: not node.is_static and not is_unknown(node))
        self.reads: dict[Node, frozenset[int]] = {}
        self.heights: dict[Node, int] = {}
        for node in self._nodes:
            args = () if node.is_static or is_unknown(node) else node.args
            own = {index_of(node)} if is_unknown(node) else set()
            self.reads[node] = frozenset(own.union(*(self.reads[arg] for arg in args)))
            self.heights[node] = 1 + max((self.heights[arg] for arg in args), default=0)

    @cached_property
    def angles(self) -> list[Node]:
        """The arguments of the periodic functions that unknowns move."""
        return [
            node.args[0] for node in self._nodes if node.operation.role is Role.PERIODIC and self.reads[node]
        ]

    @cached_property
    def half_turns(self) -> Array:
        """For each phase, the change of it that turns its angle by π; 0 for any other unknown."""
        turns = np.zeros(self.n)
        for angle in self.angles:
            for index in self.reads[angle]:
                slope = gradient(angle).get(unknown(index).args[1])
                if slope is not None and slope.operation is CONSTANT:
                    turns[index] = np.pi / abs(slope.value)
        return turns

    def has_several_components(self, is_linear: Mask) -> bool:
        """As two peaks or two decays are, and one peak on a baseline is not."""
        sets = [set(own) for own in self.components(~is_linear)]
        is_small = (~is_linear).sum() <= 2 and self.amplitudes(is_linear).sum() <= 1
        return not (is_small or sum(not any(own < other for other in sets) for own in sets) <= 1)

    def linear(self, among: Mask) -> Mask:
        """As many unknowns as the residuals are linear in together, those nearest the top first."""
        distances = dict.fromkeys(self.roots, 0)
        for node in reversed(self._nodes):
            for arg in node.args if node in distances and node.operation is not CONSTANT else ():
                distance = distances[node] + (len(node.operation.signs or ()) > 1)
                distances[arg] = min(distance, distances.get(arg, distance))
        chosen: set[int] = set()
        for index in map(index_of, sorted(filter(is_unknown, self._nodes), key=distances.__getitem__)):
            if among[index] and self._is_linear_in(chosen | {index}):
                chosen.add(index)
        return np.isin(np.arange(self.n), list(chosen))

    def amplitudes(self, is_linear: Mask) -> Mask:
        """The linear unknowns that multiply something nonlinear, and not just the data."""
        return reduce(np.logical_or, (own for own, _ in self.summands(is_linear)), np.zeros(self.n, bool))

    def summands(self, is_linear: Mask) -> list[tuple[Mask, Mask]]:
        """For each nonlinear function that linear unknowns multiply: those, and the unknowns it reads."""
        linear, reads = set(np.flatnonzero(is_linear).tolist()), defaultdict[int, set[int]](set)
        for node in self._nodes:
            if len(node.operation.powers or ()) > 1 and len(own := self.reads[node] & linear) == 1:
                reads[min(own)] |= self.reads[node] - linear
        amplitudes = defaultdict(list)
        for index in sorted(reads):
            amplitudes[tuple(sorted(reads[index]))].append(index)
        every = np.arange(self.n)
        return [(np.isin(every, own), np.isin(every, inner)) for inner, own in amplitudes.items() if inner]

    def components(self, among: Mask) -> list[list[int]]:
        """The unknowns of each term, or else each factor, at the first level where there are several."""
        wanted, level = set(np.flatnonzero(among).tolist()), list(self.roots)
        while True:
            level = [node for node in level if self.reads[node] & wanted]
            found = list(dict.fromkeys(tuple(sorted(self.reads[node] & wanted)) for node in level))
            below = list(dict.fromkeys(part for node in level for part in self._parts(node)))
            if (len(found) > 1 and level != list(self.roots)) or below == level:
                return [list(each) for each in found]
            level = below

    def _parts(self, node: Node) -> Sequence[Node]:
        for parts in (terms(node), factors(node)):
            if node not in parts:
                return list(parts)
        return [node] if is_unknown(node) else node.args

    def _is_linear_in(self, chosen: set[int]) -> bool:
        for node in self._nodes:
            reading = {j for j, arg in enumerate(node.args) if self.reads.get(arg, set()) & chosen}
            if reading and not any(reading.issubset(own) for own in node.operation.linear_in):
                return False
        return True
