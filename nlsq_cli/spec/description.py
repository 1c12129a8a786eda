"""A problem as the user described it: well formed, but not yet compared with any data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from engine.expression import PARTS, Equation, Expr
from nlsq_cli.spec.source import DataSource

FORMAT = 1
"""Of problem files."""

FITTED = "fitted"
"""In `sigma` and `weights` this is the block's predicted side, unless it is a column or declared."""

Value: TypeAlias = float | Expr | tuple[float | Expr, ...]


class DataSpec(NamedTuple):
    source: DataSource
    columns: Mapping[str, str | int]
    where: Expr | None
    drops_gaps: bool


class BlockSpec(NamedTuple):
    """Exactly one of `model` and `expr` is set, and at most one of `sigma` and `weights`.

    Neither is set for a statement of a system of differential equations that observes nothing.
    """

    model: Equation | None
    expr: Expr | None
    loop: Expr | None
    sigma: Expr | None
    weights: Expr | None
    data: DataSpec | None
    loss: str | None
    loss_scale: float | Expr | None
    sigma_x: Mapping[str, Expr]
    covariance: DataSource | None
    series: str | None = None
    """The column that tells trajectories apart, if the block reads a state."""
    has_no_left_side: bool = False
    """It has been given the left side `y`, which may stand for either column of a table of two."""

    @property
    def noise(self) -> tuple[Expr, ...]:
        """The expressions that weigh the residual."""
        return (*filter(None, (self.sigma, self.weights)), *self.sigma_x.values())

    @property
    def has_absolute_errors(self) -> bool:
        return bool(self.sigma or self.covariance or self.loss == "poisson")

    @property
    def sources(self) -> tuple[DataSource, ...]:
        return tuple(filter(None, (self.data and self.data.source, self.covariance)))

    @property
    def sides(self) -> tuple[Expr, ...]:
        """The expressions that the residual is made of."""
        return tuple(self.model or ()) + ((self.expr,) if self.expr else ())

    @property
    def text(self) -> str:
        left = self.sides[0]
        is_observed_state = left.kind == "name" and left.span.source[: left.span.start].strip(" \t\n(") == "d"
        return f"the state {left.text}" if is_observed_state else " ".join(left.span.source.split())

    def of_part(self, part: str | None) -> "BlockSpec":
        """The real block that is the part "re" or "im" of a complex one."""
        if part is None:
            return self

        def taken(whole: Expr) -> Expr:
            return Expr("call", PARTS[part == "im"], whole.span, whole)

        return self._replace(
            model=self.model and Equation(*map(taken, self.model)),
            expr=self.expr and taken(self.expr),
            sigma=self.sigma and taken(self.sigma),
            weights=self.weights and taken(self.weights),
        )


@dataclass(frozen=True)
class StartColumn:
    source: DataSource
    column: str | int


class ParameterSpec(NamedTuple):
    start: Value | Mapping[str, float] | StartColumn | None = None
    """A mapping gives one for each group."""
    size: float | Expr | None = None
    lower: Value | None = None
    upper: Value | None = None
    fixed: bool = False
    per: str | None = None
    prior: tuple[float | Expr, ...] | None = None
    """A mean and a standard deviation."""
    fixed_entries: tuple[str | float, ...] = ()
    """Labels of groups, or indices from 1, where only some entries are fixed."""


class CurveSpec(NamedTuple):
    source: DataSource | None
    x: str | int | tuple[float, ...]
    """With a file, a column of it; else the values."""
    y: str | int | tuple[float, ...]
    kind: str
    outside: str


class SummarySpec(NamedTuple):
    call: Expr
    block: int | None
    """The index of the block that it is written in, if any."""


class SystemSpec(NamedTuple):
    """A system of differential equations, once the data have told what its names are."""

    source: int
    """The index of the block whose data give its inputs."""
    time: Expr
    rates: Mapping[str, Expr]
    initial: Mapping[str, Expr]
    starts: Sequence[Expr]
    """The times of the initial values that are written out."""
    jumps: Sequence[Equation]
    texts: Sequence[str]
    definitions: Mapping[str, Expr]
    """As they were written, where a state is a plain name."""
    inputs: Sequence[str] = ()
    """The columns that it reads, beside the time."""
    observed: Sequence[str] = ()
    """The states that are named like columns."""
    series: str | None = None

    @property
    def expressions(self) -> list[Expr]:
        sides = (side for each in self.jumps for side in each)
        return [*self.rates.values(), *self.initial.values(), *self.starts, *sides]

    def call(self, state: str) -> str:
        """The name of the function that gives a state, which no user's can be."""
        return f"{state} at {self.time.text}"


class ConstraintSpec(NamedTuple):
    comparison: Expr
    loop: Expr | None


class SolverSpec(NamedTuple):
    method: str
    options: Mapping[str, object]
    """The method must use each of these."""
    if_used: Mapping[str, object]
    """The file's options, once a flag has chosen another method."""


class ProblemSpec(NamedTuple):
    label: str
    """The problem file as messages name it; empty for a formula."""
    title: str | None
    blocks: tuple[BlockSpec, ...]
    constants: Mapping[str, Value]
    definitions: Mapping[str, Expr]
    parameters: Mapping[str, ParameterSpec]
    declares_all: bool
    """There is a `[parameters]` table, so no other name is a parameter."""
    scale_errors: bool | None
    intervals: str | None
    solver: SolverSpec
    expectations: Mapping[str, Expr]
    curves: Mapping[str, CurveSpec] = {}
    summaries: Mapping[str, SummarySpec] = {}
    """In expressions, each is a call of its key with no arguments."""
    of_shapes: frozenset[str] = frozenset()
    """The parameters and definitions that named shapes have brought. A header may have the same name."""
    reads_whole_table: bool = False
    """It has a summary, a convolution or a system, so that what is compiled holds for one data set alone."""
    series: str | None = None
    system: SystemSpec | None = None
    """Set by the compiler."""
    included: Mapping[str, str] = {}
    """The SHA-256 of each included file, by path."""
    constraints: Mapping[str, ConstraintSpec] = {}
