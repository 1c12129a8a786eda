"""The matrix [J r] of a block, for a stack of points: whole, as its Gram matrix, or as a triangle by TSQR.

The last two never hold more than a chunk of the rows.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from engine.arrays import Array, is_finite, norm
from engine.evaluation.block import Block
from engine.evaluation.program import CHUNK_ROWS, compiled
from engine.evaluation.rows import Rows
from engine.expression.factoring import factored
from engine.expression.graph import Node, constant

_ROWS_A_QR = 1024
"""So that each factorization stays in cache."""
_SMALL_GRAM = 4096
"""Up to this many products for a point, dot products beat a call of BLAS for each. Empirical."""


class Linearization:
    """Its columns are the derivatives by `unknowns`, and then the residuals."""

    def __init__(self, root: Node, unknowns: tuple[int, ...]) -> None:
        self._root, self._unknowns, self.size = root, unknowns, len(unknowns) + 1
        block = Block(root, Rows())
        self._quick = self._factors = self._careful = None
        derivatives = block.derivatives if unknowns else {}
        if any(position.axes for position in derivatives):
            return  # rows read different unknowns, so J has to be scattered
        columns = dict.fromkeys(unknowns, constant(0))
        for position, derivative in zip(
            block.positions if unknowns else [], derivatives.values(), strict=True
        ):
            if position.item() in columns:
                columns[position.item()] += derivative
        outputs = (*columns.values(), root)
        self._quick = self._careful = compiled(outputs, block.axes)
        if block.axes == 1:
            factors, varying = zip(*factored(outputs), strict=True)
            self._quick, self._factors = compiled(varying), compiled(factors)

    def matrix(self, rows: Rows, X: Array) -> Array:
        """Points by columns by rows."""
        if self._careful is None:
            block = Block(self._root, rows)
            J = block.jacobian(X).swapaxes(1, 2)[:, self._unknowns]
            return np.concatenate([J, block.values(X)[:, None]], axis=1)
        matrix = np.empty((len(X), self.size, rows.count))
        for chunk in self._careful.chunks(rows, X):
            matrix[chunk.points, :, chunk.rows] = chunk.matrix().swapaxes(0, 1)
        if (is_kept := rows.is_kept()) is not None:
            np.copyto(matrix, 0.0, where=~is_kept[:, None])
        return matrix

    @np.errstate(all="ignore")
    def gram(self, rows: Rows, X: Array) -> Array:
        """[J r]'[J r], with the points on the last axis."""
        total = np.zeros((self.size, self.size, len(X)))
        for points, A, factors, carefully in self._chunks(rows, X):
            part = _gram(A) * factors * factors[:, None]
            if not is_finite(part):
                again = np.flatnonzero(~np.isfinite(part).all(axis=(0, 1)))
                part[..., again] = _gram(carefully(again))
            total[..., points] += part
        return total

    @np.errstate(all="ignore")
    def triangle(self, rows: Rows, x: Array) -> Array:
        """R of [J r] = QR for one point, which keeps the digits that the Gram matrix loses."""
        parts = []
        for _, A, factors, carefully in self._chunks(rows, x[None]):
            part = _triangles(A[:, 0]) * factors[:, 0]
            parts.append(part if is_finite(part) else _triangles(carefully(np.zeros(1, np.intp))[:, 0]))
        return joined(parts)

    def _chunks(self, rows: Rows, X: Array) -> Iterator[tuple[slice, Array, Array, Callable[..., Array]]]:
        """Columns by points by rows, but for a factor of each column; and a way to make some points anew."""
        factors = np.ones((self.size, len(X)))
        for chunk in self._factors.chunks(rows.one_row(), X) if self._factors else ():
            factors[:, chunk.points] = chunk.matrix()[..., 0]

        def carefully(chosen: slice | np.ndarray) -> Array:
            fits = np.arange(len(X))[points][chosen]
            own = rows.of_fits(fits)
            return self.matrix(own if part == slice(0, rows.count) else own.part(part), X[fits]).swapaxes(
                0, 1
            )

        if self._quick is None:
            points = slice(None)
            for first in range(0, rows.count, CHUNK_ROWS):
                part = slice(first, min(first + CHUNK_ROWS, rows.count))
                yield points, carefully(points), factors, carefully
            return
        for chunk in self._quick.chunks(rows, X, is_careful=False):
            points, part, A = chunk.points, chunk.rows, chunk.matrix()
            if (is_kept := rows.is_kept(points)) is not None:
                np.copyto(A, 0.0, where=~is_kept[:, part])
            yield points, A, factors[:, points], carefully


@lru_cache(maxsize=64)
def linearization(root: Node, unknowns: tuple[int, ...]) -> Linearization:
    return Linearization(root, unknowns)


def joined(triangles: Sequence[Array]) -> Array:
    """One square triangle for them all, with no negative entry on its diagonal."""
    size = triangles[0].shape[1]
    stacked = np.vstack([*triangles, np.zeros((size, size))])
    if not is_finite(stacked):
        return np.column_stack([np.full((size, size - 1), np.nan), np.eye(size)[-1] * norm(stacked[:, -1])])
    R = np.asarray(np.linalg.qr(stacked, mode="r"))
    return np.where(R.diagonal()[:, None] < 0, -R, R)


def _gram(A: Array) -> Array:
    size, points, rows = A.shape
    G = np.empty((size, size, points))
    if size * size * max(rows, 64) <= _SMALL_GRAM or size == 1:
        for i in range(size):
            G[i, : i + 1] = G[: i + 1, i] = np.vecdot(A[i], A[: i + 1])
        return G
    # Not A @ A.T, for which BLAS's symmetric routine is three times slower on so flat a matrix.
    G[:-1] = (A[:-1].swapaxes(0, 1) @ A.transpose(1, 2, 0)).transpose(1, 2, 0)
    G[-1, :-1], G[-1, -1] = G[:-1, -1], np.vecdot(A[-1], A[-1])
    return G


def _triangles(A: Array) -> Array:
    """Of each short run of rows, stacked. Where only J is not finite, they still hold the length of r."""
    if not is_finite(A):
        return np.append(np.full(len(A) - 1, np.nan), norm(A[-1]))[None]
    runs = (A[:, first : first + _ROWS_A_QR].T for first in range(0, A.shape[1], _ROWS_A_QR))
    return np.vstack([np.linalg.qr(run, mode="r") for run in runs])
