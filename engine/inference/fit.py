"""A regression and its solution, with what follows from them, worked out when it is first asked for."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import Array, PerFit
from engine.inference.misfit import Finding, misfits
from engine.inference.uncertainty import Uncertainty
from engine.model.regression import Regression
from engine.solver.outcome import Solution


class Fit:
    """Of one data set; or of a stack, which comes with the `inverse_root` of each J'J."""

    def __init__(self, regression: Regression, solution: Solution, inverse_root: Array | None = None) -> None:
        self.regression = regression
        """With the scales that its losses ended at."""
        self.solution, self._inverse_root = solution, inverse_root

    def remarked(self, **fields: Any) -> "Fit":
        """With these changes to what the solution says of the same point."""
        changed = copy(self)
        changed.solution = self.solution._replace(**fields)
        return changed

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        if self.regression.constraints:
            from engine.inference.projection import Projected

            return Projected.of_solution(self.regression, self.solution)
        return Uncertainty.at(self.regression, self.solution, self._inverse_root)

    @cached_property
    def misfits(self) -> list[Finding]:
        """Signs that this is not the best that the data allow."""
        return list(misfits(self.regression, self.solution, self.total_squares))

    @cached_property
    def rss(self) -> PerFit:
        """The weighted sum of squares, whatever the loss."""
        if any(term.loss for term in self.regression.terms):
            return self.regression.total("squares", self.solution.x)
        return np.multiply(2, self.solution.cost)

    @cached_property
    def total_squares(self) -> PerFit:
        """What `rss` would be with the best constant for each term."""
        terms, x = (term for term in self.regression.terms if not term.is_latent), self.solution.x
        return sum(
            term.census.total_squares
            if term.census
            else term.multiplicity * term.total_squares(term.moments(x)[None])
            for term in terms
        )

    @property
    def is_poor(self) -> PerFit:
        """Whether it has any of its `misfits`."""
        return np.any(
            [np.zeros(self.solution.x.shape[:-1], dtype=bool), *(each.among for each in self.misfits)], axis=0
        )
