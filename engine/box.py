"""Bounds on the unknowns."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Mask


class Box(NamedTuple):
    """An open side is infinite. An unknown with equal bounds stays where it is."""

    lower: Array
    upper: Array

    @classmethod
    def unbounded(cls, n: int) -> "Box":
        return cls(np.full(n, -np.inf), np.full(n, np.inf))

    def excludes(self, x: Array) -> Mask:
        return (x < self.lower) | (x > self.upper)

    def touches(self, x: Array) -> Mask:
        return (x <= self.lower) | (x >= self.upper)

    def holds(self, x: Array, gradient: Array) -> Mask:
        """The unknowns that lie on a bound which descent would take them across: the active set."""
        is_pressed = ((x <= self.lower) & (gradient > 0)) | ((x >= self.upper) & (gradient < 0))
        return np.asarray(is_pressed | (self.lower == self.upper))

    def around(self, X: Array, rng: "np.random.Generator") -> Array:
        """Random points brought inside: mirrored in a lone bound, or redrawn between two, like a few more."""
        lower, upper, shares = self.lower, self.upper, rng.random(X.shape)
        is_wide = (lower > 0) & (rng.random(X.shape) < 0.5)
        between = np.where(is_wide, lower * (upper / lower) ** shares, lower + (upper - lower) * shares)
        mirrored = np.where(lower > X, 2 * lower - X, np.where(upper < X, 2 * upper - X, X))
        is_redrawn = np.isfinite(upper - lower) & (self.excludes(X) | (rng.random(X.shape) < 0.2))
        return np.clip(np.where(is_redrawn, between, mirrored), lower, upper)

    def cut(self, x: Array, step: Array) -> Array:
        """The step with each entry shortened to stay inside."""
        return np.clip(step, self.lower - x, self.upper - x)

    def moved(self, x: Array, step: Array) -> Array:
        """x + step, kept inside. A step as far as a bound lands exactly on it, whatever the rounding."""
        inside = np.clip(x + step, self.lower, self.upper)
        return np.where(
            step <= self.lower - x, self.lower, np.where(step >= self.upper - x, self.upper, inside)
        )
