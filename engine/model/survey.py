"""One look at every row of a tall term, which leaves a sample of them and the means to pass over all."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, dot
from engine.evaluation.rows import Rows
from engine.model.passes import Passes, Piece
from engine.model.term import Term

TALL_ROWS = 60_000
MOST_TALL_UNKNOWNS = 100
PIECE_ROWS = 2**18
SAMPLE_ROWS = 20_000


class Held(NamedTuple):
    """A piece that is in memory."""

    held: Rows

    def rows(self) -> Rows:
        return self.held


def in_pieces(term: Term) -> Iterator[tuple[Term, Piece]]:
    for first in range(0, term.rows.count, PIECE_ROWS):
        rows = term.rows.part(slice(first, first + PIECE_ROWS))
        yield replace(term, rows=rows), Held(rows)


@np.errstate(all="ignore")
def surveyed(parts: Iterable[tuple[Term, Piece]], n: int) -> tuple[Term, Passes]:
    """Each part is the term on some of its rows. The sample is random, as even spacing can alias a wave."""
    rng, count = np.random.default_rng(0), 0
    pieces, samples, keys, moments = [], [], [], []
    for term, piece in parts:
        count += term.rows.count
        # Early pieces give more rows than their share will be; the keys thin them out afterwards.
        share = min(1.0, SAMPLE_ROWS / count)
        chosen = np.sort(
            rng.choice(term.rows.count, round(share * term.rows.count), replace=False, shuffle=False)
        )
        pieces.append(piece)
        samples.append(term.rows.part(chosen).columns)
        keys.append(rng.uniform(0, share, len(chosen)))
        moments.append(_moments(term))
    kept = np.flatnonzero(np.concatenate(keys) <= share)
    columns = {key: np.concatenate([each[key] for each in samples])[kept] for key in samples[0]}
    weights, means, squares = np.transpose(moments)
    total = squares.sum() + dot(weights, (means - dot(weights, means) / weights.sum()) ** 2)
    passes = Passes(term.weighted.root, pieces, count, float(total))
    return replace(term, rows=Rows(len(kept), columns)), passes


def _moments(term: Term) -> tuple[float, float, float]:
    """The observations' total weight, weighted mean, and weighted sum of squares about it."""
    if term.observed is None or not term.observed.is_static:
        return np.nan, np.nan, np.nan
    observed: Array = term.rows.per_row(term.observed)
    if not term.scale.axes:
        weight = term.rows.per_row(term.scale)[0] ** 2
        centred = observed - (mean := observed.mean())
        return weight * len(observed), mean, weight * dot(centred, centred)
    weights = np.square(term.rows.per_row(term.scale))
    mean = dot(weights, observed) / weights.sum()
    return weights.sum(), mean, dot(weights, np.square(observed - mean))
