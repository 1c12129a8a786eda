"""Bootstrap intervals: the fit repeated on data simulated from it. Source: [DH97]."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Array
from engine.inference.refits import Refits
from engine.inference.uncertainty import Uncertainty
from engine.model.regression import Regression
from engine.model.term import Term

REPLICATES = 999
_ROWS_A_STACK = 2**18
"""Of all its replicates together, which bounds the memory."""


def replicates(
    regression: Regression, x: Array, uncertainty: Uncertainty, seed: int, count: int = REPLICATES
) -> Iterator[tuple[Array, bool]]:
    """Each one's end, and whether that is a minimum.

    Known noise is drawn from its distribution, and other noise from the residuals, with random signs. The
    size of that other noise is itself an estimate, so each replicate draws one as a t statistic does. Without
    this, intervals from a dozen rows would cover 91% and not 95%.
    """
    refits, rng, dof = Refits(regression, 1e-5), np.random.default_rng(seed), uncertainty.dof
    model = refits.stackable or regression
    pools = [term.standardized(x) for term in model.terms]
    # Residuals are smaller than the errors that they stand for.
    inflation = np.sqrt(model.rows / max(dof, 1))

    def noise(term: Term, pool: Array, count: int) -> Array:
        if not term.robust_loss and (model.absolute or model.latent):
            return rng.normal(0, uncertainty.spread, (count, len(pool)))
        return np.asarray(
            inflation * rng.choice(pool, (count, len(pool))) * rng.choice([-1.0, 1.0], (count, len(pool)))
        )

    def refitted(count: int) -> Iterator[tuple[Array, bool]]:
        sizes = 1.0 if model.absolute else np.sqrt(dof / rng.chisquare(dof, (count, 1)))
        pairs = zip(model.terms, pools, strict=True)
        drawn = [(term, term.simulated(x, sizes * noise(term, pool, count), rng)) for term, pool in pairs]
        X, _, is_minimum = refits.together(
            refits.stackable and model.with_terms(term.observing(own) for term, own in drawn),
            np.tile(x, (count, 1)),
            model.box,
            lambda fit: model.with_terms(term.observing(own[fit]) for term, own in drawn).problem,
        )
        return zip(X, is_minimum.tolist(), strict=True)

    at_once = max(1, _ROWS_A_STACK // model.rows) if refits.stackable else 1
    for first in range(0, count, at_once):
        yield from refitted(min(at_once, count - first))


def percentiles(samples: Array) -> Array:
    """The middle 95% of each column, as pairs. A value that is undefined in some replicates gets none."""
    return np.moveaxis(np.quantile(samples, [0.025, 0.975], axis=0, method="weibull"), 0, -1)
