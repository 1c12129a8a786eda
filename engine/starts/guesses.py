"""Promising points for a whole problem, from searches of its scalar form."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.arrays import Array, Mask
from engine.box import Box
from engine.expression.roots import implicit_residual
from engine.model.regression import Regression
from engine.model.term import Term
from engine.problem import Effort, Exhausted
from engine.starts.canonical import canonical
from engine.starts.multistart import explored
from engine.starts.projection import joined
from engine.starts.tied import Tied

_UNEXPLAINED = 1e-3
"""Empirical: the share of the observations' variance that a guess may leave, and yet end the search."""


def guesses(regression: Regression, x: Array, is_open: Mask, effort: Effort) -> list[Array]:
    """Best first. The open unknowns are drawn; the others start from `x`, and so choose the branch."""
    is_open = is_open & (np.arange(len(x)) < len(x) - regression.latent)
    points: list[Array] = []
    explicit = regression.with_terms(map(_without_root, regression.terms))
    if explicit is not regression:
        # Terms of opposite signs can also cancel whatever is observed, so positive values are tried first.
        lower, upper = box = regression.box or Box.unbounded(len(x))
        positive = Box(np.where(is_open & (lower < 0) & (upper > 0), 0.0, lower), upper)
        for own in [positive, box][int((positive.lower == lower).all()) :]:
            points += _searched(replace(explicit, box=own), x, is_open, effort)
            if any(_explains(regression, point) for point in points):
                return points
    return [*_searched(regression, x, is_open, effort), *points]


def _without_root(term: Term) -> Term:
    """An implicit model's equation is far cheaper than its root, and often linear in several unknowns."""
    residual = term.observed and implicit_residual(term.predicted, term.observed)
    if not residual:
        return term
    return replace(
        term.rough(), predicted=residual, observed=None, loss=term.loss if term.robust_loss else None
    )


def _explains(regression: Regression, x: Array) -> bool:
    terms = [term.rough() for term in regression.terms]
    left, whole = sum(term.squares(x) for term in terms), np.nansum([term.moments(x)[2] for term in terms])
    return bool(left < _UNEXPLAINED * whole)


def _searched(regression: Regression, x: Array, is_open: Mask, effort: Effort) -> list[Array]:
    if (tied := Tied.of(regression, x, is_open, effort)) is None:
        return []
    scalars, is_drawn = tied.reduced(x), tied.reduced(is_open.astype(float)) > 0
    preferred = np.where(is_drawn & (not effort.keeps_branch), np.nan, scalars)
    landscape, has_groups = tied.landscape(), any(tied.form.picks)
    is_freed = is_drawn | landscape.shape.linear(np.ones_like(is_drawn))
    # A poor start for an amplitude would hide good draws of the rest.
    searches = [is_drawn, is_freed] if (is_freed & ~is_drawn).any() else [is_drawn]
    stacks = [
        explored(
            landscape,
            scalars,
            each,
            tied.draws,
            effort.rng,
            preferred,
            each is searches[-1] and not (has_groups or tied.is_slow),
        )
        for each in searches
    ]
    found = joined(stacks).distinct(apart=1e-3) if len(stacks) > 1 else stacks[0]
    if constraints := regression.constraints:
        is_linear = landscape.shape.linear(np.ones_like(is_drawn))
        found.X[:] = canonical(
            landscape, found.X, is_linear, preferred, lambda X: constraints.breach(tied.expanded(X))
        )
    points = [tied.expanded(each) for each in found.X]
    if points and has_groups:
        from engine.starts.groups import by_group

        with suppress(Exhausted):
            for better in by_group(tied, found.X[0], is_drawn, preferred):
                points[: len(points) - len(found.X)] = [better]
    return points
