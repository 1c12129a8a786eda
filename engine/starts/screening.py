"""Starts for a stack of data sets. Draws are made once for a set of inputs, and each data set scores them.

Scoring a draw with its best linear unknowns then costs a data set a few dot products, and no evaluation.
"""

from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.box import Box
from engine.evaluation.linearization import linearization
from engine.evaluation.rows import Rows
from engine.expression.graph import COLUMN, FIGURE, Node, constant, in_order
from engine.linalg.batched import solved, times, total
from engine.model.regression import Regression
from engine.model.term import Term
from engine.starts.draws import Drawing
from engine.starts.landscape import SAMPLE_ROWS, Sample
from engine.starts.periodogram import strongest_waves
from engine.starts.projection import RIDGE
from engine.starts.scalar_form import sketch
from engine.starts.shape import Shape

# These are all empirical, on benchmarks/batch.py.
_MOST_DRAWS = 1500
_DRAWS_OF_A_WAVE = 15
"""Times the square of the number of unknowns that are drawn. Other models take 100."""
_SCORES_AT_ONCE = 16_384
_RANKS = (0, 2, 5, 11, 17, 23, 35, 47, 71, 95, 143, 191)
"""Of the draws that are tried. Neighbours in rank tend to share a basin."""
_REMEMBERED_BYTES = 64 << 20


class _Library(NamedTuple):
    draws: Array
    rows: Indices
    """Those that are scored, among all the terms' in turn."""
    basis: Array
    """The model's derivatives by its linear unknowns, and then any rest of it: these by draws by rows."""
    products: Array
    """Of each pair of those."""


class Screening:
    """The open unknowns are drawn; the others keep their starts, and so choose the branch."""

    def __init__(self, model: Regression, start: Array, is_open: Mask, seed: int) -> None:
        self._terms, self._start, self._seed = model.terms, start, seed
        self._box = model.box or Box.unbounded(model.n)
        self.shape = Shape([sketch(term.rough().graph.root) for term in model.terms], model.n)
        self.is_linear = self.shape.linear(np.ones(model.n, dtype=bool))
        self.has_several_components = self.shape.has_several_components(self.is_linear)
        self._is_drawn, self._is_wave = (
            is_open & ~self.is_linear,
            any(angle.axes for angle in self.shape.angles),
        )
        each = _DRAWS_OF_A_WAVE if self._is_wave and not self.has_several_components else 100
        self._count = min(_MOST_DRAWS, each * int(self._is_drawn.sum()) ** 2) or 1
        self._ranks = [
            rank for rank in _RANKS[: None if self.has_several_components else 4] if rank < self._count
        ]
        self.rounds = (
            [slice(None)]
            if self.has_several_components or len(self._ranks) == 1
            else [slice(1), slice(1, None)]
        )
        """Of the tries. One component is nearly always found from the best draw; several get all at once."""
        self._inputs = [
            [
                node
                for kind in (COLUMN, FIGURE)
                for node in in_order([term.predicted])
                if node.operation is kind
            ]
            for term in model.terms
        ]
        size = 8 * self._count * min(model.rows, SAMPLE_ROWS) * (self.is_linear.sum() + 2) ** 2 // 2
        self._library = lru_cache(int(max(2, _REMEMBERED_BYTES // size)))(self._drawn)

    def candidates(self, stack: Regression, tries: slice) -> tuple[Array, Mask]:
        """Some of the tries by fits by unknowns, the best first, with the linear unknowns yet to be found.

        Also the fits for which these can be trusted: of a wave, those with one clear frequency.
        """
        of_terms, observations = zip(*map(_weights_and_observations, stack.terms), strict=True)
        height = max(map(len, of_terms))  # 1 if all fits share their weights, which saves most of the work
        weights, y = (
            np.hstack([each.repeat(height // len(each), 0) for each in of_terms]),
            np.hstack(observations),
        )
        inputs = [
            term.rows.per_row(node)
            for term, own in zip(stack.terms, self._inputs, strict=True)
            for node in own
        ]
        alike: dict[tuple[bytes, ...], list[int]] = {}
        for fit in range(max(map(len, inputs), default=1)):
            alike.setdefault(tuple(each[fit % len(each)].tobytes() for each in inputs), []).append(fit)
        ranks = self._ranks[tries]
        X, is_clear = np.empty((len(ranks), len(y), stack.n)), np.ones(len(y), dtype=bool)
        widths = tuple(term.rows.count for term in stack.terms)
        for key, own in alike.items():
            fits = np.array(own) if len(alike) > 1 else np.arange(len(y))
            waves: Array = np.zeros(len(fits))
            if self._is_wave:
                places = np.frombuffer(key[0])
                signals = np.where(weights > 0, y, np.nan)[fits, : len(places)]
                waves, is_clear[fits] = strongest_waves(places, signals)
            for wave in np.unique(waves).tolist():
                library, members = self._library(key, widths, wave), fits[waves == wave]
                for some in np.array_split(members, -(-len(members) * self._count // _SCORES_AT_ONCE)):
                    scores = self._scores(library, weights[some] if len(weights) > 1 else weights, y[some])
                    scores[np.isnan(scores)] = np.inf
                    best = scores.argmin(axis=1)[:, None] if ranks == [0] else np.argsort(scores)[:, ranks]
                    X[:, some] = library.draws[best.T]
        return X, is_clear

    def _drawn(self, key: tuple[bytes, ...], widths: tuple[int, ...], wave: float) -> _Library:
        """For inputs with these bytes. Of the observations, the draws know only a wave's frequency."""
        rng, X = np.random.default_rng(self._seed), np.tile(self._start, (self._count, 1))
        blanks = [term.predicted - 1 for term in self._terms]
        drawing = Drawing(
            Shape(list(map(sketch, blanks)), len(self._start)),
            X,
            self._is_drawn | self.is_linear,
            self.is_linear,
            rng,
        )
        samples, scored, values = [], [], iter(key)
        for term, nodes, root, first, width in zip(
            self._terms, self._inputs, blanks, np.cumsum((0, *widths)), widths, strict=False
        ):
            rows = Rows(width, dict(_column(node, np.frombuffer(next(values))) for node in nodes))
            chosen = np.flatnonzero(np.isfinite(sum(rows.columns.values(), np.zeros(width))))
            if len(chosen) > SAMPLE_ROWS:  # at random, since even spacing can alias a wave
                chosen = np.sort(rng.choice(chosen, SAMPLE_ROWS, replace=False))
            samples.append((term.predicted, rows.part(chosen)))
            scored.append(first + chosen)
            drawing.through(Sample(root, rows.part(chosen)), np.zeros(len(chosen)), wave)
        draws = np.where(self._is_drawn, self._box.around(X, rng), self._start * ~self.is_linear)
        linear = tuple(np.flatnonzero(self.is_linear).tolist())
        basis = np.concatenate(
            [linearization(root, linear).matrix(rows, draws) for root, rows in samples], axis=2
        )
        basis = np.ascontiguousarray(basis.swapaxes(0, 1))
        if linear and not np.nan_to_num(basis[-1]).any():
            basis = basis[:-1]
        basis[np.abs(basis) < 1e-100] = (
            0.0  # the tails of peaks would make subnormal products, which are slow
        )
        first, second = np.tril_indices(len(basis))
        return _Library(draws, np.concatenate(scored), basis, basis[first] * basis[second])

    def _scores(self, library: _Library, weights: Array, y: Array) -> Array:
        """Fits by draws: the least sum of squares over the linear unknowns, but for a constant."""
        size, linear = len(library.basis), int(self.is_linear.sum())

        def against(matrices: Array, vectors: Array) -> Array:
            # Its rounding depends on the other fits, but decides only between draws that are equally good.
            return np.asarray(vectors.take(library.rows, 1) @ matrices.mT)

        sums, (first, second) = against(library.products, weights), np.tril_indices(size)
        G = np.empty((size, size, *sums.shape[1:]))
        G[first, second] = G[second, first] = sums
        moments, has_rest = against(library.basis, weights * y), size > linear
        scores = G[-1, -1] - 2 * moments[-1] if has_rest else 0.0
        if linear:
            A, b = G[:linear, :linear], moments[:linear] - (G[-1, :linear] if has_rest else 0.0)
            values = solved(A, b, np.zeros((linear, 1, 1), dtype=bool), 100 * RIDGE)
            if np.isfinite(self._box).any():
                values = np.clip(values, *(side[self.is_linear, None, None] for side in self._box))
            scores = scores + total(values * (times(A, values) - 2 * b))
        return np.asarray(scores)


def _column(node: Node, values: Array) -> tuple[Hashable, Array]:
    return (node.value[0], values[0]) if node.operation is FIGURE else (node.value, values)


def _weights_and_observations(term: Term) -> tuple[Array, Array]:
    """Fits by rows, and zero in the rows that are not kept."""
    rows, shape = term.rows, (len(term.count), term.rows.count)
    weights, y = rows.per_row(term.rough().scale) ** 2, rows.per_row(term.observed or constant(0))
    if (is_kept := rows.is_kept()) is not None:
        weights, y = np.where(is_kept, weights, 0.0), np.where(is_kept, y, 0.0)
    return weights, np.broadcast_to(y, shape)
