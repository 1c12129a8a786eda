"""The papers' stopping rules. They depend on the residuals' units, and serve to reproduce the tables."""

import numpy as np

from engine.arrays import EPS, norm
from engine.solver.outcome import Status, Verdict
from engine.solver.parts import StoppingRule
from engine.solver.point import Point, Step
from engine.solver.stopping.options import StoppingOptions

_FLAT = 1e-14
_SEARCH_FAILED = Verdict(Status.STALLED, "no acceptable step was found")


def _converged(paper: str, what: str, value: float, option: str, tolerance: float) -> Verdict:
    return Verdict(
        Status.CONVERGED, f"by the rule of {paper}: {what} is {value:.2g} ({option} = {tolerance:g})"
    )


class YabeTakahashi(StoppingRule[StoppingOptions]):
    """[YT91] section 7, tests (i) and (ii)."""

    def test(self, point: Point, step: Step | None) -> Verdict | None:
        tol1, tol2, tol3 = (
            max(tol, EPS) for tol in (self.options.tol1, self.options.tol2, self.options.tol3)
        )
        if (largest := np.abs(point.residuals).max()) <= tol1:
            return _converged("yt91", "the largest residual", largest, "tol1", tol1)
        is_short = step is not None and np.abs(step.s).max() <= tol3 * max(np.abs(point.x).max(), 1)
        return self._orthogonal(point) if is_short and point.cosine <= tol2 else None

    def at_standstill(self, point: Point) -> Verdict:
        # No step at all is shorter than any tol3.
        return self._orthogonal(point) if point.cosine <= max(self.options.tol2, EPS) else _SEARCH_FAILED

    def _orthogonal(self, point: Point) -> Verdict:
        what = "the step is short and the largest cosine between r and a column of J"
        return _converged("yt91", what, point.cosine, "tol2", self.options.tol2)


class WangLiQi(StoppingRule[StoppingOptions]):
    """[WLQ10] section 4. The paper counts its last test as a success, even far from a minimum."""

    restarts = False

    def test(self, point: Point, step: Step | None) -> Verdict | None:
        options = self.options
        if point.is_linearized and (slope := norm(point.gradient)) < options.gradient_below:
            return _converged("wlq10", "the gradient's norm", slope, "gradient_below", options.gradient_below)
        if point.cost < options.cost_below:
            return _converged("wlq10", "the cost", point.cost, "cost_below", options.cost_below)
        if step and step.decrease < options.decrease_below * max(1, point.cost):
            message = f"by the rule of wlq10: the cost fell by only {step.decrease:.2g}"
            return Verdict(Status.STALLED, f"{message} (decrease_below = {options.decrease_below:g})")
        return None

    def at_standstill(self, point: Point) -> Verdict:
        return _SEARCH_FAILED


class LuksanMatonohaVlcek(StoppingRule[StoppingOptions]):
    """For the experiments of [LMV19], which states no rule; the tolerances are customary benchmark values."""

    def start(self, point: Point) -> None:
        self._flat_trials = 0

    def test(self, point: Point, step: Step | None) -> Verdict | None:
        options = self.options
        if point.cost <= options.cost_below:
            return _converged("lmv19", "the cost", point.cost, "cost_below", options.cost_below)
        if point.is_linearized and (slope := np.abs(point.gradient).max()) <= options.gradient_below:
            return _converged(
                "lmv19", "the largest gradient entry", slope, "gradient_below", options.gradient_below
            )
        return None

    def is_standstill(self, step: Step) -> bool:
        is_flat = abs(step.decrease) <= _FLAT * step.old.cost and step.predicted <= _FLAT * step.old.cost
        self._flat_trials = self._flat_trials + 1 if is_flat else 0
        return self._flat_trials >= 2 or bool(norm(step.s) <= EPS * norm(step.old.x))

    def at_standstill(self, point: Point) -> Verdict:
        # Without this test, an updated matrix that has blown up would pass for convergence.
        self._flat_trials = 0
        what, tolerance = "the largest cosine between r and a column of J", self.options.cosine_below
        if point.cosine <= tolerance:
            return _converged(
                "lmv19", f"the cost is flat and {what}", point.cosine, "cosine_below", tolerance
            )
        return Verdict(
            Status.STALLED, f"no progress, and {what} is {point.cosine:.2g} (cosine_below = {tolerance:g})"
        )
