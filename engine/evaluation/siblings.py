"""Blocks that read the same rows, evaluated by one program so that they share their subexpressions."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.evaluation.block import Block
from engine.evaluation.program import Program, compiled
from engine.evaluation.rows import Rows
from engine.expression.derivatives import along_direction


class Siblings:
    """Such as the two coordinates of a projected point. They are evaluated at one point, on one data set."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks, self.rows, self._axes = blocks, blocks[0].rows, blocks[0].axes
        if len(blocks) > 1:
            self.rows = Rows(
                self.rows.count, {key: each.rows.columns[key] for each in blocks for key in each.rows.columns}
            )

    @classmethod
    def among(cls, blocks: Sequence[Block]) -> list["Siblings"]:
        """Runs of neighbours, so that the residuals keep their order."""
        runs: list[list[Block]] = []
        for block in blocks:
            if runs and all(_read_the_same_rows(block, other) for other in runs[-1]):
                runs[-1].append(block)
            else:
                runs.append([block])
        return [cls(run) for run in runs]

    def values(self, x: Array) -> Array:
        if len(self.blocks) == 1:
            return self.blocks[0].values(x)
        values = np.empty((len(self.blocks), self.rows.count))
        for chunk in compiled(tuple(block.root for block in self.blocks)).chunks(self.rows, x):
            values[:, chunk.rows] = chunk.matrix()[:, 0]
        return values.ravel()

    def jacobian(self, x: Array) -> Array:
        if len(self.blocks) == 1:
            return self.blocks[0].jacobian(x)
        transposed = np.zeros((len(self.blocks), 1, len(x), self.rows.count))
        for rows, outputs in self.derivatives(x):
            derivatives = iter(outputs)
            for block, own in zip(self.blocks, transposed, strict=True):
                block.add_derivatives(own, rows, derivatives)
        return np.hstack(list(transposed[:, 0])).T

    def derivatives(self, x: Array, direction: Array | None = None) -> Iterator[tuple[slice, list[Any]]]:
        """Each block's `derivatives` in turn, or their changes along a direction, for some rows at a time."""
        program = self._first_order if direction is None else self._directional
        return ((chunk.rows, chunk.outputs) for chunk in program.chunks(self.rows, x, direction))

    @cached_property
    def _first_order(self) -> Program:
        return compiled(
            tuple(node for block in self.blocks for node in block.derivatives.values()), self._axes
        )

    @cached_property
    def _directional(self) -> Program:
        nodes = [node for block in self.blocks for node in block.derivatives.values()]
        return compiled(tuple(along_direction(nodes)), self._axes)


def _read_the_same_rows(first: Block, second: Block) -> bool:
    """Whether every column that both have, and there is one, holds the same values."""
    ours, theirs = first.rows.columns, second.rows.columns
    common = ours.keys() & theirs.keys()
    is_plain = all(block.axes == 1 and type(block.rows) is Rows for block in (first, second))
    is_alike = is_plain and first.rows.count == second.rows.count and bool(common)
    return is_alike and all(np.array_equal(ours[key], theirs[key]) for key in common)
