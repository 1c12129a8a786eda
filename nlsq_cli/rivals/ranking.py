"""The rivals' fits in order: AIC, its small-sample form AICc, BIC and Akaike weights.

The formulas are as in Burnham and Anderson, Model Selection and Multimodel Inference, 2002, with the rank
of the Jacobian for the number of parameters, as in a result's `aic`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import EPS
from nlsq_cli.analysis.result import STATES, Result
from nlsq_cli.rivals.preparation import Rival

CRITERIA = ("aicc", "aic", "bic")
_EXACT = 1e3 * EPS
"""Residuals below this share of the observations are rounding. Empirical: ample for most models."""
_DECIMALS_OF_A_TIE = 6
"""Two fits of one curve differ in a criterion by the solver's tolerance, which is far less."""


class Standing(NamedTuple):
    """A row of the table. NaN or None where a figure cannot be had."""

    model: str
    status: str
    parameters: int | None
    rss: float
    aic: float
    aicc: float
    bic: float
    weight: float = math.nan
    delta: float = math.nan
    """How far it is behind the best, by the criterion that ranks them."""


class Ranked(NamedTuple):
    rival: Rival
    result: Result
    standing: Standing
    score: float
    """The criterion that ranks it."""
    short_name: str

    @property
    def is_eligible(self) -> bool:
        return self.result.solution.converged and math.isfinite(self.score)

    @property
    def unknowns(self) -> int:
        return self.rival.job.problem.layout.size


def ranked(fits: Sequence[tuple[Rival, Result]], criterion: str) -> list[Ranked]:
    """Best first, and of equals the simplest. Those that did not converge come last."""
    rivals = [rival for rival, _ in fits]
    entries = sorted((_scored(rival, result, criterion, rivals) for rival, result in fits), key=_order)
    best = entries[0].score if entries[0].is_eligible else math.nan
    weights = _akaike_weights(
        [each.standing.aicc if each.result.solution.converged else math.nan for each in entries]
    )
    return [
        each._replace(
            standing=each.standing._replace(
                weight=weight, delta=max(each.score - best, 0.0) if each.is_eligible else math.nan
            )
        )
        for each, weight in zip(entries, weights, strict=True)
    ]


def _order(entry: Ranked) -> tuple[bool, bool, float, int]:
    score = round(entry.score, _DECIMALS_OF_A_TIE) if math.isfinite(entry.score) else math.inf
    return not entry.is_eligible, not entry.result.solution.converged, score, entry.unknowns


def _scored(rival: Rival, result: Result, criterion: str, rivals: Sequence[Rival]) -> Ranked:
    figures, deviance = result.statistics, _deviance(result)
    rank = math.nan if figures.rank is None else figures.rank
    criteria = _criteria(deviance, rank, figures.rows)
    standing = Standing(rival.name, str(result.solution.status), figures.rank, figures.rss, **criteria)
    # A peak too many shrinks onto one noisy row, where its three unknowns have the rank of one.
    charged = _criteria(deviance, _free(result), figures.rows) if rival.constants else criteria
    return Ranked(rival, result, standing, charged[criterion], rival.name_among(rivals))


def _free(result: Result) -> int:
    """The unknowns, whether or not the data determine them."""
    fixed = STATES.index("fixed")
    count = sum(int(np.count_nonzero(each.state != fixed)) for each in result.parameters.values())
    tied = sum(int(each.active.sum()) for each in result.constraints.values())
    return max(count - tied, result.statistics.rank or 0)


def _criteria(deviance: float, k: float, rows: int) -> dict[str, float]:
    aic, spare = deviance + 2 * k, rows - k - 1
    return {
        "aic": aic,
        "aicc": aic + 2 * k * (k + 1) / spare if spare > 0 else math.nan,
        "bic": deviance + k * math.log(rows),
    }


@np.errstate(all="ignore")
def _deviance(result: Result) -> float:
    """Minus twice the log-likelihood, less what all rivals share. Fits exact to rounding are equal."""
    figures, x = result.statistics, result.solution.x
    # Noise that follows the fit is each rival's own, and one must not gain by claiming more of it.
    of_noise = -2 * result.regression.total("log_scales", x, of=lambda term: term.following)
    if result.regression.absolute:
        return float(2 * figures.cost + of_noise)
    terms = [term for term in result.regression.terms if term.observed is not None]
    sizes = [np.mean(np.square(term.at(term.observed * term.scale, x))) for term in terms if term.observed]
    least = max(_EXACT**2 * max(sizes, default=0), np.finfo(float).tiny)
    return float(figures.rows * np.log(np.maximum(figures.rss / figures.rows, least)) + of_noise)


def _akaike_weights(scores: Sequence[float]) -> list[float]:
    """exp(-score/2), scaled to a sum of 1. NaN stays NaN."""
    least = min(filter(math.isfinite, scores), default=math.nan)
    likelihoods = [math.exp((least - each) / 2) if math.isfinite(each) else math.nan for each in scores]
    total = sum(filter(math.isfinite, likelihoods))
    return [each / total if total else math.nan for each in likelihoods]
