"""The tests of a minimum, for the ends of a batched descent. One that needs probing is not verified."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import EPS, Array, Mask
from engine.box import Box
from engine.linalg.batched import diagonal, inverse_root, length, times, total
from engine.problem import StackedProblem
from engine.solver.batched import Ends
from engine.solver.stopping.criteria import Evidence

_MOST_INFLATION = 1e8
"""Of the variances, by collinearity. Derived: within it J'J still gives the errors to 7 digits."""
_SAFE_NORMS = 1e-100, 1e100
"""Their squares and products stay within the range of doubles."""
_RESOLVED = 1e-10
"""Rounding excuses nothing unless it is below this share of the observations."""


class Verified(NamedTuple):
    is_minimum: Mask
    """Of full rank, well conditioned, and not at infinity."""
    evidence: Evidence
    """Its rounding is found only where that decides something, and is otherwise 0."""
    inverse_root: Array
    """Fits by n by n: R with R'R = (J'J)⁻¹, and zero columns for the unknowns on a bound."""

    def messages(self) -> NDArray[np.object_]:
        # Offsets are shown to two digits, so a few hundred messages serve any number of fits.
        offsets = self.evidence.offset
        unit = 10 ** (np.floor(np.log10(offsets)) - 1)
        distinct, places = np.unique(np.nan_to_num(np.round(offsets / unit) * unit), return_inverse=True)
        messages = np.array([_message(each) for each in distinct.tolist()], dtype=object)[places]
        for fit in np.flatnonzero((self.evidence.rounding > 0) | (self.evidence.size == 0)):
            messages[fit] = Evidence(*(each[fit] for each in self.evidence)).message
        return messages


def verified(problem: StackedProblem, ends: Ends, start: Array | None) -> Verified:
    """Without the `start`, the caller must rule out saddles."""
    X, G, box = ends.X, ends.G, problem.box or Box.unbounded(ends.X.shape[1])
    is_held, norms = box.holds(X, G[-1, :-1].T), np.sqrt(diagonal(G)[:-1]).T
    root = inverse_root(G[:-1, :-1], is_held.T)
    evidence = Evidence(np.sqrt(G[-1, -1]), length(times(root, G[-1, :-1])), np.zeros(len(X)))
    is_safe = (norms > _SAFE_NORMS[0]) & (norms < _SAFE_NORMS[1])
    is_minimum = ((is_safe | is_held) & (is_held == box.touches(X))).all(axis=1) & ~is_held.all(axis=1)
    is_minimum &= (total(total(root**2) * norms.T**2) <= _MOST_INFLATION) & (evidence.size < _SAFE_NORMS[1])

    if (own := np.flatnonzero(is_minimum & ~(evidence.offset <= evidence.tolerance))).size:
        granularity = EPS * length((norms * X * ~is_held)[own].T)
        rounding = np.maximum(_lengths(problem.rounding(own, X[own])), granularity)
        evidence.rounding[own] = rounding * (rounding <= _RESOLVED * _lengths(problem.observed(own, X[own])))
    is_minimum &= evidence.is_stationary & (np.maximum(evidence.size, evidence.rounding) > _SAFE_NORMS[0])
    if start is not None:
        is_minimum &= evidence.is_exact | ~evidence.may_be_saddle(X - start, norms, is_held)
    is_minimum &= ~(evidence.faint(X, norms, box) & ~is_held).any(axis=1)
    return Verified(is_minimum, evidence, np.ascontiguousarray(root.transpose(2, 0, 1)))


@lru_cache(maxsize=2048)
def _message(offset: float) -> str:
    return Evidence(1.0, offset, 0.0).message


def _lengths(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.vecdot(rows, rows)))
