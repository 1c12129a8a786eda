"""A problem seen through its scalar form, in which all groups share one value of each parameter."""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.box import Box
from engine.expression.graph import CONSTANT, ROW_AXIS, Node, in_order
from engine.expression.indexing import LOOP
from engine.model.regression import Regression
from engine.model.term import Term
from engine.problem import Effort
from engine.starts.landscape import SAMPLE_ROWS, Landscape, Sample, held, with_held
from engine.starts.scalar_form import ScalarForm, scalar_form

# Empirical.
_ROWS_AN_UNKNOWN = 16
_LONG_LOOP = 2000
_LOOP_SAVING = 4
"""A long loop or an integral makes every row costly, so this many times fewer rows and draws are used."""


class Tied:
    def __init__(
        self, form: ScalarForm, terms: Sequence[Term], whole: Regression, x: Array, effort: Effort
    ) -> None:
        """The form has a root for each term, and then one for each term's `size`."""
        sizes = iter(form.roots[len(terms) :])
        self._sizes = [term.size and next(sizes) for term in terms]
        form = form._replace(roots=form.roots[: len(terms)], picks=form.picks[: len(terms)])
        self.form, self.terms, self.x, self.effort = form, terms, x, effort
        self.box, self._is_robust = whole.box or Box.unbounded(len(x)), whole.is_robust
        self.observed = [np.nan_to_num(term.weighted_observations(x)) for term in terms]
        self.firsts = np.unique(form.members, return_index=True)[1][int(form.members.min() < 0) :]
        nodes = in_order(form.roots)
        self.has_loops = any(node.axes > ROW_AXIS for node in nodes)
        self.is_slow = any(_is_slow(node) for node in nodes)
        """So that a poor fit is not worth a second search."""
        saving = _LOOP_SAVING if any(map(_is_costly, nodes)) else 1
        self.most_rows = max(SAMPLE_ROWS // saving, _ROWS_AN_UNKNOWN * len(self.firsts))
        self.draws = -(-effort.draws // saving)

    @classmethod
    def of(cls, regression: Regression, x: Array, is_open: Mask, effort: Effort) -> "Tied | None":
        """None if the problem is too large to be read."""
        terms = [term.rough() for term in regression.terms if not term.is_latent]
        graphs = [(term.graph.root, term.rows) for term in terms]
        graphs += [(term.size, term.rows) for term in terms if term.size]
        form = scalar_form([root for root, _ in graphs], [rows for _, rows in graphs], x, is_open)
        return form and cls(form, terms, regression, x, effort)

    def reduced(self, vector: Array) -> Array:
        return vector[self.firsts]

    def expanded(self, scalars: Array) -> Array:
        return np.clip(np.where(self.form.members < 0, self.x, scalars[..., self.form.members]), *self.box)

    def samples(self, untied: Sequence[int] = (), at: Array | None = None) -> list[Sample]:
        """All the rows. Where they read the `untied` scalars, each has its own group's value `at` a point."""
        found = []
        for term, root, picks, size in zip(
            self.terms, self.form.roots, self.form.picks, self._sizes, strict=True
        ):
            own = {scalar: at[picks[scalar]] for scalar in untied if scalar in picks and at is not None}
            rows = term.rows.with_columns({held(scalar): values for scalar, values in own.items()})
            found.append(
                Sample(
                    with_held(root, tuple(own)),
                    rows,
                    inputs=term.inputs,
                    size=size and with_held(size, tuple(own)),
                )
            )
        return found

    def landscape(self, samples: Sequence[Sample] = (), chosen: Sequence[Indices] = ()) -> Landscape:
        """On a sample of all the rows, or of those that are `chosen` in each term."""
        thinned = []
        for index, (sample, observed) in enumerate(
            zip(samples or self.samples(), self.observed, strict=True)
        ):
            own = chosen[index] if chosen else slice(None)
            if (part := sample._replace(rows=sample.rows.part(own))).rows.count:
                thinned.append(part.thinned(self.most_rows, observed[own], self.effort.rng))
        return self.over(thinned)

    def over(self, samples: Sequence[Sample]) -> Landscape:
        return Landscape(samples, Box(*map(self.reduced, self.box)), self._is_robust, self.effort.charge)


def _is_costly(node: Node) -> bool:
    """For each row; a convolution costs the same however few are taken."""
    return bool(node.axes & ROW_AXIS and (node.axes > ROW_AXIS or node.operation.error))


def _is_slow(node: Node) -> bool:
    """An integral, or a loop as long as that of a convolution of many rows."""
    is_long = (
        node.operation is LOOP and node.args[1].operation is CONSTANT and node.args[1].value > _LONG_LOOP
    )
    return is_long or bool(node.operation.error and not node.is_static)
