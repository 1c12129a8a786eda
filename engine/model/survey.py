"""One look at every row of a tall regression, which leaves a sample and the means to pass over all."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, keep_freed_memory
from engine.evaluation.rows import Rows
from engine.model.passes import Passes, Piece
from engine.model.regression import Regression
from engine.model.term import Census, Term

PIECE_ROWS = 2**18
"""Empirical: a pass over so many takes a few milliseconds, against which handing it out costs little."""
SAMPLE_ROWS = 20_000
"""Empirical: from the fit of so many, about four passes over all the rows reach the minimum."""


class Held(NamedTuple):
    """A piece that is in memory."""

    held: Mapping[int, Rows]

    def rows(self) -> Mapping[int, Rows]:
        return self.held


def in_pieces(regression: Regression) -> Iterator[tuple[Mapping[int, Rows], Piece]]:
    """Terms that are no longer than a sample stay as they are."""
    for index, term in enumerate(regression.terms):
        for first in range(0, term.rows.count, PIECE_ROWS) if term.rows.count > SAMPLE_ROWS else ():
            rows = {index: term.rows.part(slice(first, first + PIECE_ROWS))}
            yield rows, Held(rows)


@np.errstate(all="ignore")
def surveyed(regression: Regression, parts: Iterable[tuple[Mapping[int, Rows], Piece]]) -> Regression:
    """The regression made tall. Each part is a piece and its rows, which replace those of their terms."""
    keep_freed_memory()
    surveys: dict[int, _Survey] = defaultdict(_Survey)
    pieces, terms = [], list(regression.terms)
    for rows, piece in parts:
        pieces.append(piece)
        for index, own in rows.items():
            surveys[index].add(replace(terms[index], rows=own), regression.n)
    for index, survey in surveys.items():
        terms[index] = survey.sample_of(terms[index])
    return replace(
        regression, terms=terms, passes=Passes(pieces, sum(each.count for each in surveys.values()))
    )


class _Survey:
    """Of one term. The sample is random, as even spacing can alias a wave."""

    def __init__(self) -> None:
        self.count, self._rng = 0, np.random.default_rng(0)
        self._samples: list[Mapping[Hashable, Array]] = []
        self._keys: list[Array] = []
        self._moments: list[Array] = []

    def add(self, part: Term, n: int) -> None:
        self.count += (count := part.rows.count)
        # Early pieces give more rows than their share will be; the keys thin them out afterwards.
        chosen = np.sort(self._rng.choice(count, round(self._share * count), replace=False, shuffle=False))
        self._samples.append(part.rows.part(chosen).columns)
        self._keys.append(self._rng.uniform(0, self._share, len(chosen)))
        self._moments.append(part.moments(np.full(n, np.nan)))

    def sample_of(self, term: Term) -> Term:
        kept = np.flatnonzero(np.concatenate(self._keys) <= self._share)
        columns = {
            key: np.concatenate([each[key] for each in self._samples])[kept] for key in self._samples[0]
        }
        census = Census(self.count, term.total_squares(np.array(self._moments)))
        return replace(term, rows=Rows(len(kept), columns), census=census)

    @property
    def _share(self) -> float:
        return min(1.0, SAMPLE_ROWS / self.count)
