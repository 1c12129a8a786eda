"""The seams: what the outer loop asks of each part of a method, and what the parts ask of each other."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from engine.arrays import Array, Mask, dot
from engine.solver.outcome import Verdict
from engine.solver.point import Point, Step

O = TypeVar("O")  # noqa: E741

GAUSS_NEWTON = "gauss-newton"
"""The name of every model whose matrix is J'J."""


class Breakdown(ArithmeticError):
    """A model has overflowed, and gives no step. The loop starts the method afresh."""


class Spectrum(NamedTuple):
    """A model in the eigenvectors of its scaled matrix: Q(Vz / scale) = slopes'z + z' diag(values) z / 2."""

    values: Array
    vectors: Array
    slopes: Array


class Model(ABC):
    """The local quadratic Q(d) = g'd + d'Bd/2. How B is stored and factored ends here."""

    name: str
    """What made B, for the log."""
    gradient: Array
    is_provisional = False
    """A poor step is this model's fault and not the radius's: it will be replaced."""

    @property
    def has_blocks(self) -> bool:
        """It is factored through a Schur complement."""
        return False

    @abstractmethod
    def newton_step(self) -> Array:
        """-B⁻¹g, with B made positive definite if it is not."""

    @abstractmethod
    def curvature(self, v: Array) -> float:
        """v'Bv, for the same B as `newton_step`."""

    def own_curvature(self, v: Array) -> float:
        """v'Bv for B as it is, definite or not."""
        return self.curvature(v)

    def decrease(self, step: Array) -> float:
        """-Q(step), for B as it is."""
        return -dot(self.gradient, step) - self.own_curvature(step) / 2

    @abstractmethod
    def on_face(self, held: Mask, moved: Array) -> "Model":
        """The model of the other unknowns, once the held ones have taken the step `moved`."""


class DenseModel(Model):
    is_convex: ClassVar[bool] = True
    """B cannot be indefinite, so `newton_step` minimizes Q itself."""

    @abstractmethod
    def spectrum(self, scale: Array) -> Spectrum:
        """Of B itself, in unknowns multiplied by `scale`."""


class Part(Generic[O]):
    """A part is made at the start of a run, and made anew to restart it."""

    Options: ClassVar[type[Any]]

    def __init__(self, options: O, point: Point) -> None:
        self.options = options
        self.start(point)

    def start(self, point: Point) -> None:
        """Set up the state that a run begins with."""


class Curvature(Part[O], ABC):
    """Keeps `model` up to date with what the steps reveal."""

    model: Model

    @abstractmethod
    def accept(self, step: Step) -> None:
        """Make the model at `step.new`."""

    def leave(self, point: Point) -> None:
        """A step from here was accepted. Free what `accept` will not need, before the stopping test."""

    def reject(self, step: Step) -> None:
        """Learn from a step that was not taken; the model stays at `step.old`."""

    def can_follow(self, step: Step) -> bool:
        """Evaluate what `accept` will need at `step.new`, and tell whether it is finite."""
        return step.new.linearize()


class Globalization(Part[O], ABC):
    honours_bounds: ClassVar[bool] = False

    @abstractmethod
    def trials(self, point: Point, curvature: Curvature[Any]) -> Iterator[Step]:
        """Trial steps from `point`, until one is accepted or none is left to try."""


class StoppingRule(Part[O], ABC):
    """Unlike the other parts, it lasts through restarts."""

    restarts: ClassVar[bool] = True
    finishes: ClassVar[bool] = False
    """Whether steps go on past the point where the cost can tell them apart."""

    @abstractmethod
    def test(self, point: Point, step: Step | None) -> Verdict | None:
        """Judge the start, or the point that `step` has just reached; None to go on."""

    @abstractmethod
    def at_standstill(self, point: Point) -> Verdict:
        """Judge a point that the method cannot leave."""

    def is_standstill(self, step: Step) -> bool:
        """Whether this trial shows that further ones are of no use."""
        return False
