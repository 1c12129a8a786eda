"""All the terms of a fit together: of one data set, of a tall table, or of a stack of data sets."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from operator import methodcaller
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from engine.arrays import Array, Indices, PerFit
from engine.box import Box
from engine.evaluation.assembly import as_problem
from engine.evaluation.block import Block
from engine.methods.local import Local
from engine.model.passes import Passes, Reduction, measured
from engine.model.term import Term
from engine.problem import Guess, Kinks, Noise, Problem, StackedProblem
from engine.solver.outcome import Solution

if TYPE_CHECKING:
    from engine.dynamics.operation import Integrator
    from engine.model.constraints import Constraints

_ORDINARY_ROUNDING = 1e-10
"""Empirical: a formula that does not cancel stays within this share of the largest observation."""


Descend: TypeAlias = Callable[[Local, Problem, Array], Solution]
"""Takes a method from a start to a verdict."""


class Constraint(NamedTuple):
    name: str
    block: Block
    """Each of its values must be zero, or else at most zero."""
    is_equality: bool
    labels: Sequence[str] | None = None
    """Of its rows, if they are groups."""


@dataclass(frozen=True, repr=False, eq=False)
class Regression:
    terms: Sequence[Term]
    n: int
    """Unknowns, the latent ones included, which come last."""
    absolute: bool = False
    """The noise's size is known, and not estimated from the residuals."""
    box: Box | None = None
    name_of: Callable[[int], str] = "x[{}]".format
    passes: Passes | None = None
    """Over all the rows of a tall regression, whose long terms hold only a sample."""
    guess: Guess | None = None
    """Its own way to find starts, in place of the search that reads the terms' graphs."""
    given: Problem | None = None
    """A Python caller's functions, in place of terms."""
    integrator: "Integrator | None" = None
    """Of the differential equations whose states its terms read."""
    constraints: "Constraints | None" = None
    """They are no part of its `problem`: it is `descended` that keeps them."""

    @classmethod
    def of(cls, problem: Problem, n: int) -> "Regression":
        return cls((), n, box=problem.box, name_of=problem.name_of, guess=problem.guess, given=problem)

    @property
    def rows(self) -> PerFit:
        """The latent terms' included."""
        return sum(term.count for term in self.terms)

    @property
    def latent(self) -> int:
        return sum(term.rows.count for term in self.terms if term.is_latent)

    @property
    def is_robust(self) -> bool:
        return any(term.robust_loss for term in self.terms)

    @property
    def follows_fit(self) -> bool:
        """Its noise does, so that the weights have to be found too."""
        return any(term.following for term in self.terms)

    @property
    def lacks_scale(self) -> bool:
        """Of a robust loss, which until then is the sum of squares."""
        return any(term.robust_loss and term.loss_scale is None for term in self.terms)

    @cached_property
    def problem(self) -> Problem:
        """What a method minimizes."""
        if self.given:
            return self.given
        if self.passes:
            triangle = Reduction(self.terms, self.passes).triangle
            problem = Problem(
                residuals=lambda x: triangle(x)[:, -1],
                jacobian=lambda x: triangle(x)[:, :-1],
                stands_for=self.rows,
            )
        else:
            problem = as_problem([term.minimized for term in self.terms], self.n)
        return problem._replace(
            name_of=self.name_of,
            box=self.box,
            rounding=self._rounding,
            noise=self._noise(),
            kinks=self._kinks,
        )

    def _kinks(self, x: Array) -> list[Kinks]:
        from engine.model.kinks import kinks_of

        measure = partial(kinks_of, x=x, is_piece=bool(self.passes))
        found = measured(dict(enumerate(self.terms)), self.passes, measure)
        return [each for parts in found.values() for part in parts for each in part]

    def _rounding(self, x: Array) -> Array:
        return np.concatenate([_excused(term, x, level) for term, level in self._ordinary_rounding])

    @cached_property
    def _ordinary_rounding(self) -> list[tuple[Term, float]]:
        """Of each term's rows at hand; 0 where what is observed depends on the unknowns."""
        terms, x = self.sampled().terms, np.full(self.n, np.nan)
        sizes = (np.nan_to_num(np.abs(term.weighted_observations(x)).max()) for term in terms)
        return [(term, _ORDINARY_ROUNDING * size) for term, size in zip(terms, sizes, strict=True)]

    def _noise(self) -> Noise | None:
        if not (integrator := self.integrator):
            return None
        blocks = [term.minimized for term in self.terms]
        return Noise(lambda x: np.hstack([each.noise(x) for each in blocks]), lambda: integrator.tolerance)

    @property
    def stacked(self) -> StackedProblem:
        """What the batched solver minimizes: each data set of a stack, or one data set from many points."""

        def per_row(of_term: Callable[[Term, Array], Array]) -> Callable[[Indices, Array], Array]:
            return lambda fits, X: np.hstack([of_term(term.of_fits(fits), X) for term in self.terms])

        return StackedProblem(
            lambda fits, X: reduce(np.add, (term.gram(X, fits) for term in self.terms)),
            per_row(lambda term, X: term.graph.values(X)),
            per_row(lambda term, X: term.graph.rounding(X)),
            per_row(Term.weighted_observations),
            self.box,
        )

    def descended(self, local: Local, descend: Descend, x: Array, problem: Problem | None = None) -> Solution:
        """On its own problem, or one made from that. Under constraints this takes several descents."""
        if not self.constraints:
            return descend(local, problem or self.problem, x)
        from engine.model.lagrangian import constrained_descent

        return constrained_descent(self.constraints, local, descend, problem or self.problem, x)

    def with_terms(self, terms: Iterable[Term]) -> "Regression":
        """Itself, with all that it has worked out, if they are the terms that it has."""
        terms = list(terms)
        return self if terms == list(self.terms) else replace(self, terms=terms)

    def subject_to(self, listed: Sequence[Constraint]) -> "Regression":
        from engine.model.constraints import Constraints

        if not listed:
            return self
        constraints = Constraints(listed, self.n)
        box = constraints.narrowed(self.box or Box.unbounded(self.n))
        return replace(self, constraints=constraints, box=box if np.isfinite(box).any() else None)

    def of_fits(self, fits: Indices) -> "Regression":
        """These fits of a stack. A fit may come several times."""
        return self.with_terms(term.of_fits(fits) for term in self.terms)

    def reweighted(self, x: Array) -> "Regression":
        """With any weights that follow the fit held as they are at x."""
        return self.with_terms(term.reweighted(x) for term in self.terms)

    def sampled(self) -> "Regression":
        """Of a tall regression the sample alone, weighted so that its cost estimates that of all the rows."""
        if not self.passes:
            return self
        terms = [replace(term, census=None, multiplicity=term.count / term.rows.count) for term in self.terms]
        return replace(self, terms=terms, passes=None)

    def parts(self, measure: str, *args: Any, of: Callable[[Term], object] = bool) -> dict[int, list[Any]]:
        """What a method of `Term` gives for each piece of the rows, by term. `of` picks the terms."""
        chosen = {index: term for index, term in enumerate(self.terms) if of(term)}
        return measured(chosen, self.passes, methodcaller(measure, *args))

    def total(self, measure: str, *args: Any, of: Callable[[Term], object] = bool) -> Any:
        """The sum of all those parts."""
        return sum(part for own in self.parts(measure, *args, of=of).values() for part in own)


def _excused(term: Term, x: Array, ordinary: float) -> Array:
    """What rounding excuses in each residual. In a row that has lost its digits, only that one residual."""
    bounds = term.minimized.rounding(x)
    if (bounds <= ordinary).all():
        return bounds
    return np.asarray(np.minimum(bounds, np.maximum(np.abs(term.minimized.values(x)), ordinary)))
