"""Descent under a robust loss, whose scale may have to be found too. One fit is a stack of one."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.evaluation.rows import StackedRows
from engine.model.losses import NOT_CONVEX
from engine.model.regression import Regression
from engine.model.scales import noise_levels

Run: TypeAlias = Callable[[Regression, Array, Indices, Array], tuple[Array, Mask]]
"""Descends some fits of a stack from these points: gives their ends, and whether it is worth going on.

The last argument is how far each scale last moved, which tells how exact an end has to be.
"""

# These are all empirical.
_MOST_ROUNDS = 200
_SETTLED = 1e-8
"""A scale that is off by this share moves a parameter by about as many standard errors."""
_SETTLED_IF_TALL = 1e-6
"""There each round costs several passes, and so many rows make `rss` as much less sensitive."""
_ROUGHLY_SETTLED = 0.02
_LONGEST_STRIDE = 2.0
_CLEARLY_LOWER = 0.95


class Scaled(NamedTuple):
    scales: Array
    """Terms by fits; NaN where a term has none."""
    X: Array
    is_usable: Mask
    unsettled: Array
    """By how much of itself a scale still moves; 0 once all stay."""


def robust_descent(given: Regression, X: Array, run: Run, is_near: bool = False) -> Scaled:
    """A loss that is not convex has a minimum at every cluster of rows, so it is tried from two sides.

    Huber's fit leads there from a poor start. But many outliers on one side draw that fit away, and then the
    start itself may be the better guide.
    """
    convex = given.with_terms(replace(t, loss="huber") if t.loss in NOT_CONVEX else t for t in given.terms)
    if convex is not given and not is_near:
        led = _settled(given, _settled(convex, X, run, _ROUGHLY_SETTLED).X, run, _ROUGHLY_SETTLED)
        direct = _settled(given, X, run, _ROUGHLY_SETTLED)
        # At the narrower of their scales, the cost counts the rows that each fit leaves out.
        narrower = with_scales(given, np.fmin(led.scales, direct.scales), np.arange(len(X)))
        costs = [narrower.total("loss_sum", _points(given, each.X)) for each in (direct, led)]
        is_better = ~(costs[0] >= _CLEARLY_LOWER * costs[1]) | ~led.is_usable
        X = np.where((direct.is_usable & is_better)[:, None], direct.X, led.X)
    return _settled(given, X, run, _SETTLED_IF_TALL if given.passes else _SETTLED)


def with_scales(given: Regression, scales: Array, fits: Indices) -> Regression:
    """Some of the fits, with these scales for their losses."""
    is_stack, pairs = _is_stack(given), zip(given.of_fits(fits).terms, scales, strict=True)
    return given.with_terms(
        term.with_loss_scale(own if is_stack else float(own[0]))
        if term.robust_loss and term.loss_scale is None and (is_stack or np.isfinite(own[0]))
        else term
        for term, own in pairs
    )


def _settled(given: Regression, X: Array, run: Run, tolerance: float) -> Scaled:
    """Descend, and estimate the scales again, until they stay. The secant method hastens that."""
    X, fits, is_usable = X.copy(), np.arange(len(X)), np.ones(len(X), dtype=bool)
    scales, floors = _estimates(given, X, None)
    strides, limits = np.ones_like(scales), np.full_like(scales, _LONGEST_STRIDE)
    changes, moved = np.zeros_like(scales), np.where(np.isnan(scales).all(axis=0), 0.0, 1.0)
    for _ in range(_MOST_ROUNDS):
        X[fits], is_usable[fits] = run(with_scales(given, scales[:, fits], fits), X[fits], fits, moved[fits])
        if not (fits := fits[is_usable[fits]]).size:
            break
        estimates, _ = _estimates(given.of_fits(fits), X[fits], floors[:, fits])
        change, last = np.nan_to_num(np.log(estimates / scales[:, fits])), changes[:, fits]
        # A median can jump to and fro for ever; shorter strides then close in on the jump.
        limits[:, fits] /= np.where(change * last < -0.5 * last**2, 2, 1)
        secant = np.where(np.abs(change) < 0.9 * np.abs(last), strides[:, fits] * last / (last - change), 1.0)
        strides[:, fits] = stride = np.minimum(np.where(np.abs(last) < 0.1, secant, 1.0), limits[:, fits])
        is_moving = (np.abs(stride * change).max(axis=0) > tolerance) | (moved[fits] > 1e2 * tolerance)
        changes[:, fits], moved[fits] = change, np.abs(stride * change).max(axis=0) * is_moving
        scales[:, fits] *= np.exp(stride * change * is_moving)
        if not (fits := fits[is_moving]).size:
            break
    return Scaled(scales, X, is_usable, moved)


def _estimates(given: Regression, X: Array, floors: Array | None) -> tuple[Array, Array]:
    """Of each scale that is not given; and its floor, well above the rounding of rows that fit exactly."""
    scales, x = np.full((len(given.terms), len(X)), np.nan), _points(given, X)
    is_first, floors = floors is None, np.zeros_like(scales) if floors is None else floors
    for index, (deviation, largest) in noise_levels(given, x).items():
        term = given.terms[index]
        assert term.robust_loss
        if is_first:
            floors[index] = np.median(1e6 * term.weighted.rounding(x) + 100 * term.weighted.noise(x), axis=-1)
        scale = term.robust_loss.tuning * np.maximum(deviation, floors[index] + 1e-12 * largest)
        scales[index] = np.where(np.isfinite(scale), np.where(scale > 0, scale, 1.0), np.nan)
    return scales, floors


def _is_stack(regression: Regression) -> bool:
    return isinstance(regression.terms[0].rows, StackedRows)


def _points(regression: Regression, X: Array) -> Array:
    return X if _is_stack(regression) else X[0]
