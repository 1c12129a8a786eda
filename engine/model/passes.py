"""Passes over all the rows of a tall regression, a piece at a time, wherever the pieces are.

The triangle R of [J r] has the same J'J, J'r and r'r, so its last column can stand for r and the rest for J.
Any method that needs no more than those products runs on it unchanged. It comes from the Gram matrix where
that keeps enough digits, and otherwise by TSQR.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import methodcaller
from typing import Any, Protocol, TypeAlias

import numpy as np

from engine.arrays import Array, dot
from engine.evaluation.linearization import joined
from engine.evaluation.rows import Rows
from engine.linalg.cholesky import cholesky
from engine.model.term import Term

GRAM_CONDITION = 1e4
"""Derived: up to this condition number of J with unit columns, J'J keeps eight digits of every error."""
_REMEMBERED = 4

Measure: TypeAlias = Callable[[Term], Any]
"""It must survive pickling."""


class Piece(Protocol):
    """Some of the rows, in memory or in a file. It can be pickled."""

    def rows(self) -> Mapping[int, Rows]:
        """By the index of the term that they belong to."""


@dataclass(frozen=True, repr=False, eq=False)
class Request:
    """What a pass asks of each piece."""

    terms: Mapping[int, Term]
    """Without their rows."""
    measure: Measure

    @np.errstate(all="ignore")
    def __call__(self, piece: Piece, /) -> dict[int, Any]:
        own = ((index, rows) for index, rows in piece.rows().items() if index in self.terms)
        return {index: self.measure(self.terms[index].over(rows)) for index, rows in own}


Spread: TypeAlias = Callable[[Callable[[Piece], Any]], Iterable[Any]]
"""Answers a request for every piece, in their order, so that the sum is the same whoever did the work."""


class Passes:
    def __init__(self, pieces: Sequence[Piece], count: int) -> None:
        self.pieces, self.count = pieces, count
        self.spread: Spread = lambda request: map(request, pieces)


def measured(terms: Mapping[int, Term], passes: Passes | None, measure: Measure) -> dict[int, list[Any]]:
    """For each of some terms, the measure of each piece of its rows. One that is not tall is one piece."""
    found = {index: [] if term.census else [measure(term)] for index, term in terms.items()}
    tall = {
        index: replace(term, rows=term.rows.part(slice(0)), census=None)
        for index, term in terms.items()
        if term.census
    }
    for answer in passes.spread(Request(tall, measure)) if passes and tall else ():
        for index, part in answer.items():
            found[index].append(part)
    return found


class Reduction:
    """All the rows as n + 1 residuals."""

    def __init__(self, terms: Sequence[Term], passes: Passes) -> None:
        self._terms, self._passes = dict(enumerate(terms)), passes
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
            gram: Array = np.sum(self._parts(methodcaller("gram", x[None])), axis=0)[..., 0]
            if np.isnan(gram[-1, -1]):
                return np.full_like(gram, np.nan)
            if (R := _from_gram(gram)) is not None:
                return R
        R = joined(self._parts(methodcaller("triangle", x)))
        self._needs_qr = not _is_well_conditioned(R[:-1, :-1] / np.hypot.reduce(R[:, :-1]))
        return R

    def _parts(self, measure: Measure) -> list[Array]:
        return [part for own in measured(self._terms, self._passes, measure).values() for part in own]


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
    return bool(np.isfinite(unit).all() and np.linalg.cond(unit) <= GRAM_CONDITION)
