"""What a user should know before trusting a fit."""

import math
from collections.abc import Iterator, Sequence

from engine.errors import counted, listing
from engine.inference.distributions import chi_square_score
from engine.inference.goodness import Statistics
from engine.solver.outcome import Solution
from nlsq_cli.notice import Notice

_IMPLAUSIBLE_SCORE = 3.7
"""An honest chi-square lies beyond this, on a given side, about once in 10,000 fits."""


def diagnose(solution: Solution, figures: Statistics, undetermined: Sequence[str]) -> Iterator[Notice]:
    if not solution.converged:
        return
    if solution.unverified:
        yield Notice(
            "unverified", f"the paper's stopping rule holds, but nlsq's own does not: {solution.unverified}"
        )
    if len(undetermined) == 1:
        yield Notice("undetermined", f"the data do not determine {undetermined[0]}; fix it, or remove it")
    elif undetermined:
        message = f"the data do not determine {listing(undetermined)} separately; fix or remove some of them"
        yield Notice("undetermined", message)
    if figures.dof == 0:
        consequence = "" if figures.errors == "absolute" else ", or to estimate errors from"
        yield Notice("no-degrees-of-freedom", f"no rows are left over to test the model with{consequence}")
    elif figures.dof and figures.errors == "absolute":
        score = chi_square_score(figures.rss, figures.dof)
        if abs(score) > _IMPLAUSIBLE_SCORE:
            cause = "the model does not fit, or sigma is too small" if score > 0 else "sigma is too large"
            yield Notice(
                "chi-square",
                f"chi-square is {figures.rss:.4g} on {counted(figures.dof, 'degree')} of freedom: {cause}; "
                f"scale_errors = true would multiply the errors by {math.sqrt(figures.rss / figures.dof):.3g}",
            )
