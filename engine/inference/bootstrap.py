"""Bootstrap intervals: the fit repeated on data simulated from it. Source: [DH97]."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.arrays import Array
from engine.inference.uncertainty import Uncertainty
from engine.methods.setup import configure
from engine.model.regression import Regression
from engine.model.term import Term
from engine.solver.outcome import Solution, Status

REPLICATES = 999


def replicates(
    regression: Regression, x: Array, uncertainty: Uncertainty, seed: int, count: int = REPLICATES
) -> Iterator[Solution]:
    """Known noise is drawn from its distribution, and other noise from the residuals, with random signs.

    The size of that other noise is itself an estimate, so each replicate draws one as a t statistic does.
    Without this, intervals from a dozen rows would cover 91% and not 95%.
    """
    setup = configure("auto", {"recover": False, "max_iterations": 200, "tolerance": 1e-5})
    rng, dof = np.random.default_rng(seed), uncertainty.dof
    pools = [term.standardized(x) for term in regression.terms]
    # Residuals are smaller than the errors that they stand for.
    inflation = np.sqrt(sum(map(len, pools)) / max(dof, 1))

    def noise(term: Term, pool: Array) -> Array:
        if not term.robust_loss and (regression.absolute or regression.latent):
            return uncertainty.spread * rng.normal(size=len(pool))
        return np.asarray(inflation * rng.choice(pool, len(pool)) * rng.choice([-1.0, 1.0], len(pool)))

    for _ in range(count):
        size = 1.0 if regression.absolute else np.sqrt(dof / rng.chisquare(dof))
        pairs = zip(regression.terms, pools, strict=True)
        terms = [term.simulated(x, size * noise(term, pool), rng) for term, pool in pairs]
        solution = setup.solve(replace(regression, terms=terms).problem, x)
        if solution.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        yield solution


def percentiles(samples: Array) -> Array:
    """The middle 95% of each column, as pairs. A value that is undefined in some replicates gets none."""
    return np.moveaxis(np.quantile(samples, [0.025, 0.975], axis=0, method="weibull"), 0, -1)
