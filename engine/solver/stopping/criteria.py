"""The tests of a minimum that need no further evaluation, for one fit or for each of a stack.

A point has converged if its residuals are at rounding level, or nearly orthogonal to the range of J: the
relative offset of [BW81]. What these tests leave in doubt, `verification.py` probes, one fit at a time.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Mask, PerFit
from engine.box import Box

OFFSET_TOLERANCE = 1e-5
"""Derived: at this offset no parameter is further from the minimum than 1e-5 √dof standard errors."""
TARGET_OFFSET = OFFSET_TOLERANCE / 100
"""Where the batched solver stops."""
MEASURABLE = 1e-9
"""Empirical: a change of the cost by this share is not noise."""
_FAINT = 1e-3
"""Empirical: a faint unknown's whole effect is below this share of |r|, and its step above this of itself."""


class Evidence(NamedTuple):
    size: PerFit
    """|r|."""
    projection: PerFit
    """The length of the part of r that lies in the range of J."""
    rounding: PerFit
    """The length of the residuals' rounding error, at most."""

    @property
    def offset(self) -> PerFit:
        return self.projection / self.size

    @property
    def tolerance(self) -> PerFit:
        return OFFSET_TOLERANCE + self.rounding / self.size

    @property
    def is_exact(self) -> PerFit:
        return self.size <= self.rounding

    @property
    def is_stationary(self) -> PerFit:
        return self.is_exact | (self.offset <= self.tolerance)

    @property
    def measures(self) -> str:
        return f"relative offset {self.offset:.2g}, tolerance {self.tolerance:.2g}"

    @property
    def message(self) -> str:
        """For one point that is stationary."""
        if self.size == 0:
            return "the residuals are zero"
        if self.is_exact:
            return f"the residuals are at rounding level (norm {self.size:.2g}, rounding {self.rounding:.2g})"
        return f"the residuals are orthogonal to J ({self.measures})"

    def may_be_saddle(self, moves: Array, column_norms: Array, is_held: Mask) -> PerFit:
        """Whether an unknown has never left its start, as happens when a symmetry holds it there.

        Descent reaches a saddle at which J has full rank in hardly any other way. It may have drifted off by
        about as much as it still has to go.
        """
        least = np.asarray(np.maximum(MEASURABLE * self.size, 100 * self.projection))
        return ((np.abs(moves) * column_norms <= least[..., None]) & ~is_held).any(axis=-1)

    def faint(self, x: Array, column_norms: Array, box: Box | None) -> Mask:
        """The unknowns that hardly move the residuals and have no bound beyond them, so may be infinite.

        On the way to infinity a step stays a good share of the unknown, while at a minimum it vanishes.
        """
        effects, least = column_norms * np.abs(x), np.minimum(_FAINT * self.size, self.projection / _FAINT)
        is_faint = (effects > 0) & (effects <= np.asarray(least + self.rounding / _FAINT)[..., None])
        return np.asarray(is_faint & np.isinf(np.where(x > 0, box.upper, box.lower)) if box else is_faint)
