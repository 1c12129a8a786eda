"""The trust region. Source: [LMV19] section 2, with the scaling of [M78]."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Array, dot, is_finite, nonzero, norm
from engine.errors import InputError
from engine.options import FRACTION, NON_NEGATIVE, POSITIVE, Choice, Real, When, option
from engine.solver.globalization.bounded import BoundedStep
from engine.solver.globalization.factored_step import FactoredStep
from engine.solver.globalization.sizes import Sizes
from engine.solver.globalization.subproblem import Dogleg, ExactStep, Proposal, StepSolver, steepest_descent
from engine.solver.models.sparse import SparseModel
from engine.solver.parts import Curvature, DenseModel, Globalization, Model
from engine.solver.point import Point, Step

# A start near zero says nothing of how far there is to go. In the scaled norm the residuals do.
LEAST_FIRST_RADIUS = 1e-3


def exact_step(model: Model, scale: Array) -> StepSolver:
    if isinstance(model, SparseModel):
        return FactoredStep(model, scale)
    assert isinstance(model, DenseModel)
    return ExactStep(model, scale)


STEP_SOLVERS: dict[str, Callable[[Model, Array], StepSolver]] = {"exact": exact_step, "dogleg": Dogleg}


@dataclass(frozen=True)
class TrustRegionOptions:
    step: str = option("exact", Choice(*STEP_SOLVERS), "The model's minimum in the region, or the dogleg.")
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


class TrustRegion(Globalization[TrustRegionOptions]):
    Options = TrustRegionOptions
    honours_bounds = True

    def start(self, point: Point) -> None:
        self._longest_columns = np.zeros_like(point.x)
        self._scale = np.ones_like(point.x)
        self._sizes = Sizes(point.x)
        self._radius: float | None = None
        self._pull = 0.0  # the last step's λ times its radius, which changes less than either

    def trials(self, point: Point, curvature: Curvature[Any]) -> Iterator[Step]:
        if self.options.norm == "scaled" and point.is_linearized:
            self._rescale(point)
        model = None
        while True:
            if model is not curvature.model:
                model = curvature.model
                solver = self._solver(model, point)
            radius = self._first_radius(point, model) if self._radius is None else self._radius
            radius = min(radius, self.options.max_radius or np.inf)
            proposal = solver.within(radius, self._pull / radius)
            self._pull = proposal.damping * radius
            if not (proposal.predicted > 0 and is_finite(proposal.step)) or point.is_unmoved_by(
                proposal.step
            ):
                return
            step = Step(
                point, point.moved(proposal.step), model.name, proposal.predicted, not proposal.on_boundary
            )
            step.radius = float(radius)
            step.accepted = bool(step.ratio > self.options.accept_above) and curvature.can_follow(step)
            self._radius = self._next_radius(radius, model, proposal, step)
            yield step
            if step.accepted:
                return

    def _rescale(self, point: Point) -> None:
        """Moré's scaling, with a floor: alone, it lets an unknown of little effect as yet jump anywhere."""
        self._longest_columns = np.maximum(self._longest_columns, point.column_norms)
        weight = self.options.relative_weight
        floor = weight and weight * point.residual_norm / self._sizes.at(point)
        self._scale = nonzero(np.maximum(self._longest_columns, floor))

    def _solver(self, model: Model, point: Point) -> StepSolver:
        solver, box = STEP_SOLVERS[self.options.step], point.evaluator.problem.box
        return BoundedStep(model, self._scale, point, box, solver) if box else solver(model, self._scale)

    def _first_radius(self, point: Point, model: Model) -> float:
        if self.options.first_radius == "cauchy":
            slope = norm(model.gradient / self._scale)
            _, distance = steepest_descent(model, self._scale)
            return min(distance if np.isfinite(distance) else slope, 4 * point.cost / slope)
        size = norm(self._scale * point.x)
        reach = point.residual_norm if self.options.norm == "scaled" else 1.0
        return max(self.options.radius_factor * size, LEAST_FIRST_RADIUS * reach) if size else reach

    def _next_radius(self, radius: float, model: Model, proposal: Proposal, step: Step) -> float:
        options = self.options
        length = norm(self._scale * proposal.step)
        if step.accepted and step.ratio >= options.shrink_below:
            grows = step.ratio > options.grow_above and proposal.on_boundary
            return min(radius * options.growth if grows else radius, options.step_multiple * length)
        if model.is_provisional:
            return radius
        # The minimum of the parabola through the two costs and the slope. Fixed factors of a half or a
        # quarter cost Gauss-Newton 1.5 to 2 times the evaluations.
        slope = dot(model.gradient, proposal.step)
        share = slope / (2 * (slope + step.decrease))
        return float(np.clip(np.nan_to_num(share), options.shrink_min, options.shrink_max)) * length
