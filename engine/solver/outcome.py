"""What a solve tells its caller, along the way and at the end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from engine.arrays import Array, PerFit


class Status(StrEnum):
    CONVERGED = "converged"
    STALLED = "stalled"
    DIVERGING = "diverging"
    LIMIT = "limit"
    NON_FINITE = "non-finite"
    INTERRUPTED = "interrupted"


class Verdict(NamedTuple):
    status: Status
    message: str
    """What decided it, with the measured value beside its tolerance."""
    singular: tuple[int, ...] = ()
    """Unknowns that only second derivatives hold in place, so that J says nothing of their errors."""
    lacks_rank: bool = False
    """J is singular at this minimum, and the residuals are not zero."""
    is_exact: bool = False
    """The residuals are zero but for rounding, so that no point can be better."""
    may_be_endless: bool = False
    """Some unknown hardly moves the residuals, or cancels with others, and may be on its way to infinity."""
    endless: tuple[int, ...] = ()
    """Unknowns that have been shown to be best at infinity."""
    corners: tuple[int, ...] = ()
    """Unknowns that lie on a kink; or, if they have no effect here, between two jumps."""


@dataclass
class Counts:
    iterations: PerFit = 0
    """Accepted steps."""
    residual_evaluations: int = 0
    """Difference quotients included."""
    jacobian_evaluations: int = 0
    factorizations: int = 0
    """Those of O(n³) that steps were made from."""
    gauss_newton_steps: int = 0
    """Accepted steps that the matrix J'J made, damped or not."""
    full_steps: int = 0
    """Accepted steps that went to the model's minimum."""


class LogRow(NamedTuple):
    """One trial step. `cost` is the trial point's; `gradient_norm` is that of the point held afterwards."""

    iteration: int
    cost: float
    gradient_norm: float | None
    step_norm: float | None
    accepted: bool
    model: str | None
    radius: float | None
    step_length: float | None
    ratio: float | None
    residual_evaluations: int
    jacobian_evaluations: int
    seconds: float


Observer: TypeAlias = Callable[[LogRow], None]


class Solution(NamedTuple):
    """Of a stack of fits, the figures and the message have a leading axis."""

    x: Array
    """The best point found, whatever the status."""
    residuals: Array
    cost: PerFit
    status: Status
    message: PerFit
    counts: Counts
    method: str
    options: Mapping[str, object]
    start: Array
    """As given, or as found where none was."""
    singular: tuple[int, ...] = ()
    """As `Verdict.singular`."""
    unverified: str | None = None
    """Why our own test fails at a point where a paper's rule holds."""
    recovered: str | None = None
    """How the run from the start ended, if a search then found this better point."""
    minima: tuple["Solution", ...] = ()
    """The distinct ones that a wide search found, best first."""
    lacks_rank: bool = False
    is_exact: bool = False
    may_be_endless: bool = False
    endless: tuple[int, ...] = ()
    corners: tuple[int, ...] = ()
    multipliers: Array | None = None
    """Lagrange's, if the method was run under constraints."""

    @property
    def verdict(self) -> Verdict:
        return Verdict(*(getattr(self, field) for field in Verdict._fields))

    def judged(self, verdict: Verdict) -> "Solution":
        return self._replace(**verdict._asdict())

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED


class Halt(Exception):
    """Ends a run from wherever it is, at the best point so far."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.verdict = Verdict(status, message)
