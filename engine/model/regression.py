"""All the terms of a fit together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from engine.arrays import Array, Mask
from engine.box import Box
from engine.evaluation.assembly import as_problem
from engine.model.passes import Passes
from engine.model.term import Term
from engine.problem import Effort, Problem
from engine.solver.outcome import Solution


@dataclass(frozen=True, eq=False)
class Regression:
    terms: Sequence[Term]
    n: int
    """Unknowns, the latent ones included, which come last."""
    absolute: bool = False
    """The noise's size is known, and not estimated from the residuals."""
    box: Box | None = None
    name_of: Callable[[int], str] = "x[{}]".format
    passes: Passes | None = None
    """Over all the rows of a tall problem. `terms` then hold a sample of them."""

    @property
    def rows(self) -> int:
        """The latent terms' included."""
        return self.passes.count if self.passes else sum(term.rows.count for term in self.terms)

    @property
    def latent(self) -> int:
        return sum(term.rows.count for term in self.terms if term.is_latent)

    @cached_property
    def problem(self) -> Problem:
        problem = as_problem([term.minimized for term in self.terms], self.n)
        if passes := self.passes:
            rounding, weight = problem.rounding, self._sample_weight
            problem = Problem(
                residuals=lambda x: passes.triangle(x)[:, -1],
                jacobian=lambda x: passes.triangle(x)[:, :-1],
                rounding=rounding and (lambda x: weight * rounding(x)),
                stands_for=passes.count,
            )
        return problem._replace(name_of=self.name_of, box=self.box, guess=self._guess)

    def sampled(self) -> "Regression":
        """The sample alone, weighted so that its cost estimates that of all the rows."""
        terms = [replace(term, scale=term.scale * self._sample_weight) for term in self.terms]
        return replace(self, terms=terms, passes=None)

    @property
    def _sample_weight(self) -> float:
        return math.sqrt(self.rows / sum(term.rows.count for term in self.terms))

    @cached_property
    def plain_problem(self) -> Problem:
        """Before any loss."""
        if all(term.plain is term.minimized for term in self.terms):
            return self.problem
        return as_problem([term.plain for term in self.terms], self.n)

    def _guess(self, x: Array, is_open: Mask, effort: Effort) -> list[Array]:
        from engine.starts.guesses import Target, guesses

        is_open = is_open.copy()
        is_open[self.n - self.latent :] = False
        targets = [Target(*term.rough()) for term in self.terms if not term.is_latent]
        found = guesses(targets, self.box, any(term.robust_loss for term in self.terms), x, is_open, effort)
        # Until a robust loss has its scale, the caller would rank these by their squares.
        return found[:1] if any(term.robust_loss and not term.loss_scale for term in self.terms) else found


class Fit(NamedTuple):
    regression: Regression
    """With the scales that its losses ended at."""
    solution: Solution
