"""One block of observations, with its model and what is known of its noise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.evaluation.block import Block
from engine.evaluation.rows import Rows
from engine.expression.functions import MAX, SQRT
from engine.expression.graph import Node, column, constant
from engine.model.losses import POISSON, ROBUST_LOSSES, RobustLoss, poisson_deviance
from engine.model.whitened import Whitened

_SIMULATED = ("simulated",)
"""The key of a column, which no name can be."""


class Information(NamedTuple):
    """A least-squares problem with the same errors: J times `row_scales`, and these residuals."""

    row_scales: Array | None
    residuals: Array


@dataclass(frozen=True, eq=False)
class Term:
    rows: Rows
    predicted: Node
    """Where nothing is observed, the unweighted residual."""
    observed: Node | None = None
    scale: Node = constant(1)  # noqa: RUF009
    """What the residual is multiplied by."""
    loss: str | None = None
    loss_scale: float | None = None
    """Until a robust loss has one, it is the sum of squares."""
    whitening: Array | None = None
    is_latent: bool = False
    """Its unknowns are the errors of an input, and it observes that they are zero."""

    @property
    def robust_loss(self) -> RobustLoss | None:
        return ROBUST_LOSSES.get(self.loss or "")

    @cached_property
    def weighted(self) -> Block:
        """Each residual over its standard deviation; for counts, Pearson's residuals."""
        return Block(
            self._difference * (1 / SQRT(self.predicted) if self.loss == POISSON else self.scale), self.rows
        )

    @cached_property
    def plain(self) -> Block | Whitened:
        """What J is the Jacobian of, for standard errors."""
        if self.loss == POISSON:
            return Block(self._difference, self.rows)
        return self.weighted if self.whitening is None else Whitened(self.weighted, self.whitening)

    @cached_property
    def graph(self) -> Block:
        """The residuals under the loss, before any whitening."""
        if self.loss == POISSON and self.observed:
            return Block(poisson_deviance(self.predicted, self.observed), self.rows)
        if self.robust_loss and self.loss_scale:
            return Block(
                self.loss_scale * self.robust_loss.root(self.weighted.root / self.loss_scale), self.rows
            )
        return self.weighted

    @property
    def minimized(self) -> Block | Whitened:
        return self.graph if self.loss else self.plain

    def standardized(self, x: Array) -> Array:
        """The residuals whose squares add up to `rss`."""
        if self.loss == POISSON:
            return np.nan_to_num(self.weighted.values(x))  # 0/0 where none is expected and none is counted
        return self.plain.values(x)

    def rough(self) -> tuple[Block, Block]:
        """Weighted residuals that are linear wherever the model is, and the observations weighted alike."""
        observed, scale = self.observed or constant(0), self.scale
        if self.loss == POISSON:
            scale = 1 / SQRT(MAX(observed, 1))
        elif self.whitening is not None:
            scale = constant(np.abs(self.whitening.diagonal()).mean())
        return Block(self._difference * scale, self.rows), Block(observed * scale, self.rows)

    def thinned(self, most: int = 20_000) -> "Term":
        """With evenly spaced rows, for checks that gain nothing from more."""
        stride = -(-self.rows.count // most)
        if stride == 1 or self.whitening is not None:
            return self
        return replace(self, rows=self.rows.part(slice(None, None, stride)))

    def at(self, node: Node, x: Array) -> Array:
        return Block(node, self.rows).values(x)

    def information(self, x: Array, fitted: int, absolute: bool) -> Information:
        """Fisher's for counts. For a robust loss, Huber's corrected estimate [H81].

        Under absolute errors a robust loss instead counts each row by the weight that it gave it.
        """
        residuals = self.standardized(x)
        if self.loss == POISSON:
            return Information(np.nan_to_num(self.at(self.predicted, x) ** -0.5, posinf=0), residuals)
        if not (self.robust_loss and self.loss_scale):
            return Information(None, residuals)
        u = residuals / self.loss_scale
        psi, slopes = self.robust_loss.influence(u)
        if absolute:
            return Information(np.sqrt(np.where(u == 0, 1.0, psi / u)), residuals)
        slope = slopes.mean() if slopes.mean() > 0 else np.nan
        correction = 1 + min(fitted, len(u)) / len(u) * slopes.var() / slope**2
        return Information(
            np.full(len(u), np.sqrt(np.nan_to_num(slope))),
            correction * self.loss_scale * psi / np.sqrt(slope),
        )

    def simulated(self, x: Array, noise: Array, rng: "np.random.Generator") -> "Term":
        """With new observations: the model at x less this standardized noise, or Poisson counts."""
        means = self.at(self.predicted, x)
        if self.loss == POISSON:
            observed = rng.poisson(means).astype(float)
        elif self.whitening is None:
            observed = means - noise / self.at(self.scale, x)
        else:
            observed = means - np.linalg.solve(self.whitening, noise)
        predicted = self.predicted
        if self.observed and not self.observed.is_static:  # then only the difference is a model
            predicted, observed = self._difference, observed - self.at(self.observed, x)
        rows = Rows(self.rows.count, {**self.rows.columns, _SIMULATED: observed})
        return replace(self, rows=rows, predicted=predicted, observed=column(_SIMULATED))

    @property
    def _difference(self) -> Node:
        return self.predicted if self.observed is None else self.predicted - self.observed
