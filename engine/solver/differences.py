"""Difference quotients of a vector function."""

from collections.abc import Callable

import numpy as np

from engine.arrays import EPS, Array, is_finite


def forward(function: Callable[[Array], Array], x: Array, value: Array, sizes: Array) -> Array:
    """Steps of √eps times `sizes`; upward, unless the function is not finite there."""

    def quotient(j: int, step: float) -> Array:
        moved = _moved(x, j, step)
        return (function(moved) - value) / (moved[j] - x[j])  # type: ignore[no-any-return]

    columns = []
    for j, step in enumerate(np.sqrt(EPS) * sizes):
        upward = quotient(j, step)
        columns.append(upward if is_finite(upward) else quotient(j, -step))
    return np.array(columns).T


def central(function: Callable[[Array], Array], x: Array, value: Array, sizes: Array) -> Array:
    """Steps of ∛eps times `sizes` each way; one-sided at the edge of the function's domain."""
    columns = []
    for j, step in enumerate(np.cbrt(EPS) * sizes):
        ends = [(moved[j], function(moved)) for moved in (_moved(x, j, step), _moved(x, j, -step))]
        (high, above), (low, below) = (end if is_finite(end[1]) else (x[j], value) for end in ends)
        columns.append((above - below) / (high - low))
    return np.array(columns).T


def _moved(x: Array, j: int, step: float) -> Array:
    moved = x.copy()
    moved[j] += step
    return moved
