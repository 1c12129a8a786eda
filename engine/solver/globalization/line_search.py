"""Armijo and Wolfe-Powell line searches. Sources: [YT91] (7.1), [WLQ10] (2.8) and section 4."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import dot
from engine.errors import InputError
from engine.options import FRACTION, Choice, When, Whole, option
from engine.solver.parts import Curvature, Globalization
from engine.solver.point import Point, Step


@dataclass(frozen=True, repr=False, eq=False)
class LineSearchOptions:
    line_search: str = option(
        "armijo", Choice("armijo", "wolfe"), "Backtracking, or Wolfe-Powell's two tests."
    )
    sigma: float = option(0.1, FRACTION, "The share of the slope's promise that a step must keep.")
    rho: float = option(0.5, FRACTION, "The factor by which a step that is too long shrinks.")
    sigma2: float = option(
        0.9, FRACTION, "The slope must flatten to this share of itself.", only=When("line_search", "wolfe")
    )
    max_trials: int = option(60, Whole(1), "Trials in one search.")

    def __post_init__(self) -> None:
        if self.line_search == "wolfe" and self.sigma >= self.sigma2:
            raise InputError(
                f"the Wolfe-Powell search needs sigma < sigma2, not {self.sigma:g} and {self.sigma2:g}"
            )


class LineSearch(Globalization[LineSearchOptions]):
    """Keeps a bracket of step lengths. Armijo's search is the case in which no step is too short.

    [WLQ10] names the Wolfe-Powell search without describing it: the bracketing and `sigma2` are ours. So is
    the rule that a trial is too long if its cost or its derivatives are not finite.
    """

    Options = LineSearchOptions

    def trials(self, point: Point, curvature: Curvature[Any]) -> Iterator[Step]:
        options, model = self.options, curvature.model
        is_wolfe = options.line_search == "wolfe"
        direction = model.newton_step()
        slope = dot(point.gradient, direction)
        if not -np.inf < slope < 0:
            return
        low, high, length = 0.0, np.inf, 1.0
        too_short: Step | None = None
        for _ in range(options.max_trials):
            # Once rounding puts a trial on an end of the bracket, there is nothing between them to find.
            ends = (low, high) if too_short else (low,)
            if any(np.array_equal(point.x + length * direction, point.x + end * direction) for end in ends):
                break
            step = Step(point, point.moved(length * direction), model.name, -length * slope, length == 1)
            step.length = length
            falls_enough = step.new.cost <= point.cost + options.sigma * length * slope
            if not (falls_enough and curvature.can_follow(step)):
                high = length
            elif is_wolfe and dot(step.new.gradient, direction) < options.sigma2 * slope:
                low, too_short = length, step
            else:
                step.accepted = True
            yield step
            if step.accepted:
                return
            length = 2 * length if high == np.inf else low + options.rho * (high - low)
        if too_short:  # no length passed both tests, and this is the longest that passed Armijo's
            too_short.accepted = True
            yield too_short
