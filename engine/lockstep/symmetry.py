"""Of a fit's mirror images, the one that `engine.starts.natural` would choose, for a stack without waves."""

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.lockstep.algebra import total
from engine.lockstep.model import Data, Model
from engine.lockstep.starts import Projection
from engine.starts.natural import mirrors

_MOST_MOVES = 20


class Symmetry:
    def __init__(self, model: Model, start: Array, is_missing: Mask) -> None:
        self._model, self._is_linear = model, model.shape.linear(is_missing)
        self._preferred = np.where(is_missing, np.nan, start)[:, None]
        self._projected = Projection(model, self._is_linear)
        components = model.shape.components(~self._is_linear)
        self._leaders = [own[0] for own in components]
        # Applied to 1, 2, ..., each move shows where every unknown comes from, and with what sign.
        images = mirrors(np.arange(1.0, model.n + 1), components, np.zeros(model.n, dtype=bool), start)
        self._moves = [np.array(each) for each in dict.fromkeys(tuple(image.tolist()) for image in images)][
            1:
        ]

    def natural(self, data: Data, fits: Indices, X: Array, squares: Array) -> Array:
        """`squares` are the sums of squares at X."""
        X, size = X.copy(), np.sqrt(squares)
        unexplained = np.sqrt(self._model.squares(data, fits, X * ~self._is_linear[:, None]))
        tolerance = 1e-7 * size + 1e-10 * np.nan_to_num(unexplained, posinf=0)
        active = np.flatnonzero(np.isfinite(size))
        for _ in range(_MOST_MOVES):
            here = X[:, active]
            best = here.copy()
            for move in self._moves:
                image = np.sign(move)[:, None] * here[np.abs(move).astype(np.intp) - 1]
                # At best the linear unknowns come out positive.
                own = np.flatnonzero(self._is_plainer(image * ~self._is_linear[:, None], best))
                if own.size:
                    image, places = self._projected(data, fits[active[own]], image[:, own]), active[own]
                    change = np.sqrt(self._model.squares(data, fits[places], image)) - size[places]
                    is_better = (np.abs(change) <= tolerance[places]) & self._is_plainer(image, best[:, own])
                    best[:, own[is_better]] = image[:, is_better]
            X[:, active] = best
            if not (active := active[(best != here).any(axis=0)]).size:
                break
        return X

    def _is_plainer(self, X: Array, other: Array) -> Mask:
        verdict = np.zeros(X.shape[1])
        for own, others in zip(self._oddness(X), self._oddness(other), strict=True):
            verdict = np.where(verdict == 0, np.sign(own - others), verdict)
        return verdict < 0

    def _oddness(self, X: Array) -> list[Array]:
        distances = np.nan_to_num(np.abs(X - self._preferred) / (np.abs(X) + np.abs(self._preferred)))
        signs = ((X[kind] < 0).sum(axis=0) for kind in (~self._is_linear, self._is_linear))
        return [np.round(total(distances), 3), *signs, *X[self._leaders]]
