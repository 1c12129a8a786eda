"""All the rows as n + 1 residuals.

The triangle R of [J r] has the same J'J, J'r and r'r, so its last column can stand for r and the rest for J.
Any method that needs no more than those products runs on it unchanged.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from engine.arrays import Array, dot
from engine.evaluation.linearization import joined, linearization
from engine.evaluation.rows import Rows
from engine.expression.graph import Node
from engine.linalg.cholesky import cholesky


class Piece(Protocol):
    """Some of the rows, in memory or in a file. It can be pickled."""

    def rows(self) -> Rows: ...


_GRAM_CONDITION = 1e4
"""Up to this condition number of J with unit columns, J'J keeps eight digits of every standard error."""
_REMEMBERED = 4


@dataclass(frozen=True)
class Request:
    """What a pass asks of each piece. It can be pickled."""

    root: Node
    x: Array
    by_qr: bool

    def __call__(self, piece: Piece, /) -> Array:
        own = linearization(self.root, tuple(range(len(self.x))))
        return (
            own.triangle(piece.rows(), self.x) if self.by_qr else own.gram(piece.rows(), self.x[None])[..., 0]
        )


Spread: TypeAlias = Callable[[Callable[[Piece], Any]], Iterable[Any]]
"""Answers a request for every piece, in their order, so that the sum is the same whoever did the work."""


class Passes:
    def __init__(self, root: Node, pieces: Sequence[Piece], count: int, total_squares: float) -> None:
        self.root, self.pieces, self.count, self.total_squares = root, pieces, count, total_squares
        self.spread: Spread = lambda request: map(request, pieces)
        self._recent: dict[bytes, Array] = {}
        self._needs_qr = False

    def triangle(self, x: Array) -> Array:
        """One pass gives r and J together, since most trial points are accepted."""
        if (key := x.tobytes()) not in self._recent:
            self._recent = dict(list(self._recent.items())[1 - _REMEMBERED :]) | {key: self._pass(x)}
        return self._recent[key]

    @np.errstate(all="ignore")
    def _pass(self, x: Array) -> Array:
        if not self._needs_qr:
            gram: Array = np.sum(list(self.spread(Request(self.root, x, by_qr=False))), axis=0)
            if np.isnan(gram[-1, -1]):
                return np.full_like(gram, np.nan)
            if (R := _from_gram(gram)) is not None:
                return R
        R = joined(list(self.spread(Request(self.root, x, by_qr=True))))
        self._needs_qr = not _is_well_conditioned(R[:-1, :-1] / np.hypot.reduce(R[:, :-1]))
        return R


def _from_gram(gram: Array) -> Array | None:
    """None unless it is as good as a QR factorization's."""
    norms = np.sqrt(gram.diagonal())
    if not (np.isfinite(gram).all() and norms.min() > 1e-140):
        return None
    unit = cholesky(gram[:-1, :-1] / norms[:-1] / norms[:-1, None])
    if unit is None or not _is_well_conditioned(unit):
        return None
    R, projection = np.zeros_like(gram), np.linalg.solve(unit.T, gram[:-1, -1] / norms[:-1])
    R[:-1, :-1], R[:-1, -1] = unit * norms[:-1], projection
    R[-1, -1] = np.sqrt(max(gram[-1, -1] - dot(projection, projection), 0.0))
    return R


def _is_well_conditioned(unit: Array) -> bool:
    return bool(np.isfinite(unit).all() and np.linalg.cond(unit) <= _GRAM_CONDITION)
