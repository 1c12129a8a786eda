"""The story of a fit, for a stack of data sets. A fit that ends in any doubt is left to be made alone."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.box import Box
from engine.fitting.dominance import is_dominant
from engine.fitting.recovery import is_clearly_lower
from engine.fitting.robust import robust_descent, with_scales
from engine.inference.fit import Fit
from engine.linalg.batched import diagonal
from engine.methods.setup import Setup
from engine.model.regression import Regression
from engine.solver.batched import Ends, descend
from engine.solver.outcome import Counts, Solution, Status
from engine.solver.stopping.batched import verified
from engine.solver.stopping.criteria import TARGET_OFFSET
from engine.starts.canonical import canonical
from engine.starts.landscape import Landscape, Sample
from engine.starts.projection import projected
from engine.starts.scalar_form import in_stackable_form
from engine.starts.screening import Screening

# These are all empirical, on benchmarks/batch.py.
_MOST_TRIALS = 60
_MOST_TRIALS_FROM_A_DRAW = 30
_ROUGH_OFFSET, _VOTING_OFFSET = 0.03, 1e-4
_OFFSET_UNDER_A_LOSS = 1e-9
"""`rss` is not stationary there, so it needs a closer end to keep nine digits."""
_SAME_COST = 1e-6
_LEAST_AGREEMENT = 0.75
"""Components that overlap can share the data out in several ways. Most tries must then end at one minimum."""
_MOST_INFLATION_APART = 10
"""Of any variance by the other unknowns, if the components do not overlap."""


class Part(NamedTuple):
    fits: Indices
    """Their places in the stack."""
    found: Fit
    is_sure: Mask
    """Those that end cleanly, where each would have ended alone. For the rest, `found` means nothing."""


class Stacked:
    """It keeps its draws from one stack to the next."""

    def __init__(self, model: Regression, setup: Setup, start: Array, is_missing: Mask) -> None:
        self.model = in_stackable_form(model) or model
        """The terms of a stack are these, with stacked rows."""
        self._setup, self._start, self._is_missing = setup, start, is_missing

    def parts(self, stack: Regression, starts: Array) -> Iterator[Part]:
        """If any start is missing, the others must be those of the model."""
        fits = np.arange(len(starts))
        if not self._is_missing.any():
            yield Part(fits, *self._from_the_starts(stack, starts))
            return
        for tries in self._for_missing_starts.rounds:
            candidates, is_clear = self._for_missing_starts.candidates(stack.of_fits(fits), tries)
            if not (fits := fits[is_clear]).size:
                return
            found, is_sure = self._from_draws(stack.of_fits(fits), candidates[:, is_clear])
            yield Part(fits, found, is_sure)
            if not (fits := fits[~is_sure]).size:
                return

    def _from_the_starts(self, stack: Regression, starts: Array) -> tuple[Fit, Mask]:
        found, ends, is_sure = self._descended(stack, starts, starts)
        # Off the plain way, or at a bound, a single fit takes other steps. It must then be sure to end here.
        is_poor = found.is_poor & self._setup.searching.recover
        if not (is_doubtful := is_sure & (ends.has_strayed | ends.has_met_bound | is_poor)).any():
            return found, is_sure
        screening = self._for_recovery
        is_doubtful &= ~is_dominant(found, screening.shape, screening.is_linear, is_doubtful)
        if (poor := np.flatnonzero(is_doubtful & is_poor)).size:  # alone it would be searched
            own = found.regression.of_fits(poor)
            candidates, is_clear = screening.candidates(own, screening.rounds[0])
            least = self._tried(own, own, candidates, screening, _ROUGH_OFFSET)[1].min(axis=0) / 2
            is_doubtful[poor] = ~is_clear | is_clearly_lower(least, found.solution.cost[poor], own.rows)
        return found, is_sure & ~is_doubtful

    def _from_draws(self, stack: Regression, tries: Array) -> tuple[Fit, Mask]:
        screening, rough = self._for_missing_starts, _rough(stack)
        has_several, shape = screening.has_several_components, screening.shape
        best, squares = self._tried(
            stack, rough, tries, screening, _VOTING_OFFSET if has_several else _ROUGH_OFFSET
        )
        preferred = np.where(self._is_missing, np.nan, self._start)
        X = canonical(_landscape(rough, screening), best.X, shape.linear(self._is_missing), preferred)
        found, ends, is_sure = self._descended(stack, X, None, best.iterations)
        is_sure = is_dominant(found, shape, screening.is_linear, is_sure)
        if has_several:
            votes = (squares <= (1 + _SAME_COST) * squares.min(axis=0) + 1e-24 * found.total_squares).sum(
                axis=0
            )
            assert found.uncertainty
            inflations = diagonal(ends.G)[:-1].T * found.uncertainty.covariance.diagonal().stderr ** 2
            is_sure &= (inflations <= _MOST_INFLATION_APART).all(axis=1) | (
                votes >= _LEAST_AGREEMENT * len(tries)
            )
        return found, is_sure

    def _tried(
        self, stack: Regression, minimized: Regression, tries: Array, screening: Screening, offset: float
    ) -> tuple[Ends, Array]:
        """The best end of each fit's tries, and the sum of squares that each try ends at."""
        count, many = tries.shape[1], np.tile(np.arange(tries.shape[1]), len(tries))
        X = projected(
            _landscape(_rough(stack), screening).of_fits(many), np.vstack(list(tries)), screening.is_linear
        ).X
        ends = descend(minimized.of_fits(many).stacked.gram, X, stack.box, _MOST_TRIALS_FROM_A_DRAW, offset)
        squares = np.nan_to_num(ends.G[-1, -1], nan=np.inf).reshape(len(tries), count)
        return ends.only(squares.argmin(axis=0) * count + np.arange(count)), squares

    def _descended(
        self, given: Regression, X: Array, start: Array | None, iterations: Indices | int = 0
    ) -> tuple[Fit, Ends, Mask]:
        """Descend and verify. Without the `start`, the caller must rule out saddles."""
        stack, ends, is_sure = (_reweighted if given.follows_fit else _at_these_weights)(given, X)
        is_sure &= given.rows > given.n
        checked, counts = verified(stack.stacked, ends, start), Counts(iterations + ends.iterations)
        residuals, costs = stack.stacked.residuals(np.arange(len(X)), ends.X), ends.G[-1, -1] / 2
        solution = Solution(
            ends.X,
            residuals,
            costs,
            Status.CONVERGED,
            checked.messages(),
            counts,
            *self._setup[:2],
            X,
        )
        found = Fit(stack, solution, checked.inverse_root)
        assert found.uncertainty
        has_errors = (np.isfinite(found.uncertainty.stderr) | found.uncertainty.is_held).all(axis=1)
        return found, ends, is_sure & checked.is_minimum & has_errors

    @cached_property
    def _for_missing_starts(self) -> Screening:
        return Screening(self.model, self._start, self._is_missing, self._setup.common.seed)

    @cached_property
    def _for_recovery(self) -> Screening:
        return Screening(self.model, self._start, np.ones_like(self._is_missing), self._setup.common.seed)


def _at_these_weights(given: Regression, X: Array) -> tuple[Regression, Ends, Mask]:
    """With the scales that any losses end at; the ends; and the fits whose scales have settled."""
    if not given.is_robust:
        is_plain = not (given.follows_fit or any(term.loss for term in given.terms))
        offset = TARGET_OFFSET if is_plain else _OFFSET_UNDER_A_LOSS
        return (
            given,
            descend(given.stacked.gram, X, given.box, _MOST_TRIALS, offset),
            np.ones(len(X), dtype=bool),
        )
    last = _no_ends(X)

    def run(scaled: Regression, points: Array, fits: Indices, moved: Array) -> tuple[Array, Mask]:
        offset = np.maximum(1e-3 * moved, _OFFSET_UNDER_A_LOSS)
        return _go_on(last, fits, descend(scaled.stacked.gram, points, given.box, _MOST_TRIALS, offset))

    scaled = robust_descent(given, X, run)
    is_settled = scaled.is_usable & (scaled.unsettled == 0)
    return with_scales(given, scaled.scales, np.arange(len(X))), last, is_settled


def _reweighted(given: Regression, X: Array) -> tuple[Regression, Ends, Mask]:
    """The same for noise that follows the fit."""
    from engine.fitting.reweighting import has_favoured_row, settled

    last = _at_these_weights(given, X)[1]

    def run(fits: Indices, points: Array, held_at: Array) -> tuple[Array, Mask]:
        return _go_on(last, fits, _at_these_weights(given.of_fits(fits).reweighted(held_at), points)[1])

    held_at, unsettled = settled(given, last.X, run)
    stack, ends, is_sure = _at_these_weights(given.reweighted(held_at), last.X)
    _go_on(last, np.arange(len(X)), ends)
    for term in stack.terms:
        is_sure &= ~term.lacks_weight(last.X).any(axis=1) if term.following else True
    is_sure &= ~has_favoured_row(stack, last.X)
    return stack, last, is_sure & (unsettled == 0)


def _no_ends(X: Array) -> Ends:
    count, n = X.shape
    flags = np.zeros((2, count), dtype=bool)
    return Ends(X.copy(), np.empty((n + 1, n + 1, count)), np.zeros(count, dtype=np.intp), *flags)


def _go_on(last: Ends, fits: Indices, ends: Ends) -> tuple[Array, Mask]:
    """Adds a further descent of some fits to `last`. Gives their ends, and whether to go on."""
    last.X[fits], last.G[..., fits] = ends.X, ends.G
    last.iterations[fits] += ends.iterations
    last.has_met_bound[fits] |= ends.has_met_bound
    last.has_strayed[fits] |= ends.has_strayed
    return ends.X, np.isfinite(ends.G[-1, -1]) & (last.iterations[fits] < 3 * _MOST_TRIALS)


def _rough(stack: Regression) -> Regression:
    return stack.with_terms(term.rough() for term in stack.terms)


def _landscape(rough: Regression, screening: Screening) -> Landscape:
    samples = [Sample(term.graph.root, term.rows) for term in rough.terms]
    return Landscape(samples, rough.box or Box.unbounded(rough.n), shape=screening.shape)
