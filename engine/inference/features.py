"""Has the fit left out a feature: a few neighbouring rows that stand far above the noise?

A pattern among neighbours does not show one that is narrow, and a lone row is an outlier, not a feature.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from engine.arrays import Array, Indices
from engine.evaluation.rows import Rows
from engine.model.passes import measured
from engine.model.regression import Regression
from engine.model.term import Term

_HEIGHT = 6.0
"""In standard deviations. Derived: two given rows of normal noise both reach it once in 10^18 tries."""
# The rest are empirical, on benchmarks/verdicts.py.
_NEIGHBOURHOOD = 32
_ONE_SIDED = 3.0
"""Noise that is larger in one place is so on both sides. A feature exceeds the other side by this factor."""
_LEAST_ROWS = 12
_KEPT_OF_A_PIECE = 16
_FLANK = 4
"""So many rows on each side come with one that stands out, and show a search how wide the feature is."""


def features(term: Term, residuals: Array, least_noise: float) -> tuple[Array, Indices]:
    """For fits by rows: the height of each one's feature in standard deviations, or 0; and its row."""
    sizes, heights = np.abs(residuals), np.zeros(len(residuals))
    tops, is_kept = sizes.argmax(axis=1), term.rows.is_kept()
    # The mean size of normal noise is 0.8 of its standard deviation, and a feature adds to it.
    stands_out = sizes[np.arange(len(tops)), tops] * term.rows.counts > _HEIGHT * sizes.sum(axis=1)
    for fit in np.flatnonzero(stands_out & (term.rows.counts >= _LEAST_ROWS)).tolist():
        own = slice(None) if is_kept is None else is_kept[fit]
        inputs, groups = (
            [column_of(term, key, fit)[own] for key in keys] for keys in (term.inputs, term.groups)
        )
        heights[fit] = _height(residuals[fit, own], inputs, groups, least_noise)
    return heights, tops


def column_of(term: Term, key: Hashable, fit: int) -> Array:
    values = term.rows.own(term.rows.columns[key], slice(fit, fit + 1))
    return np.broadcast_to(np.ravel(values), term.rows.count)


def with_worst_rows(regression: Regression, x: Array) -> Regression:
    """A tall regression with the rows that stand out at x added to its samples. That takes one pass."""
    terms = list(regression.terms)
    tall = {index: term for index, term in enumerate(terms) if term.census}
    for index, parts in measured(tall, regression.passes, partial(_worst_rows, x=x)).items():
        rows = terms[index].rows
        if found := [(count, columns) for count, columns in parts if count]:
            counts, pieces = zip((rows.count, rows.columns), *found, strict=True)
            columns = {key: np.concatenate([each[key] for each in pieces]) for key in rows.columns}
            terms[index] = replace(terms[index], rows=Rows(sum(counts), columns))
    return regression.with_terms(terms)


def _worst_rows(piece: Term, x: Array) -> tuple[int, Mapping[Hashable, Array]]:
    sizes = np.abs(piece.minimized.values(x))
    high = np.flatnonzero(sizes > _HEIGHT * sizes.mean())
    around = high[np.argsort(sizes[high])[-_KEPT_OF_A_PIECE:], None] + np.arange(-_FLANK, _FLANK + 1)
    worst = piece.rows.part(np.unique(np.clip(around, 0, len(sizes) - 1)))
    return worst.count, worst.columns


def _height(residuals: Array, inputs: list[Array], groups: list[Array], least_noise: float) -> float:
    top = np.abs(residuals).argmax()
    shares = residuals / residuals[top]
    distances = np.sum([((each - each[top]) / (np.ptp(each) or 1.0)) ** 2 for each in inputs], axis=0)
    # Copies of the row say nothing more.
    is_near = np.all([(shares != 1) | (distances > 0), *(each == each[top] for each in groups)], axis=0)
    near = np.flatnonzero(is_near)
    near = near[np.argsort(distances[near], kind="stable")[:_NEIGHBOURHOOD]]
    second = shares[near[: 2 * len(inputs)]].max(initial=0.0)
    rest = np.delete(shares, [top, *near[shares[near] * _ONE_SIDED > second]])
    if not second > _ONE_SIDED * -shares[near].min(initial=0.0) or 2 * len(rest) < len(shares):
        return 0.0
    noise = max(np.sqrt(np.mean(rest**2)), least_noise / abs(residuals[top]))
    return float(1 / noise if second > _HEIGHT * noise else 0.0)
