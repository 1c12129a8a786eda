"""Information criteria compare likelihoods, which must be of the same observations and noise."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.errors import InputError, counted
from engine.model import Term
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.notice import Notice
from nlsq_cli.rivals.preparation import Rival

_ANY_VALUE = 0.7310585786
"""For the parameters that a left side reads. At 0 or 1, y - b or y/a would pass for y."""
_ROUNDING = 1e-12
"""Relative. Two spellings of one left side or sigma, such as log(y^2) and 2*log(y), differ by far less."""


class _Observations(NamedTuple):
    """What a rival explains. Rows are sorted, since neither their order nor their blocks count."""

    observed: Array
    """NaN in a block that has only a residual."""
    noise: list[Array]
    losses: set[tuple[str | None, float | None, bool]]
    """With its scale, and whether the noise follows the fit."""
    sigmas_of_inputs: set[str]
    """As they are written."""


def refuse_incomparable(rivals: Sequence[Rival]) -> None:
    first, *others = rivals
    wanted = _observations(first.job.problem)
    for other in others:
        if difference := _difference(first.job.problem, wanted, other.job.problem):
            raise InputError(f"{first.name!r} and {other.name!r} cannot be compared: {difference}")


def doubts(rivals: Sequence[Rival]) -> Iterator[Notice]:
    terms = [block.term for block in rivals[0].job.problem.blocks]
    if loss := next((term.loss for term in terms if term.robust_loss), None):
        yield Notice(
            "robust-criteria",
            f"the criteria assume normal errors, and the {loss} loss expects outliers, so the ranking is "
            "only a guide; for a firm one, leave the outliers out with --where",
        )
    if all(term.observed is None for term in terms):
        yield Notice(
            "no-left-side",
            "these rivals have `expr` residuals, so the ranking holds only if all measure the same misfit "
            "in the same units; write them as `model` to have that checked",
        )


def _difference(one: CompiledProblem, wanted: _Observations, other: CompiledProblem) -> str | None:
    if one.rows != other.rows:
        return (
            f"one fits {counted(one.rows, 'row')} and the other {other.rows:,}; "
            "give both the same data and `where`, and leave out the rows where either has a gap"
        )
    found = _observations(other)
    if not _are_same(wanted.observed, found.observed):
        left, right = (_left_sides(each) for each in (one, other))
        if left == right:
            return f"both observe {left}, but in different rows; give both the same data and `where`"
        return f"their left sides differ ({left}, and {right}); write both for the same quantity"
    is_same_noise = (
        (wanted.losses, wanted.sigmas_of_inputs) == (found.losses, found.sigmas_of_inputs)
        and one.regression.absolute == other.regression.absolute
        and len(wanted.noise) == len(found.noise)
        and all(map(_are_same, wanted.noise, found.noise))
    )
    if not is_same_noise:
        return "their noise differs; give both the same sigma, weights or loss, as the flags do"
    return None


@np.errstate(all="ignore")
def _observations(problem: CompiledProblem) -> _Observations:
    x = np.full(problem.regression.n, _ANY_VALUE)
    terms = [block.term for block in problem.blocks]
    observed = np.concatenate([_observed(term, x) for term in terms])
    scales = np.concatenate([term.at(term.scale, x) for term in terms])
    order = np.lexsort([scales, observed])
    matrices = [term.whitening for term in terms if term.whitening is not None]
    return _Observations(
        observed[order],
        [scales[order], *matrices],
        {(term.loss, term.loss_scale, bool(term.following)) for term in terms},
        {
            "".join(sigma.span.text.split())
            for block in problem.blocks
            for sigma in block.spec.sigma_x.values()
        },
    )


def _observed(term: Term, x: Array) -> Array:
    return np.full(term.rows.count, np.nan) if term.observed is None else term.at(term.observed, x)


def _are_same(one: Array, other: Array) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=_ROUNDING, atol=0, equal_nan=True)


def _left_sides(problem: CompiledProblem) -> str:
    texts = (block.spec.model.observed.span.text if block.spec.model else "none" for block in problem.blocks)
    return "; ".join(dict.fromkeys(texts))
