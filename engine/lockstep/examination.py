"""The end of each fit, tested and measured as a single fit's would be. Any doubtful case fails."""

from typing import NamedTuple

import numpy as np

from engine.arrays import EPS, Array, Indices, Mask
from engine.inference.patterns import MOST_INPUTS, serial_correlations
from engine.lockstep.algebra import cholesky, diagonal, forward, length, on_face, taken, total
from engine.lockstep.descent import Ends
from engine.lockstep.model import Data, Model, of_fits
from engine.solver.stopping.verification import OFFSET_TOLERANCE

_MOST_INFLATION = 1e8
"""Of the variances, by collinearity. Within it J'J still gives the errors to 7 digits."""
_SAFE_NORMS = 1e-100, 1e100
_RESOLVED = 1e-10
"""Rounding excuses nothing unless it is below this share of the observations."""


class Findings(NamedTuple):
    """The fits are on the last axis of every field."""

    is_clean: Mask
    """A verified minimum, of full rank and well conditioned. Otherwise the other fields mean nothing."""
    X: Array
    iterations: Indices
    rss: Array
    offset: Array
    rounding: Array
    """Found only where it decides something, and otherwise 0."""
    is_free: Mask
    inverse_root: Array
    """R with R'R = (J'J)⁻¹, and zero columns for the unknowns that are not free."""
    dof: Indices
    spread: Array
    """What the errors are multiplied by."""
    has_pattern: Mask
    largest_square: Array
    """Of one residual."""

    def only(self, chosen: Indices) -> "Findings":
        return Findings(*taken(chosen, *self))

    @property
    def stderr(self) -> Array:
        return np.where(self.is_free, self.spread * length(self.inverse_root), np.nan)


def examine(model: Model, data: Data, fits: Indices, ends: Ends) -> Findings:
    X, G, n = ends.X, ends.G, model.n
    is_held, size = model.box.holds(X, G[-1, :-1]), np.sqrt(G[-1, -1])
    norms = np.where(is_held, 1.0, np.sqrt(diagonal(G)[:-1]))
    L = cholesky(on_face(G[:-1, :-1] / norms / norms[:, None], is_held))
    offset = length(forward(L, np.where(is_held, 0.0, G[-1, :-1] / norms))) / size
    inverse_root = forward(L[:, :, None], np.eye(n)[:, :, None] * ~is_held)
    dof = data.counts[fits] - (~is_held).sum(axis=0)
    is_clean = (total(total(inverse_root**2)) <= _MOST_INFLATION) & (dof > 0) & ~is_held.all(axis=0)
    is_clean &= ((norms > _SAFE_NORMS[0]) & (norms < _SAFE_NORMS[1]) & (is_held == model.box.touches(X))).all(
        axis=0
    )
    is_clean &= size < _SAFE_NORMS[1]

    residuals = model.residuals.values(data, fits, X)[0]
    largest = np.abs(residuals).max(axis=1)
    is_clean &= (size > _SAFE_NORMS[0]) | (largest == 0)
    has_pattern, rounding = _patterns(model, data, fits, residuals), np.zeros(len(fits))
    if (unsure := np.flatnonzero(is_clean & (has_pattern | ~(offset <= OFFSET_TOLERANCE)))).size:
        rounding[unsure] = _rounding(model, data, fits[unsure], X[:, unsure], (norms * ~is_held)[:, unsure])
    is_clean &= (size <= rounding) | (offset <= OFFSET_TOLERANCE + rounding / size)
    is_clean &= ~_may_be_infinite(model, data, fits, X, is_clean & ~is_held & (X != 0), norms, size)
    spread = np.ones(len(fits)) if model.absolute else size / np.sqrt(dof)
    # Observations with no noise at all leave only the pattern of their rounding.
    has_pattern &= size > 1e4 * rounding
    return Findings(
        is_clean,
        X,
        ends.iterations,
        G[-1, -1],
        offset,
        rounding,
        ~is_held,
        inverse_root / norms,
        dof,
        spread,
        has_pattern,
        largest**2,
    )


def total_squares(model: Model, data: Data, fits: Indices) -> Array:
    """The weighted sum of squares that the best constant would leave."""
    is_kept = data.is_kept[fits]
    y, scales = (
        np.where(is_kept, data.static(node, fits), 0.0)
        for node in (model.graphs.observed, model.graphs.scale)
    )
    y *= scales
    y -= (np.vecdot(y, scales) / np.vecdot(scales, scales))[:, None] * scales
    return np.asarray(np.vecdot(y, y))


def _rounding(model: Model, data: Data, fits: Indices, X: Array, norms: Array) -> Array:
    rounding = np.maximum(model.rounding(data, fits, X), EPS * length(norms * X))
    y = np.where(data.is_kept[fits], data.static(model.graphs.observed * model.graphs.scale, fits), 0.0)
    return np.where(rounding <= _RESOLVED * np.sqrt(np.vecdot(y, y)), rounding, 0.0)


def _may_be_infinite(
    model: Model, data: Data, fits: Indices, X: Array, among: Mask, norms: Array, size: Array
) -> Mask:
    """Whether an unknown hardly moves the residuals, and would fit about as well if it were huge."""
    unknowns, own = np.nonzero(among & (norms * np.abs(X) <= 2e-3 * size))
    huge = X[:, own]
    huge[unknowns, np.arange(len(own))] *= 1e30
    return np.isin(np.arange(len(fits)), own[model.squares(data, fits[own], huge) <= 1.01 * size[own] ** 2])


def _patterns(model: Model, data: Data, fits: Indices, residuals: Array) -> Mask:
    found, counts = np.zeros(len(fits), dtype=bool), data.counts[fits]
    for count in set(counts.tolist()) if model.graphs.observed.axes else ():
        own = np.flatnonzero(counts == count)
        for node in model.inputs[:MOST_INPUTS]:
            series, key = residuals[own], of_fits(data.rows.columns[node.value], fits[own])
            if count < data.width:
                is_kept = data.is_kept[fits[own]]
                series, key = (
                    np.broadcast_to(each, is_kept.shape)[is_kept].reshape(-1, count) for each in (series, key)
                )
            found[own] |= serial_correlations(series, [key]) != 0
    return found
