"""Signs in the residuals that the model lacks something, or that the minimum is not the best."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, PerFit
from engine.inference.patterns import serial_correlations
from engine.model.regression import Regression
from engine.model.term import Term
from engine.solver.outcome import Solution

_MOST_INPUTS = 4
"""Those along which a pattern is looked for."""
_ABOVE_ROUNDING = 1e4
"""Observations with no noise at all leave only the pattern of their rounding."""


class Finding(NamedTuple):
    """A warning. Of a stack, it holds `among` some of the fits, and its message is the first one's."""

    code: str
    message: str
    among: PerFit = True


def finding(code: str, among: PerFit, message: str, *figures: PerFit) -> Iterator[Finding]:
    """None unless it holds for some fit. The figures fill the message's fields."""
    if np.any(among):
        first = (np.broadcast_to(each, np.shape(among)).flat[np.argmax(among)] for each in figures)
        yield Finding(code, message.format(*first), among)


def misfits(regression: Regression, solution: Solution) -> Iterator[Finding]:
    first_row = 0
    for term in regression.terms:
        own, first_row = slice(first_row, first_row + term.rows.count), first_row + term.rows.count
        if term.inputs and term.observed is not None:
            sample = term.thinned()
            is_at_hand = sample is term and not regression.passes
            residuals = solution.residuals[..., own] if is_at_hand else sample.minimized.values(solution.x)
            yield from _pattern(sample, solution.x, residuals, regression.rows > regression.n)


def _pattern(term: Term, x: Array, residuals: Array, among: PerFit) -> Iterator[Finding]:
    for name in term.inputs[:_MOST_INPUTS]:
        correlations = _correlations(term, np.atleast_2d(residuals), name).reshape(x.shape[:-1])
        if (is_found := among & (correlations != 0)).any():
            rounding = np.linalg.norm(term.weighted.rounding(x), axis=-1)
            is_found &= np.hypot.reduce(residuals, axis=-1) > _ABOVE_ROUNDING * rounding
            among = among & ~is_found
        yield from finding(
            "residual-pattern",
            is_found,
            f"the residuals are not noise: along {name}, neighbours correlate by {{:.2f}}. "
            "The model may lack a term, or there may be a better minimum (--search); "
            "the errors are then too small",
            correlations,
        )


def _correlations(term: Term, residuals: Array, name: str) -> Array:
    keys = [np.atleast_2d(term.rows.own(term.rows.columns[key])) for key in (name, *term.groups)]
    found, is_kept = np.zeros(len(residuals)), term.rows.is_kept()
    counts = np.broadcast_to(term.rows.counts, len(residuals))
    for count in set(counts.tolist()) - {0}:
        fits, columns = np.flatnonzero(counts == count), [residuals, *keys]
        if is_kept is not None:
            columns = [
                np.broadcast_to(each, is_kept.shape)[fits][is_kept[fits]].reshape(-1, count)
                for each in columns
            ]
        found[fits] = serial_correlations(columns[0], columns[1:], not term.loss)
        # Copies of one row agree with each other, which says nothing against the model.
        has_ties = (np.diff(np.sort(columns[1])) == 0).mean(axis=1) >= 0.5 if found.any() else False
        for place in np.flatnonzero((found[fits] != 0) & has_ties):
            distinct = np.unique([each[place % len(each)] for each in columns], axis=1)[:, None]
            found[fits[place]] = serial_correlations(distinct[0], list(distinct[1:]), not term.loss)[0]
    return found
