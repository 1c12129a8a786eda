"""Iteratively reweighted least squares, for noise that follows the fit. One fit is a stack of one.

The weights are held during each run, so the end is the quasi-likelihood estimate [W74]. To minimize with the
weights moving would be biased, since a higher curve would be rewarded for the smaller weights that it has.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from engine.arrays import Array, Indices, Mask, PerFit
from engine.errors import counted
from engine.expression.graph import constant
from engine.fitting.recovery import first_guesses, is_suspicious
from engine.inference.fit import Fit
from engine.methods.local import Local
from engine.methods.setup import Setup
from engine.model.regression import Regression
from engine.solver.outcome import Status

Run: TypeAlias = Callable[[Indices, Array, Array], tuple[Array, Mask]]
"""Descends some fits from these points, with the weights held at those. Gives their ends, and whether it is
worth going on."""

# These are all empirical.
_MOST_ROUNDS = 100
_SETTLED = 1e-8
"""Weights that are off by this share move a parameter by about as many standard errors."""
_MAY_BE_NOISE = 1e-6
_NEARLY_LINEAR = 0.1
_STRIDES = 0.05, 5.0
_FAVOURED = 4.0


class Settled(NamedTuple):
    held_at: Array
    unsettled: Array
    """By how much of itself a row's scale still moves; 0 once all stay."""


def settled(given: Regression, X: Array, run: Run) -> Settled:
    """Descend and weigh again until the weights stay. The secant method damps a swing and hastens a crawl."""
    X, held_at, fits = X.copy(), X.copy(), np.arange(len(X))
    moved, last = np.full(len(X), np.inf), None
    for _ in range(_MOST_ROUNDS):
        before, own = X[fits], given.of_fits(fits)
        X[fits], is_usable = run(fits, before, held_at[fits])
        change = np.nan_to_num(
            np.log(_scales(own, X[fits]) / _scales(own, held_at[fits])), posinf=1, neginf=-1
        )
        size = np.abs(change).max(axis=1)
        is_moving = size > np.where(size < 0.9 * moved[fits], _SETTLED, _MAY_BE_NOISE)
        moved[fits] = np.where(is_usable, size * is_moving, np.inf)
        turn = change * 0 if last is None else last - change
        stride = np.nan_to_num(1 + np.vecdot(change, turn) / np.vecdot(turn, turn), nan=1)
        stride = np.clip(
            np.where(stride > 0, stride, 1), _STRIDES[0], np.where(size < _NEARLY_LINEAR, _STRIDES[1], 1)
        )
        onward = before + stride[:, None] * (X[fits] - before)
        if not (fits := fits[goes_on := is_moving & is_usable]).size:
            break
        held_at[fits], last = (np.clip(onward, *given.box) if given.box else onward)[goes_on], change[goes_on]
    return Settled(held_at, moved)


def reweighted_fit(
    given: Regression, x: Array, is_near: bool, descended: Callable[[Regression, Array, bool], Fit]
) -> Fit:
    """Weights from a poor start can be wrong by any factor, so the first run has the provisional ones."""
    runs = [] if is_near else [descended(given, x, False)]

    def run(_: Indices, X: Array, held_at: Array) -> tuple[Array, Mask]:
        runs[:] = [descended(given.reweighted(held_at[0]), X[0], True)]
        return runs[0].solution.x[None], np.array(
            [runs[0].solution.status in (Status.CONVERGED, Status.STALLED)]
        )

    if runs and runs[0].solution.status in (Status.NON_FINITE, Status.INTERRUPTED):
        return runs[0]
    unsettled = settled(given, (runs[0].solution.x if runs else x)[None], run).unsettled[0]
    found = Fit(_recounted(runs[0].regression), runs[0].solution)
    if found.solution.status not in (Status.CONVERGED, Status.STALLED):
        return found
    if message := _why_no_weights(found.regression, found.solution.x):
        return found.remarked(status=Status.NON_FINITE, message=message)
    if unsettled and found.solution.converged:
        factor = np.exp(2 * unsettled)
        message = f"the weights do not come to agree with the fit: some still change {factor:.7g}-fold"
        return found.remarked(status=Status.STALLED, message=message)
    return found


def has_favoured_row(regression: Regression, X: Array) -> PerFit:
    """Provisional weights favour the rows that noise has made small. A far smaller one can decide the fit."""
    provisional = np.hstack([t.at(t.following.provisional, X) for t in regression.terms if t.following])
    return (provisional > _FAVOURED * _scales(regression, X)).any(axis=-1)


def may_have_been_misled(found: Fit, setup: Setup) -> bool:
    may_search = setup.searching.recover and found.solution.converged and not setup.follows
    return is_suspicious(found, setup, True) or (
        may_search and has_favoured_row(found.regression, found.solution.x)
    )


def from_equal_weights(
    local: Local, given: Regression, found: Fit, start: Array, is_missing: Mask, descended: Callable[..., Fit]
) -> Fit:
    """The better of that fit and a second, which begins with equal weights."""
    level = given.sampled().with_terms(
        replace(term, scale=constant(1), following=None) if term.following else term
        for term in given.sampled().terms
    )
    try:
        x = first_guesses(local, level, start, is_missing)[0] if is_missing.any() else start
    except KeyboardInterrupt:
        return found.remarked(status=Status.INTERRUPTED, message="interrupted during the search")
    again = descended(local, given, descended(local, level, x).solution.x, True)
    if local.interruption or not (again.solution.converged and not again.solution.lacks_rank):
        return again if local.interruption else found
    return found if found.solution.converged and _deviance(found) < _deviance(again) + 1 else again


def _deviance(fit: Fit) -> float:
    """Minus twice the normal log-likelihood, which can compare fits that have different weights."""
    regression, cost = fit.regression, fit.solution.cost
    of_noise = -2 * regression.total("log_scales", fit.solution.x, of=lambda term: term.following)
    return float(of_noise + (2 * cost if regression.absolute else regression.rows * np.log(cost)))


def _scales(regression: Regression, X: Array) -> Array:
    return np.hstack([term.scales_at(X) for term in regression.terms if term.following])


def _recounted(regression: Regression) -> Regression:
    """What a tall term knows of all its rows depends on their weights."""
    terms = list(regression.terms)
    moments = regression.parts(
        "moments", np.full(regression.n, np.nan), of=lambda term: term.census and term.following
    )
    for index, parts in moments.items():
        if census := (term := terms[index]).census:
            terms[index] = replace(
                term, census=census._replace(total_squares=term.total_squares(np.array(parts)))
            )
    return regression.with_terms(terms)


def _why_no_weights(regression: Regression, x: Array) -> str | None:
    for index, parts in regression.parts("lacks_weight", x, of=lambda term: term.following).items():
        if count := sum(map(np.count_nonzero, parts)):
            term = regression.terms[index]
            columns = {name: term.rows.columns[name] for name in term.inputs[:4]} | {
                "fitted": term.at(term.predicted, x)
            }
            rows = np.flatnonzero(term.lacks_weight(x))[:1]
            example = ", ".join(
                f"{name} = {values[row]:.6g}" for row in rows for name, values in columns.items()
            )
            return (
                f"at this fit the noise is zero, negative or undefined in {counted(count, 'row')}"
                + f" ({example})" * bool(example)
                + "; give it a floor, as in sigma = hypot(0.01, 0.05*fitted), "
                "or leave such rows out with `where`"
            )
    return None
