"""Promising points for a whole problem, from searches of its scalar form."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.box import Box
from engine.evaluation.rows import Rows
from engine.model.regression import Regression
from engine.model.term import Term
from engine.problem import Effort, Exhausted
from engine.starts.landscape import SAMPLE_ROWS, Landscape, Sample
from engine.starts.multistart import explored
from engine.starts.projection import Stack, joined, projected, refined
from engine.starts.scalar_form import ScalarForm, scalar_form

_GROUPS_SEARCHED = 40
"""Beyond this many groups, each only descends from where all together ended."""
_GROUPS_REFINED = 300


def guesses(regression: Regression, x: Array, is_open: Mask, effort: Effort) -> list[Array]:
    """Best first. The open unknowns are drawn; the others start from `x`, and so choose the branch."""
    is_open = is_open & (np.arange(len(x)) < len(x) - regression.latent)
    terms = [term.rough() for term in regression.terms if not term.is_latent]
    form = scalar_form([term.graph.root for term in terms], [term.rows for term in terms], x, is_open)
    if form is None:
        return []
    whole = _Whole(form, terms, regression.box or Box.unbounded(len(x)), regression.is_robust, x, effort)
    scalars, is_drawn = whole.reduced(x), whole.reduced(is_open.astype(float)) > 0
    preferred = np.where(is_drawn & (not effort.keeps_branch), np.nan, scalars)
    landscape = whole.landscape([np.arange(term.rows.count) for term in terms])
    found = explored(landscape, scalars, is_drawn, effort.draws, effort.rng, preferred)
    is_freed = is_drawn | landscape.shape.linear(np.ones_like(is_drawn))
    if (is_freed & ~is_drawn).any():
        # A poor start for an amplitude would hide good draws of the rest.
        freed = explored(landscape, scalars, is_freed, effort.draws, effort.rng, preferred)
        found = joined([found, freed]).distinct(apart=1e-3)
    points = [whole.expanded(each) for each in found.X]
    with suppress(Exhausted):
        if points and (by_group := whole.by_group(found.X[0], is_drawn, preferred)) is not None:
            points.insert(0, by_group)
    return points


class _Whole:
    """Passes between the problem's unknowns and those of its scalar form."""

    def __init__(
        self, form: ScalarForm, terms: Sequence[Term], box: Box, is_robust: bool, x: Array, effort: Effort
    ) -> None:
        self._form, self._box, self._is_robust, self._x, self._effort = form, box, is_robust, x, effort
        self._rows: list[Rows] = [term.rows for term in terms]
        self._inputs = [term.inputs for term in terms]
        self._observed = [np.nan_to_num(term.weighted_observations(x)) for term in terms]
        self._firsts = np.unique(form.members, return_index=True)[1][int(form.members.min() < 0) :]

    def reduced(self, vector: Array) -> Array:
        return vector[self._firsts]

    def expanded(self, scalars: Array) -> Array:
        return np.clip(np.where(self._form.members < 0, self._x, scalars[self._form.members]), *self._box)

    def landscape(self, chosen: Sequence[Indices]) -> Landscape:
        blocks = zip(self._form.roots, self._rows, chosen, self._observed, self._inputs, strict=True)
        samples = [
            Sample(root, rows.part(own), inputs=inputs).thinned(SAMPLE_ROWS, observed[own], self._effort.rng)
            for root, rows, own, observed, inputs in blocks
            if own.size
        ]
        box = Box(*map(self.reduced, self._box))
        return Landscape(samples, box, self._is_robust, self._effort.charge)

    def by_group(self, together: Array, is_drawn: Mask, preferred: Array) -> Array | None:
        """Each group fitted alone, with the median of their values for what they share."""
        groups, members, effort = self._form.groups, self._form.members, self._effort
        leaders = np.unique(
            np.concatenate([np.empty(0, np.intp), *(each for each in groups if each is not None)])
        )
        size = np.bincount(members[members >= 0])
        is_tied = size > 1
        if not 1 < len(leaders) <= _GROUPS_REFINED or (size[is_tied] != len(leaders)).any():
            return None
        fits = []
        for leader in leaders:
            alone = self.landscape(
                [np.empty(0, np.intp) if each is None else np.flatnonzero(each == leader) for each in groups]
            )
            is_linear = alone.shape.linear(is_tied)
            found: Stack = refined(alone, projected(alone, together[None], is_linear), is_linear, 15)
            if len(leaders) <= _GROUPS_SEARCHED:
                anew = explored(alone, together, is_drawn, effort.draws // 5, effort.rng, preferred, False)
                found = joined([found, anew]).distinct(apart=0.05)
            fits.append(found.X[0] if len(found.X) else together)
        point = self.expanded(np.median(fits, axis=0))
        for scalar in np.flatnonzero(is_tied):
            point[members == scalar] = np.array(fits)[:, scalar]
        return np.clip(point, *self._box)
