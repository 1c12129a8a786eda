"""Steps that lower a model within a region |scale·s| <= radius.

A solver is prepared once for a model, and then gives a step for each radius at little cost.
"""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from engine.arrays import Array, dot, norm
from engine.solver.parts import DenseModel, Model, Spectrum

_RADIUS_ACCURACY = 1e-3
_MOST_SECULAR_STEPS = 50


class Proposal(NamedTuple):
    step: Array
    predicted: float
    """-Q(step)."""
    on_boundary: bool
    damping: float = 0.0
    """The λ that gave it, where finding one is costly."""


class StepSolver(Protocol):
    def within(self, radius: float, guess: float = 0.0) -> Proposal:
        """`guess` is a likely `damping`, for a solver that can use one."""


def proposal(model: Model, step: Array, on_boundary: bool) -> Proposal:
    return Proposal(step, -dot(model.gradient, step) - model.curvature(step) / 2, on_boundary)


def steepest_descent(model: Model, scale: Array, unmended: bool = False) -> tuple[Array, float]:
    """The direction, of scaled length 1, and the distance along it to the model's minimum."""
    slope = norm(model.gradient / scale)
    direction = -model.gradient / scale / slope / scale
    curvature = model.own_curvature(direction) if unmended else model.curvature(direction)
    return direction, slope / curvature if curvature > 0 else np.inf


class Dogleg:
    """Along steepest descent to the Cauchy point, then towards the Newton point. [LMV19] (19)-(22)."""

    def __init__(self, model: Model, scale: Array) -> None:
        self._model, self._scale = model, scale
        self._newton = model.newton_step()
        self._direction, self._cauchy_length = steepest_descent(model, scale)

    def within(self, radius: float, guess: float = 0.0) -> Proposal:
        is_inside = bool(norm(self._scale * self._newton) <= radius)
        cauchy = min(self._cauchy_length, radius) * self._direction
        if is_inside or self._cauchy_length < radius:
            step = self._newton if is_inside else self._crossing(cauchy, radius)
            found = proposal(self._model, step, not is_inside)
            if found.predicted > 0:  # only rounding can make it otherwise
                return found
        return proposal(self._model, cauchy, self._cauchy_length >= radius)

    def _crossing(self, cauchy: Array, radius: float) -> Array:
        leg = self._newton - cauchy
        leg /= norm(self._scale * leg)
        p = dot(self._scale * cauchy, self._scale * leg) / radius
        q = 1 - (self._cauchy_length / radius) ** 2
        root = np.sqrt(p * p + q)
        return cauchy + radius * (q / (p + root) if p > 0 else root - p) * leg  # type: ignore[no-any-return]


class ExactStep:
    """The minimum of the model in the region: (B + λ scale²) s = -g, for the least λ >= 0 that fits.

    Source: [MS83]. One spectral decomposition serves every radius, and B may be indefinite. For B = J'J this
    is the Levenberg-Marquardt step of [M78].
    """

    def __init__(self, model: DenseModel, scale: Array) -> None:
        self._model, self._scale = model, scale
        self._newton = model.newton_step() if model.is_convex else None

    @cached_property
    def _spectrum(self) -> Spectrum:
        return self._model.spectrum(self._scale)

    def within(self, radius: float, guess: float = 0.0) -> Proposal:
        if self._newton is not None and norm(self._scale * self._newton) <= radius:
            return proposal(self._model, self._newton, on_boundary=False)
        values, vectors, slopes = self._spectrum
        unit, on_boundary = _within_unit_ball(values, slopes / radius)
        z = radius * unit
        return Proposal(vectors @ z / self._scale, -dot(slopes + values * z / 2, z), on_boundary)


def _within_unit_ball(values: Array, slopes: Array) -> tuple[Array, bool]:
    """Minimize slopes'z + z' diag(values) z / 2 for |z| <= 1, and tell whether that bound binds.

    Newton's method on 1/|z(λ)| - 1 climbs to the root from below. It starts where no entry of z exceeds 1.
    """
    lowest = int(np.argmin(values))
    shifted = values - min(values[lowest], 0.0)
    damping = max(0.0, float(np.max(np.abs(slopes) - shifted)))
    for _ in range(_MOST_SECULAR_STEPS):
        divisors = np.where(slopes == 0, 1.0, shifted + damping)
        z = -slopes / divisors
        length = norm(z)
        if length <= 1 + _RADIUS_ACCURACY:
            break
        damping += (length - 1) * length**2 / dot(z, z / divisors)
    if damping == 0 and length < 1 and values[lowest] < 0:  # the hard case: no slope along negative curvature
        z[lowest] = np.sqrt(1 - length**2)
    return z / max(length, 1.0), bool(damping > 0 or values[lowest] < 0)
