"""The shape and radius of a trust region. Source: [LMV19] section 2, with the scaling of [M78].

Every rule is elementwise, so that it serves one run and a stack of them alike.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Array, PerFit, nonzero
from engine.errors import InputError
from engine.options import FRACTION, NON_NEGATIVE, POSITIVE, Choice, Real, When, option

_LEAST_FIRST_RADIUS = 1e-3
"""Of |r|. A start near zero says nothing of how far there is to go; in the scaled norm the residuals do."""


@dataclass(frozen=True, repr=False, eq=False)
class TrustRegionOptions:
    step: str = option(
        "exact", Choice("exact", "dogleg"), "The model's minimum in the region, or the dogleg."
    )
    norm: str = option(
        "scaled",
        Choice("scaled", "euclidean"),
        "The region's shape. Scaled weighs each unknown by the longest that its column of J has been.",
    )
    first_radius: str = option(
        "start",
        Choice("start", "cauchy"),
        "A share of the start's norm, or the distance to the Cauchy point.",
    )
    radius_factor: float = option(0.3, POSITIVE, "That share.", only=When("first_radius", "start"))
    relative_weight: float = option(
        1.0,
        NON_NEGATIVE,
        "Changing an unknown by its own size counts for at least this times |r|, however short its column.",
        only=When("norm", "scaled"),
    )
    max_radius: float | None = option(None, POSITIVE, "The largest radius.")
    accept_above: float = option(
        0.0, Real("[0, 1)"), "A step is taken if actual/predicted decrease is above this."
    )
    shrink_below: float = option(0.1, FRACTION, "Below this ratio the radius shrinks, by interpolation.")
    shrink_min: float = option(0.05, FRACTION, "The least share of the step that it shrinks to.")
    shrink_max: float = option(0.75, FRACTION, "The largest such share.")
    grow_above: float = option(0.9, FRACTION, "Above this ratio a step on the boundary grows the radius.")
    growth: float = option(2.0, Real("(1, inf)"), "The factor by which it grows.")
    step_multiple: float = option(
        1e6, Real("(1, inf)"), "The radius is at most this many times the last step."
    )

    def __post_init__(self) -> None:
        if not self.accept_above < self.shrink_below <= self.grow_above:
            raise InputError("the options must have accept_above < shrink_below <= grow_above")
        if self.shrink_min > self.shrink_max:
            raise InputError("the options must have shrink_min <= shrink_max")

    def scale(self, longest_columns: Array, sizes: PerFit, residual_norm: PerFit) -> Array:
        """Moré's scaling, with a floor: alone, it lets an unknown of little effect as yet jump anywhere."""
        return nonzero(np.maximum(longest_columns, self.relative_weight * residual_norm / nonzero(sizes)))

    def radius_at_start(self, start_norm: PerFit, residual_norm: PerFit) -> PerFit:
        radius = np.maximum(self.radius_factor * start_norm, _LEAST_FIRST_RADIUS * residual_norm)
        return np.where(start_norm > 0, radius, residual_norm)

    def grown(self, radius: PerFit, length: PerFit, ratio: PerFit, is_on_boundary: PerFit) -> PerFit:
        """After a step of this length whose ratio is at least `shrink_below`."""
        grows = (ratio > self.grow_above) & is_on_boundary
        return np.minimum(radius * self.growth**grows, self.step_multiple * length)

    def shrunk(self, length: PerFit, slope: PerFit, decrease: PerFit) -> PerFit:
        """After any other: to the minimum of the parabola through the two costs and the slope.

        Fixed factors of a half or a quarter cost Gauss-Newton 1.5 to 2 times the evaluations.
        """
        share = np.nan_to_num(slope / (2 * (slope + decrease)))
        return np.clip(share, self.shrink_min, self.shrink_max) * length
