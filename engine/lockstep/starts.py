"""Starts for a stack. The search's draws are made once for a set of inputs, and each fit scores them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask, nonzero
from engine.box import Box
from engine.evaluation.rows import Rows
from engine.expression.functions import COS, SIN, TAN
from engine.expression.graph import in_order
from engine.lockstep.algebra import backward, cholesky, diagonal, forward, times, total
from engine.lockstep.model import Data, Model, linearized
from engine.starts.draws import Drawing
from engine.starts.landscape import SAMPLE_ROWS, Sample
from engine.starts.shape import Shape

_RIDGE = 1e-11
_MOST_DRAWS = 1500
_SCORES_AT_ONCE = 8192
_RANKS = (0, 2, 5, 11, 17, 23, 35, 47, 71, 95, 143, 191)
"""Of the draws that are tried. Neighbours in rank tend to share a basin."""


class _Library(NamedTuple):
    draws: Array
    rows: Indices
    basis: Array
    """The model's derivatives by its linear unknowns, and then any rest of it: terms by draws by rows."""
    products: Array
    """Of each pair of terms."""


class Starts:
    """Missing values are drawn; given ones stay, and so choose the branch."""

    def __init__(self, model: Model, start: Array, is_missing: Mask, seed: int) -> None:
        self._model, self._start, self._seed = model, start, seed
        self._is_linear = model.is_linear
        self._is_drawn, self._linear = is_missing & ~self._is_linear, np.flatnonzero(self._is_linear).tolist()
        self._box = Box(*(side[self._is_linear] for side in model.box))
        self._basis = linearized(model.graphs.predicted, self._linear)
        self._count = min(_MOST_DRAWS, 100 * int(self._is_drawn.sum()) ** 2) or 1
        self._ranks = [
            rank for rank in _RANKS[: None if model.has_several_components else 4] if rank < self._count
        ]
        self._library = lru_cache(8)(self._drawn)

    @staticmethod
    def suit(model: Model) -> bool:
        """A wave has aliases that fit as well as it does, and only a periodogram finds its frequency."""
        is_wave = any(
            node.operation in (SIN, COS, TAN) and not node.is_static
            for node in in_order([model.graphs.residual])
        )
        return bool(model.inputs and model.graphs.observed.axes) and not is_wave

    def candidates(self, data: Data, fits: Indices) -> Array:
        """Tries by unknowns by fits, the best first. The linear unknowns are yet to be solved for."""
        inputs = np.stack(
            np.broadcast_arrays(*(data.static(node, fits) for node in self._model.inputs)), axis=1
        )
        alike: dict[bytes, list[int]] = {}
        for place, own in enumerate(inputs):
            alike.setdefault(own.tobytes(), []).append(place)
        X = np.empty((len(self._ranks), self._model.n, len(fits)))
        for key, places in alike.items():
            library, members = self._library(key), np.array(places if len(inputs) > 1 else range(len(fits)))
            size = max(1, _SCORES_AT_ONCE // self._count)
            for lot in np.split(members, range(size, len(members), size)):
                best = np.argsort(self._scores(library, data, fits[lot]), axis=1)[:, self._ranks]
                X[..., lot] = library.draws[:, best].transpose(2, 0, 1)
        return X

    def _drawn(self, key: bytes) -> _Library:
        model, rng = self._model, np.random.default_rng(self._seed)
        inputs = np.frombuffer(key).reshape(len(model.inputs), -1)
        rows = np.flatnonzero(np.isfinite(inputs).all(axis=0))
        rows = rows[:: -(-len(rows) // SAMPLE_ROWS)]
        columns = {node.value: own[rows] for node, own in zip(model.inputs, inputs, strict=True)}
        # With a blank for the observations, the draws serve every fit that has these inputs.
        root, X = model.graphs.predicted - 1, np.tile(self._start, (self._count, 1))
        drawing = Drawing(Shape([root], model.n), X, self._is_drawn | self._is_linear, self._is_linear, rng)
        drawing.through(
            Sample(root, Rows(len(rows), columns), np.arange(len(rows)), len(rows)), np.zeros(len(rows))
        )
        inside = Box(*(side[:, 0] for side in model.box)).around(X, rng)
        draws = np.where(self._is_drawn, inside, self._start * ~self._is_linear).T.copy()
        shared = Data(
            {name: own[None] for name, own in columns.items()}, np.ones((self._count, len(rows)), dtype=bool)
        )
        basis = self._basis.values(shared, np.arange(self._count), draws)
        if self._linear and not np.nan_to_num(basis[-1]).any():
            basis = basis[:-1]
        basis[np.abs(basis) < 1e-100] = (
            0.0  # the tails of peaks would make subnormal products, which are slow
        )
        first, second = np.tril_indices(len(basis))
        return _Library(draws, rows, basis, basis[first] * basis[second])

    def _scores(self, library: _Library, data: Data, fits: Indices) -> Array:
        """Fits by draws: the least sum of squares over the linear unknowns, but for a constant."""
        graphs, terms, linear = self._model.graphs, len(library.basis), len(self._linear)
        weights, y = data.static(graphs.scale, fits) ** 2, data.static(graphs.observed, fits)
        if not (is_kept := data.is_kept[fits]).all():
            weights, y = np.where(is_kept, weights, 0.0), np.where(is_kept, y, 0.0)

        def against(matrices: Array, vectors: Array) -> Array:
            # A product for each fit, since one for all would round by the fit's place among them.
            products: Array = np.matmul(matrices[:, None], vectors.take(library.rows, 1)[:, :, None])
            return products[..., 0]

        sums, (first, second) = against(library.products, weights), np.tril_indices(terms)
        G = np.empty((terms, terms, *sums.shape[1:]))
        G[first, second] = G[second, first] = sums
        moments = against(library.basis, np.broadcast_to(weights * y, is_kept.shape))
        has_rest = terms > linear
        scores = G[-1, -1] - 2 * moments[-1] if has_rest else 0.0
        if linear:
            A, b = G[:linear, :linear], moments[:linear] - (G[-1, :linear] if has_rest else 0.0)
            values = best_linear(A, b)
            if self._model.is_bounded:
                values = np.clip(values, *(side[..., None] for side in self._box))
            scores = scores + total(values * (times(A, values) - 2 * b))
        return np.asarray(scores)


class Projection:
    """Gives the linear unknowns their best values. Source: [GP73]."""

    def __init__(self, model: Model, is_linear: Mask) -> None:
        self._model, self._is_linear = model, is_linear
        self._program = linearized(model.graphs.residual, np.flatnonzero(is_linear).tolist())

    def __call__(self, data: Data, fits: Indices, X: Array) -> Array:
        X = np.where(self._is_linear[:, None], 0.0, X)
        if self._is_linear.any():
            G = self._program.gram(data, fits, X)
            X[self._is_linear] = best_linear(G[:-1, :-1], -G[-1, :-1])
        return np.clip(X, *self._model.box)


def best_linear(A: Array, b: Array) -> Array:
    """A⁻¹b, with a ridge for terms that vanish or coincide."""
    norms = nonzero(np.sqrt(diagonal(A)))
    L = cholesky(A / norms / norms[:, None], _RIDGE)
    return backward(L, forward(L, b / norms)) / norms
