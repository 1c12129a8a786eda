"""Every call of a problem goes through here, to be counted and held to the limits."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from engine.arrays import EPS, Array, nonzero
from engine.errors import InputError
from engine.linalg.scaled_svd import RANK_TOLERANCE
from engine.options import POSITIVE, Choice, Real, When, Whole, option
from engine.problem import Problem
from engine.solver.differences import Differences
from engine.solver.outcome import Counts, Halt, Status

# A hundred times the error of a difference quotient, or more: smaller singular values are that error.
_RANK_TOLERANCES = {"exact": RANK_TOLERANCE, "central": 1e-9, "forward": 1e-7}


@dataclass(frozen=True, repr=False, eq=False)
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
    ode_tolerance: float = option(
        1e-9, Real("[1e-13, 1e-3]"), "The relative tolerance to which differential equations are integrated."
    )
    seed: int = option(0, Whole(0), "Seeds the search, the bootstrap and the probes of a doubtful minimum.")


@dataclass(frozen=True, repr=False, eq=False)
class Account:
    """What has been spent. Solves that share one share the limits."""

    counts: Counts = field(default_factory=Counts)
    began: float = field(default_factory=time.perf_counter)


class Evaluator:
    storage = "dense"

    def __init__(
        self, problem: Problem, start: Array, options: CommonOptions, account: Account | None = None
    ) -> None:
        if problem.jacobian is None and options.derivatives == "exact":
            raise InputError("exact derivatives need a jacobian; give one, or use forward or central")
        self.problem, self.options = problem, options
        self.account = account or Account()
        self.counts = self.account.counts
        self.is_exact = options.derivatives == "exact"
        self._floor = options.difference_floor or np.minimum(nonzero(np.abs(start)), 1.0)

    @property
    def exact_rank_tolerance(self) -> float:
        """For the problem's own Jacobian."""
        return self.problem.noise.resolution if self.problem.noise else RANK_TOLERANCE

    @property
    def rank_tolerance(self) -> float:
        return max(_RANK_TOLERANCES[self.options.derivatives], self.exact_rank_tolerance)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.account.began

    def residuals(self, x: Array) -> Array:
        self.spend(1)
        # Copied both ways: a caller's function may change its argument, or reuse its result.
        values = np.array(self.problem.residuals(x.copy()), dtype=float, ndmin=1)
        if values.ndim != 1 or not values.size:
            raise InputError(f"the residuals must be a vector, not an array of shape {values.shape}")
        return values

    def jacobian(self, x: Array, residuals: Array, exact: bool = False) -> Any:
        is_own = self.problem.jacobian is not None and (exact or self.is_exact)
        matrix = self._own_jacobian(x.copy()) if is_own else self._differenced_jacobian(x, residuals)
        self.counts.jacobian_evaluations += 1
        if matrix.shape != (len(residuals), len(x)):
            raise InputError(f"the jacobian has shape {matrix.shape}, not {(len(residuals), len(x))}")
        return matrix

    def differences(self, function: Callable[[Array], Array], x: Array, value: Array) -> Differences:
        sizes = np.maximum(np.abs(x), self._floor)
        if noise := self.problem.noise:  # which takes the place of eps in the steps
            sizes = sizes * (noise.tolerance() / 100 / EPS) ** (
                1 / 3 if self.options.derivatives == "central" else 1 / 2
            )
        return Differences(function, x, value, sizes, self.problem.box, self.options.derivatives == "central")

    def spend(self, evaluations: int) -> None:
        """Count residual evaluations before they are made, unless a limit forbids them. The first is free."""
        most, longest, spent = (
            self.options.max_evaluations,
            self.options.max_seconds,
            self.counts.residual_evaluations,
        )
        if spent and most is not None and spent + evaluations > most:
            raise Halt(Status.LIMIT, f"reached max_evaluations = {most}")
        if spent and longest is not None and self.seconds > longest:
            raise Halt(Status.LIMIT, f"reached max_seconds = {longest:g}")
        self.counts.residual_evaluations += evaluations

    def _own_jacobian(self, x: Array) -> Any:
        assert self.problem.jacobian is not None
        matrix = self.problem.jacobian(x)
        return np.array(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=float, ndmin=2)

    def _differenced_jacobian(self, x: Array, residuals: Array) -> Any:
        return self.differences(self.residuals, x, residuals).columns()
