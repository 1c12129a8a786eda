"""Signs in the residuals that the model lacks something, or that the minimum is not the best."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, PerFit
from engine.expression.derivatives import gradient
from engine.inference.features import column_of, features, with_worst_rows
from engine.inference.patterns import serial_correlations
from engine.inference.poor_groups import poor_groups
from engine.model.losses import POISSON
from engine.model.regression import Regression
from engine.model.term import Term
from engine.solver.outcome import Solution

_MOST_INPUTS = 4
"""Those along which a pattern is looked for."""
_ABOVE_ROUNDING = 1e4
"""Observations with no noise at all leave only the pattern of their rounding."""
_LEAST_DOF = 5
"""Empirical: with fewer degrees of freedom, the noise's size is too uncertain to say what chance does."""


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


def misfits(regression: Regression, solution: Solution, total_squares: PerFit) -> Iterator[Finding]:
    x, first_row, is_noise = solution.x, 0, np.True_
    # A robust loss expects rows that stand out.
    shown = regression if regression.is_robust else with_worst_rows(regression, x)
    for term in shown.terms:
        own, first_row = slice(first_row, first_row + term.rows.count), first_row + term.rows.count
        if term.inputs and term.observed is not None:
            residuals = term.minimized.values(x) if regression.passes else solution.residuals[..., own]
            for each in _left_in(term, x, residuals, regression):
                is_noise = is_noise & ~each.among
                yield each
    yield from _chance(regression, solution.cost, total_squares, is_noise)


def _left_in(term: Term, x: Array, residuals: Array, regression: Regression) -> Iterator[Finding]:
    """One finding at most for each fit: a poor group, or else a pattern, or else a feature."""
    sample, among = term.thinned(), regression.rows > regression.n
    noise = residuals if sample is term else sample.minimized.values(x)

    def beyond_doubt(figures: Array) -> PerFit:
        nonlocal among
        if (is_found := among & (figures.reshape(x.shape[:-1]) != 0)).any():
            errors = sample.weighted.rounding(x) + sample.weighted.noise(x) / _ABOVE_ROUNDING
            rounding = np.minimum(errors, np.abs(noise).mean(axis=-1, keepdims=True))
            is_found &= np.hypot.reduce(noise, axis=-1) > _ABOVE_ROUNDING * np.hypot.reduce(rounding, axis=-1)
            among = among & ~is_found
        return is_found

    if (
        x.ndim == 1
        and (account := poor_groups(term, residuals, regression.name_of))
        and beyond_doubt(np.ones(1))
    ):
        advice = (
            "Look at those data: the model may not suit them, or there may be a better minimum (--search)"
        )
        yield Finding("poor-group", f"{account}. {advice}")
    for name in term.inputs[:_MOST_INPUTS]:
        correlations = _correlations(sample, np.atleast_2d(noise), name)
        if (
            term.loss == POISSON and correlations.any()
        ):  # among few counts only Pearson's residuals are unbiased
            correlations *= _correlations(sample, np.atleast_2d(sample.standardized(x)), name) != 0
        yield from finding(
            "residual-pattern",
            beyond_doubt(correlations),
            f"the residuals are not noise: along {name}, neighbours correlate by {{:.2f}}. "
            "The model may lack a term, or there may be a better minimum (--search); "
            "the errors are then too small",
            correlations.reshape(x.shape[:-1]),
        )
    if not term.robust_loss:
        heights, rows = features(term, np.atleast_2d(residuals), least_noise=float(regression.absolute))
        if (is_found := beyond_doubt(heights)).any():
            fit = int(np.argmax(is_found))
            place = ", ".join(f"{name} = {column_of(term, name, fit)[rows[fit]]:.7g}" for name in term.inputs)
            yield Finding(
                "missed-feature",
                f"near {place} the data stand {heights[fit]:.3g} times the noise from the fit. The model may "
                "lack a term, or there may be a better minimum (--search); a robust --loss ignores bad rows",
                is_found,
            )


def _chance(regression: Regression, cost: PerFit, total_squares: PerFit, among: PerFit) -> Iterator[Finding]:
    """Whether the gain over a constant is what a nonlinear model finds in pure noise.

    That is a chi-square for the further unknowns, two deviations high, and 2 log(rows) for the choice of a
    place or a frequency. A linear model has no other minimum, and its intervals tell a null result honestly.
    """
    terms = [term for term in regression.terms if not term.is_latent]
    further, dof = regression.n - regression.latent - len(terms), regression.rows - regression.n
    if further < 1 or not all(term.observed and term.observed.is_static for term in terms) or not terms:
        return
    by_chance = further + np.sqrt(8 * further) + 2 * np.log(regression.rows)
    variance = 2 * cost / np.where(dof >= _LEAST_DOF, dof, np.nan)
    is_found = among & (total_squares > 0) & (total_squares - 2 * cost < by_chance * variance)
    if is_found.any() and not all(each.is_static for t in terms for each in gradient(t.predicted).values()):
        yield from finding(
            "no-signal",
            is_found,
            "a constant fits about as well: the model explains no more than it would of pure noise. "
            "The data may lack the effect, or there may be a better minimum (--search)",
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
