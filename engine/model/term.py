"""One block of observations, with its model and what is known of its noise.

Its rows are those of one data set or of a stack of them. For a stack, x and every result have a leading axis
of fits.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask, PerFit
from engine.evaluation.block import Block
from engine.evaluation.linearization import linearization
from engine.evaluation.rows import Rows
from engine.expression.functions import MAX, SQRT
from engine.expression.graph import Node, Operation, column, constant, figure
from engine.expression.indexing import unknown
from engine.expression.logic import IF, LESS
from engine.model.losses import POISSON, ROBUST_LOSSES, RobustLoss, poisson_deviance
from engine.model.whitened import Whitened

# Keys of columns, which no name can be.
_SIMULATED, _LOSS_SCALE, _GAIN, _SCALE = ("simulated",), ("loss scale",), ("gain",), ("scale",)

WEIGHT = Operation("weight", np.positive)
"""Its argument, but with no derivative: a weight that follows the fit, and yet counts as known."""
IS_POSITIVE = Operation("is positive", lambda u: np.asarray((u > 0) & (u < np.inf), dtype=float))
"""And finite. Unlike a comparison it is 0, and not undefined, where its argument is."""


class Census(NamedTuple):
    """What is known of all the rows of a tall term."""

    rows: int
    total_squares: float


class Following(NamedTuple):
    """The scale of a term whose noise follows the fit."""

    scale: Node
    provisional: Node
    """It reads no unknown. It serves before there is a fit, and in any row where `scale` is of no use."""
    held_at: Array | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Term:
    rows: Rows
    predicted: Node
    """Where nothing is observed, the unweighted residual."""
    observed: Node | None = None
    scale: Node = constant(1)  # noqa: RUF009
    """What the residual is multiplied by."""
    loss: str | None = None
    loss_scale: PerFit = None
    """Until a robust loss has one, it is the sum of squares."""
    whitening: Array | None = None
    is_latent: bool = False
    """Its unknowns are the errors of an input, and it observes that they are zero."""
    inputs: tuple[str, ...] = ()
    """The columns along which its residuals should show no pattern."""
    groups: tuple[Hashable, ...] = ()
    """The columns that tell its groups of rows apart."""
    size: Node | None = None
    """If it is a part of complex observations: a sketch of their model's size, less their own size."""
    census: Census | None = None
    """If it is tall, and `rows` are only a sample."""
    multiplicity: float = 1.0
    """How many rows each one stands for in the cost."""
    following: Following | None = None

    @property
    def count(self) -> PerFit:
        """Of all its rows."""
        return self.census.rows if self.census else self.rows.counts

    @property
    def robust_loss(self) -> RobustLoss | None:
        return ROBUST_LOSSES.get(self.loss or "")

    @cached_property
    def weighted(self) -> Block:
        """Each residual over its standard deviation; for counts, Pearson's residuals."""
        return Block(
            self._difference
            * (1 / SQRT(MAX(self.predicted, 1e-300)) if self.loss == POISSON else self.scale),
            self.rows,
        )

    @cached_property
    def graph(self) -> Block:
        """The residuals under the loss, before any whitening."""
        root = self.weighted.root
        if self.loss == POISSON and self.observed:
            root = poisson_deviance(self.predicted, self.observed)
        elif self.robust_loss and self.loss_scale is not None:
            root = self._loss_scale * self.robust_loss.root(root * (1 / self._loss_scale))
        root *= self.multiplicity**0.5
        return self.weighted if root is self.weighted.root else Block(root, self.rows)

    @property
    def minimized(self) -> Block | Whitened:
        return self.graph if self.whitening is None else Whitened(self.graph, self.whitening)

    def at(self, node: Node, x: Array) -> Array:
        return Block(node, self.rows).values(x)

    def standardized(self, x: Array) -> Array:
        """The residuals whose squares add up to `rss`."""
        residuals = self.weighted.values(x)
        return residuals if self.whitening is None else residuals @ self.whitening.T

    def weighted_observations(self, x: Array) -> Array:
        """Zero if it has none."""
        return self.at((self.observed or constant(0)) * self.rough().scale, x)

    def scales_at(self, x: Array) -> Array:
        """Those that noise which follows the fit has at x."""
        assert self.following
        scales = self.at(self.following.scale, x)
        is_bad = _is_no_scale(scales)
        return np.where(is_bad, self.at(self.following.provisional, x), scales) if is_bad.any() else scales

    def lacks_weight(self, x: Array) -> Mask:
        """The rows in which noise that follows the fit is zero, negative or undefined."""
        assert self.following
        return _is_no_scale(self.at(self.following.scale, x))

    # Terms made from this one.

    def reweighted(self, x: Array) -> "Term":
        """If its noise follows the fit, with the weights held as they are at x."""
        if not self.following:
            return self
        rows = self.rows.with_columns({_SCALE: self.scales_at(x)})
        return replace(self, rows=rows, scale=column(_SCALE), following=self.following._replace(held_at=x))

    def over(self, rows: Rows) -> "Term":
        """For other rows of its table."""
        figures = {key: each for key, each in self.rows.columns.items() if not np.ndim(each)}
        term, held_at = (
            replace(self, rows=rows.with_columns(figures) if figures else rows),
            self.following and self.following.held_at,
        )
        return term if held_at is None else replace(term.reweighted(held_at), scale=self.scale)

    def of_fits(self, fits: Indices) -> "Term":
        scales = self.loss_scale[fits] if np.ndim(self.loss_scale) else self.loss_scale
        return replace(self, rows=self.rows.of_fits(fits), loss_scale=scales)

    def thinned(self, most: int = 20_000) -> "Term":
        """With evenly spaced rows, for checks that gain nothing from more."""
        stride = -(-self.rows.count // most)
        if stride == 1 or self.whitening is not None:
            return self
        return replace(self, rows=self.rows.part(slice(None, None, stride)))

    def with_loss_scale(self, scale: PerFit) -> "Term":
        return replace(self, rows=self._holding(_LOSS_SCALE, scale), loss_scale=scale)

    def rough(self) -> "Term":
        """Plain weighted least squares with about the same minimum, which is linear wherever the model is."""
        scale = self.scale
        if self.loss == POISSON and self.observed:
            scale = 1 / SQRT(MAX(self.observed, 1))
        elif self.whitening is not None:
            scale = constant(np.abs(self.whitening.diagonal()).mean())
        return replace(self, scale=scale, loss=None, loss_scale=None, whitening=None)

    def informative(self, gain: PerFit = None) -> "Term":
        """Plain least squares whose J'J is this term's information: Fisher's for counts.

        Under a robust loss each row counts by `gain` squared; or with none, by the weight that the loss gave
        it.
        """
        rows, scale = self.rows, self.scale
        if self.loss == POISSON:
            scale = WEIGHT(IF(LESS(0, self.predicted), 1 / SQRT(self.predicted), 0))
        elif gain is not None:
            rows, scale = self._holding(_GAIN, gain), scale * figure(_GAIN)
        elif self.robust_loss and self.loss_scale is not None:
            scale *= WEIGHT(SQRT(self.robust_loss.weight(self.weighted.root / self._loss_scale)))
        return replace(self, rows=rows, scale=scale, loss=None, loss_scale=None) if self.loss else self

    def simulated(self, x: Array, noise: Array, rng: "np.random.Generator") -> Array:
        """Replicates by rows of new observations: the model at x less this standardized noise, or counts."""
        means = self.at(self._model, x)
        if self.loss == POISSON:
            return rng.poisson(means, noise.shape).astype(float)
        if self.whitening is None:
            return means - noise / self.at(self.scale, x)
        return means - np.linalg.solve(self.whitening, noise.T).T

    def observing(self, simulated: Array) -> "Term":
        """With those in place of its own. Several replicates make a stack."""
        rows = self.rows.stacked(len(simulated)) if simulated.ndim > 1 else self.rows
        rows = rows.with_columns({_SIMULATED: simulated})
        return replace(self, rows=rows, predicted=self._model, observed=column(_SIMULATED))

    # Sums over the rows, which for a tall term are added up over its pieces.

    def gram(self, X: Array, fits: Indices | None = None) -> Array:
        """[J r]'[J r] for a stack of points, which are on its last axis. They may be those of some `fits`."""
        rows = self.rows if fits is None else self.rows.of_fits(fits)
        return linearization(self.graph.root, tuple(range(X.shape[1]))).gram(rows, X)

    def triangle(self, x: Array) -> Array:
        return linearization(self.graph.root, tuple(range(len(x)))).triangle(self.rows, x)

    def squares(self, x: Array) -> PerFit:
        return self._products(self.weighted.root, x)[0, 0] if self.whitening is None else self.loss_sum(x)

    def loss_sum(self, x: Array) -> PerFit:
        """Twice its cost."""
        if self.whitening is None:
            return self._products(self.graph.root, x)[0, 0]
        return np.sum(np.square(self.minimized.values(x)), axis=-1)

    def log_scales(self, x: Array) -> PerFit:
        scales = self.at(self.scale, x)
        return np.log(np.where(scales > 0, scales, 1)).sum(axis=-1)

    def sizes_within(self, x: Array, low: float, high: float, stride: int) -> tuple[int, int, Array]:
        """How many residuals are smaller than a range, how many lie in it, and the sizes of some of those."""
        sizes = np.abs(self.standardized(x))
        inside = sizes[(sizes >= low) & (sizes <= high)]
        return int(np.count_nonzero(sizes < low)), len(inside), inside[::stride].copy()

    def influence_sums(self, x: Array) -> Array:
        """Of ψ², ψ' and ψ'², for a robust loss, in the residuals' own units."""
        assert self.robust_loss
        # With these two further unknowns, the columns of [J r] are ψ', ones and ψ.
        n, further = x.shape[-1], np.zeros((*x.shape[:-1], 2))
        moved = self.weighted.root + unknown(n)
        psi = moved * self.robust_loss.weight(moved * (1 / self._loss_scale)) + unknown(n + 1)
        return self._products(psi, np.concatenate([x, further], axis=-1), (n, n + 1))[[2, 0, 0], [2, 1, 0]]

    def pearson(self, x: Array, least_mean: float) -> Array:
        """The sum of squares of the rows with a smaller mean than this, and their number."""
        if not (is_small := self.at(self.predicted - least_mean, x) < 0).any():
            return np.zeros((2, *x.shape[:-1]))
        return np.array(
            [np.sum(np.square(self.standardized(x)), axis=-1, where=is_small), is_small.sum(axis=-1)]
        )

    def moments(self, x: Array) -> Array:
        """The observations' total weight, their weighted mean, and their weighted squares about it."""
        if self.observed is None:
            return np.full((3, *x.shape[:-1]), np.nan)
        y, ones = self.at(self.observed, x), self.at(self.scale, x)
        # From the first row that counts, so that little cancels and equal observations leave nothing.
        first = np.take_along_axis(y, (ones != 0).argmax(axis=-1, keepdims=True), -1)
        y = y - first
        y *= ones
        if self.whitening is not None:
            y, ones = self.whitening @ y, self.whitening @ ones
        weight, total = np.vecdot(ones, ones), np.vecdot(y, ones)
        return np.array([weight, first[..., 0] + total / weight, np.vecdot(y, y) - total / weight * total])

    def total_squares(self, parts: Array) -> PerFit:
        """The sum of squares that the best constant would leave, from the `moments` of its pieces."""
        weights, means, squares = np.moveaxis(parts, 1, 0)
        mean = means[0] + np.sum(weights * (means - means[0]), axis=0) / weights.sum(axis=0)
        total = np.sum(squares + weights * (means - mean) ** 2, axis=0)
        return total / mean if self.loss == POISSON else total

    def _products(self, root: Node, x: Array, unknowns: tuple[int, ...] = ()) -> Array:
        """The Gram matrix of some of a graph's derivatives and its values, without holding its rows."""
        G = linearization(root, unknowns).gram(self.rows, np.atleast_2d(x))
        return G if x.ndim > 1 else G[..., 0]

    @property
    def _difference(self) -> Node:
        return self.predicted if self.observed is None else self.predicted - self.observed

    @property
    def _model(self) -> Node:
        """If the left side reads an unknown, only the difference of the two is a model."""
        return self._difference if self.observed and not self.observed.is_static else self.predicted

    @property
    def _loss_scale(self) -> Node:
        # As a figure, so that the rounds of its estimation share one compiled program.
        return figure(_LOSS_SCALE) if _LOSS_SCALE in self.rows.columns else constant(self.loss_scale)

    def _holding(self, key: Hashable, value: PerFit) -> Rows:
        return self.rows.with_columns(
            {key: value[:, None] if np.ndim(value) else np.asarray(value, dtype=float)}
        )


def _is_no_scale(scales: Array) -> Mask:
    return ~((scales >= 0) & (scales < np.inf))
