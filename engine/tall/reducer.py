"""Some rows of [J r] → a square matrix that stands for them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from engine.arrays import Array, is_finite, norm
from engine.expression.block import Block
from engine.expression.graph import Node, constant
from engine.expression.portable import dumped, loaded
from engine.expression.rows import Rows
from engine.expression.tape import Tape
from engine.tall.factoring import factored
from engine.tall.program import Program

_CACHED_DOUBLES = 80_000
"""Of a block's matrix, so that it and the few buffers beside it fit in 1 MB."""
_ROWS_A_QR = 1024


class Reducer:
    def __init__(self, root: Node, n: int) -> None:
        self._root, self._n = root, n
        self._length = max(512, min(8192, _CACHED_DOUBLES // (n + 1) // 64 * 64))
        self._program: Program | None = None
        block = Block(root, Rows())
        if block.axes == 1 and not any(position.axes for position in block.derivatives):
            columns = [constant(0)] * n
            for position, derivative in zip(block.positions, block.derivatives.values(), strict=True):
                columns[position.item()] += derivative
            factors, varying = zip(*factored([*columns, root]), strict=True)
            self._program, self._factors = Program(varying, self._length), Tape(factors, Rows(), 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (dumped(self._root), self._n)

    @np.errstate(all="ignore")
    def gram(self, rows: Rows, x: Array) -> Array:
        """[J r]'[J r]."""
        total = np.zeros((self._n + 1, self._n + 1))
        for block, A, factors in self._blocks(rows, x):
            part = _gram(A) * factors * factors[:, None]
            total += part if is_finite(part) else _gram(self._carefully(rows, block, x))
        return total

    @np.errstate(all="ignore")
    def triangle(self, rows: Rows, x: Array) -> Array:
        """R of [J r] = QR, which keeps the digits that the Gram matrix loses."""
        parts = []
        for block, A, factors in self._blocks(rows, x):
            part = _triangles(A) * factors
            parts.append(part if is_finite(part) else _triangles(self._carefully(rows, block, x)))
        return joined(parts)

    def _blocks(self, rows: Rows, x: Array) -> Iterator[tuple[slice, Array, Array]]:
        """[J r]', but for a factor of each column."""
        if self._program:
            ((_, factors),) = self._factors.blocks(x)
            yield from ((block, A, np.array(factors)) for block, A in self._program.blocks(rows, x))
            return
        for first in range(0, rows.count, 4 * self._length):
            block = slice(first, first + 4 * self._length)
            yield block, self._carefully(rows, block, x), np.ones(self._n + 1)

    def _carefully(self, rows: Rows, chosen: slice, x: Array) -> Array:
        block = Block(self._root, rows.part(chosen))
        return np.vstack([block.jacobian(x).T, block.values(x)])


def _restored(graph: Any, n: int) -> Reducer:
    return Reducer(loaded(graph), n)


def _gram(A: Array) -> Array:
    # Not A @ A.T, for which BLAS's symmetric routine is three times slower on so flat a matrix.
    total = np.empty((len(A), len(A)))
    total[:-1] = A[:-1] @ A.T
    total[-1] = *total[:-1, -1], A[-1] @ A[-1]
    return total


def _triangles(A: Array) -> Array:
    """Of each short run of rows, stacked. Where only J is not finite, they still hold the length of r."""
    if not is_finite(A):
        return np.append(np.full(len(A) - 1, np.nan), norm(A[-1]))[None]
    runs = (A[:, first : first + _ROWS_A_QR].T for first in range(0, A.shape[1], _ROWS_A_QR))
    return np.vstack([np.linalg.qr(run, mode="r") for run in runs])


def joined(triangles: Sequence[Array]) -> Array:
    """One square triangle for them all, with no negative entry on its diagonal."""
    size = triangles[0].shape[1]
    stacked = np.vstack([*triangles, np.zeros((size, size))])
    if not is_finite(stacked):
        return np.column_stack([np.full((size, size - 1), np.nan), np.eye(size)[-1] * norm(stacked[:, -1])])
    R = np.asarray(np.linalg.qr(stacked, mode="r"))
    return np.where(R.diagonal()[:, None] < 0, -R, R)
