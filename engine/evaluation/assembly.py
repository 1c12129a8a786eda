"""Blocks → the problem that the solvers take."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Protocol

import numpy as np

from engine.arrays import Array
from engine.evaluation.block import Block
from engine.evaluation.rows import Rows
from engine.evaluation.siblings import Siblings
from engine.evaluation.sparse_jacobian import SparseJacobian, entries_at_most
from engine.expression.graph import in_order
from engine.expression.indexing import is_unknown
from engine.problem import Problem, Sparsity


class Residuals(Protocol):
    """A `Block`, or something made from one."""

    @property
    def rows(self) -> Rows: ...

    def values(self, x: Array) -> Array: ...

    def rounding(self, x: Array) -> Array: ...

    def jacobian(self, x: Array) -> Array: ...

    def second_order(self, x: Array, weights: Array) -> Array: ...


def as_problem(blocks: Sequence[Residuals], n: int) -> Problem:
    """The blocks' rows one after another. Residuals and Jacobian also take a stack of points."""
    ends = np.cumsum([block.rows.count for block in blocks])
    graphs = [block for block in blocks if isinstance(block, Block)]
    families = cache(lambda: Siblings.among(graphs))

    def parts(x: Array) -> Sequence[Residuals | Siblings]:
        return families() if len(graphs) == len(blocks) > 1 and x.ndim == 1 else blocks

    def second_order(x: Array, weights: Array) -> Array:
        shares = zip(blocks, np.split(weights, ends[:-1]), strict=True)
        return sum((block.second_order(x, share) for block, share in shares), np.zeros((n, n)))

    return Problem(
        residuals=lambda x: _joined([each.values(x) for each in parts(x)]),
        jacobian=lambda x: _joined([each.jacobian(x) for each in parts(x)], axis=-2),
        second_order=second_order,
        rounding=lambda x: _joined([block.rounding(x) for block in blocks]),
        sparsity=_sparsity(graphs, families, n) if len(graphs) == len(blocks) else None,
    )


def _sparsity(blocks: Sequence[Block], families: Callable[[], list[Siblings]], n: int) -> Sparsity:
    jacobian = cache(lambda: SparseJacobian(families(), n))
    return Sparsity(
        entries=sum(map(entries_at_most, blocks)),
        rows=sum(block.rows.count for block in blocks),
        pattern=lambda: jacobian().pattern,
        values=lambda x: jacobian().values(x),
        change=lambda x, direction: jacobian().values(x, direction),
        is_additive=cache(lambda: all(map(_is_additive, blocks))),
    )


def _is_additive(block: Block) -> bool:
    """Along a loop, one position stands for many unknowns."""
    return block.axes == 1 and all(
        node.args[1] is position
        for position, derivative in block.derivatives.items()
        for node in in_order([derivative])
        if is_unknown(node)
    )


def _joined(parts: list[Array], axis: int = -1) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)
