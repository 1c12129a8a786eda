"""Every call of a problem goes through here, to be counted and held to the limits."""

import time
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array, nonzero
from engine.errors import InputError
from engine.linalg.scaled_svd import RANK_TOLERANCE
from engine.options import POSITIVE, Choice, When, Whole, option
from engine.problem import Problem
from engine.solver import differences
from engine.solver.outcome import Counts, Halt, Status

# A hundred times the error of a difference quotient, or more: smaller singular values are that error.
_RANK_TOLERANCES = {"exact": RANK_TOLERANCE, "central": 1e-9, "forward": 1e-7}


@dataclass(frozen=True)
class CommonOptions:
    max_iterations: int | None = option(None, Whole(0), "Accepted steps; none means 2,000 and 10 an unknown.")
    max_evaluations: int | None = option(
        None, Whole(1), "Residual evaluations, difference quotients included."
    )
    max_seconds: float | None = option(None, POSITIVE, "Time for the solve.")
    derivatives: str = option("exact", Choice("exact", "forward", "central"), "How the Jacobian is found.")
    difference_floor: float | None = option(
        None,
        POSITIVE,
        "A difference step is relative to |x| or this, whichever is larger; none means the start, up to 1.",
        only=When("derivatives", "forward", "central"),
    )
    seed: int = option(0, Whole(0), "Seeds the directions in which a doubtful minimum is probed.")


class Evaluator:
    def __init__(self, problem: Problem, start: Array, options: CommonOptions) -> None:
        if problem.jacobian is None and options.derivatives == "exact":
            raise InputError("exact derivatives need a jacobian; give one, or use forward or central")
        self.problem, self.options = problem, options
        self.counts = Counts()
        self.is_exact = options.derivatives == "exact"
        self.rank_tolerance = _RANK_TOLERANCES[options.derivatives]
        self._floor = options.difference_floor or np.minimum(nonzero(np.abs(start)), 1.0)
        self._began = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def residuals(self, x: Array) -> Array:
        if self.counts.residual_evaluations:
            self._enforce_limits()
        self.counts.residual_evaluations += 1
        # Copied both ways: a caller's function may change its argument, or reuse its result.
        values = np.array(self.problem.residuals(x.copy()), dtype=float, ndmin=1)
        if values.ndim != 1 or not values.size:
            raise InputError(f"the residuals must be a vector, not an array of shape {values.shape}")
        return values

    def jacobian(self, x: Array, residuals: Array | None, exact: bool = False) -> Array:
        if self.problem.jacobian is not None and (exact or self.is_exact):
            matrix = np.array(self.problem.jacobian(x.copy()), dtype=float, ndmin=2)
        else:
            quotients = differences.central if self.options.derivatives == "central" else differences.forward
            residuals = self.residuals(x) if residuals is None else residuals
            matrix = quotients(self.residuals, x, residuals, self.difference_sizes(x))
        self.counts.jacobian_evaluations += 1
        if residuals is not None and matrix.shape != (len(residuals), len(x)):
            raise InputError(f"the jacobian has shape {matrix.shape}, not {(len(residuals), len(x))}")
        return matrix

    def difference_sizes(self, x: Array) -> Array:
        return np.maximum(np.abs(x), self._floor)

    def _enforce_limits(self) -> None:
        most, longest = self.options.max_evaluations, self.options.max_seconds
        if most is not None and self.counts.residual_evaluations >= most:
            raise Halt(Status.LIMIT, f"reached max_evaluations = {most}")
        if longest is not None and self.seconds > longest:
            raise Halt(Status.LIMIT, f"reached max_seconds = {longest:g}")
