"""A stack's fits from start to finish. Those that are not settled here are for the single fit to do."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.lockstep.algebra import length, times
from engine.lockstep.descent import descend
from engine.lockstep.dominance import are_apart, is_dominant
from engine.lockstep.examination import Findings, examine
from engine.lockstep.model import Data, Model

_MOST_TRIALS = 60
_MOST_TRIALS_FROM_A_DRAW = 30
_SAME_COST = 1e-6
_LEAST_AGREEMENT = 0.75
"""Components that overlap can share the data out in several ways. Most tries must then end at one minimum."""


class Lockstep:
    def __init__(self, model: Model, start: Array, is_missing: Mask, seed: int = 0) -> None:
        self.model, self._start, self._searches = model, start, bool(is_missing.any())
        if self._searches:
            from engine.lockstep.starts import Projection, Starts
            from engine.lockstep.symmetry import Symmetry

            self._starts, self._symmetry = (
                Starts(model, start, is_missing, seed),
                Symmetry(model, start, is_missing),
            )
            self._projected = Projection(model, model.is_linear)

    @staticmethod
    def can_search(model: Model) -> bool:
        from engine.lockstep.starts import Starts

        return Starts.suit(model)

    @np.errstate(all="ignore")
    def settled(self, data: Data, fits: Indices) -> list[tuple[Indices, Findings]]:
        """Those of the fits that end cleanly, where each would have ended alone; in several lots."""
        if not (fits := fits[data.counts[fits] > self.model.n]).size:
            return []
        return list(self._searched(data, fits)) if self._searches else [self._started(data, fits)]

    @np.errstate(all="ignore")
    def derived(self, found: Findings) -> list[tuple[Array, Array]]:
        """Each derived value and its standard error."""
        count, figures = len(found.rss), []
        one_row = Data({}, np.ones((count, 1), dtype=bool))
        for program in self.model.derived:
            values = program.values(one_row, np.arange(count), found.X)[..., 0]
            stderr = length(times(found.inverse_root, values[:-1]))
            figures.append(
                (values[-1], np.where((stderr > 0) & np.isfinite(values[-1]), found.spread * stderr, np.nan))
            )
        return figures

    def _started(self, data: Data, fits: Indices) -> tuple[Indices, Findings]:
        model = self.model
        ends = descend(model, data, fits, np.repeat(self._start[:, None], len(fits), axis=1), _MOST_TRIALS)
        found = examine(model, data, fits, ends)
        is_settled = found.is_clean & ~ends.has_strayed
        # At a bound a single fit weighs more kinds of step, so only a dominant minimum is sure to be its end.
        if (own := np.flatnonzero(is_settled & ends.has_met_bound)).size:
            is_settled[own] = is_dominant(model, data, fits[own], found.only(own))
        return fits[is_settled], found.only(np.flatnonzero(is_settled))

    def _searched(self, data: Data, fits: Indices) -> Iterator[tuple[Indices, Findings]]:
        """One component is nearly always found from the best draw. Several get all the tries at once."""
        model, places = self.model, np.arange(len(fits))
        candidates, has_several = self._starts.candidates(data, fits), model.has_several_components
        for tries in [candidates] if has_several else [candidates[:1], candidates[1:]]:
            if not (places.size and len(tries)):
                return
            own, many = fits[places], np.tile(fits[places], len(tries))
            X = self._projected(data, many, np.hstack(list(tries[..., places])))
            rough = descend(model, data, many, X, _MOST_TRIALS_FROM_A_DRAW)
            squares = np.nan_to_num(rough.G[-1, -1], nan=np.inf).reshape(len(tries), -1)
            least, best = squares.min(axis=0), squares.argmin(axis=0) * len(own) + np.arange(len(own))
            ends = descend(model, data, own, self._symmetry.natural(data, own, rough.X[:, best], least), 3)
            found = examine(
                model, data, own, ends._replace(iterations=rough.iterations[best] + ends.iterations)
            )
            is_settled = is_dominant(model, data, own, found)
            if has_several:
                votes = (squares <= (1 + _SAME_COST) * least + found.rounding**2).sum(axis=0)
                is_settled &= are_apart(ends, found) | (votes >= _LEAST_AGREEMENT * len(tries))
            yield own[is_settled], found.only(np.flatnonzero(is_settled))
            places = places[~is_settled]
