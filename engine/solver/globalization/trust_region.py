"""The trust region. Source: [LMV19] section 2."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from engine.arrays import Array, PerFit, dot, is_finite, norm
from engine.solver.globalization.bounded import BoundedStep
from engine.solver.globalization.radius import TrustRegionOptions
from engine.solver.globalization.sizes import Sizes
from engine.solver.globalization.subproblem import Dogleg, ExactStep, Proposal, StepSolver, steepest_descent
from engine.solver.parts import Curvature, DenseModel, Globalization, Model
from engine.solver.point import Point, Step

_CRAWL = 5e-4
"""A step that gains less than this share of the cost is slow, as by the default `theta` of [LMV19]."""


def exact_step(model: Model, scale: Array) -> StepSolver:
    if isinstance(model, DenseModel):
        return ExactStep(model, scale)
    from engine.solver.globalization.factored_step import FactoredStep
    from engine.solver.models.sparse import SparseModel

    assert isinstance(model, SparseModel)
    return FactoredStep(model, scale)


STEP_SOLVERS: dict[str, Callable[[Model, Array], StepSolver]] = {"exact": exact_step, "dogleg": Dogleg}


class TrustRegion(Globalization[TrustRegionOptions]):
    Options = TrustRegionOptions
    honours_bounds = True

    def start(self, point: Point) -> None:
        self._longest_columns = np.zeros_like(point.x)
        self._last_cost = np.inf
        self._scale = np.ones_like(point.x)
        self._sizes = Sizes(point.x)
        self._radius: float | None = None
        self._pull = 0.0  # the last step's λ times its radius, which changes less than either

    def trials(self, point: Point, curvature: Curvature[Any]) -> Iterator[Step]:
        if self.options.norm == "scaled" and point.is_linearized:
            self._rescale(point, curvature.model)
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

    def _rescale(self, point: Point, model: Model) -> None:
        # Among many blocks a few recede far, as distant points do. Their old columns would make them crawl.
        has_blocks = model.has_blocks
        is_crawling = has_blocks and point.cost > (1 - _CRAWL) * self._last_cost
        self._longest_columns = np.maximum(0.0 if is_crawling else self._longest_columns, point.column_norms)
        self._last_cost = point.cost
        sizes = self._sizes.at(point) if self.options.relative_weight else np.inf
        self._scale = self.options.scale(self._longest_columns, sizes, point.residual_norm)

    def _solver(self, model: Model, point: Point) -> StepSolver:
        solver, box = STEP_SOLVERS[self.options.step], point.evaluator.problem.box
        return BoundedStep(model, self._scale, point, box, solver) if box else solver(model, self._scale)

    def _first_radius(self, point: Point, model: Model) -> float:
        if self.options.first_radius == "cauchy":
            slope = norm(model.gradient / self._scale)
            _, distance = steepest_descent(model, self._scale)
            return min(distance if np.isfinite(distance) else slope, 4 * point.cost / slope)
        reach = point.residual_norm if self.options.norm == "scaled" else 1.0
        return np.float64(self.options.radius_at_start(norm(self._scale * point.x), reach))

    def _next_radius(self, radius: float, model: Model, proposal: Proposal, step: Step) -> PerFit:
        options, length = self.options, norm(self._scale * proposal.step)
        if step.accepted and step.ratio >= options.shrink_below:
            return options.grown(radius, length, step.ratio, proposal.on_boundary)
        slope = dot(model.gradient, proposal.step)
        return radius if model.is_provisional else options.shrunk(length, slope, step.decrease)
