"""A problem as the user described it: well formed, but not yet compared with any data."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from engine.expression import Equation, Expr
from nlsq_cli.spec.source import DataSource

FORMAT = 1
"""Of problem files."""

Value: TypeAlias = float | Expr | tuple[float | Expr, ...]


class DataSpec(NamedTuple):
    source: DataSource
    columns: Mapping[str, str | int]
    where: Expr | None
    drops_gaps: bool


class BlockSpec(NamedTuple):
    """Exactly one of `model` and `expr` is set, and at most one of `sigma` and `weights`."""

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

    @property
    def noise(self) -> tuple[Expr, ...]:
        """The expressions that weigh the residual."""
        return (*filter(None, (self.sigma, self.weights)), *self.sigma_x.values())

    @property
    def sources(self) -> tuple[DataSource, ...]:
        return tuple(filter(None, (self.data and self.data.source, self.covariance)))

    @property
    def sides(self) -> tuple[Expr, ...]:
        """The expressions that the residual is made of."""
        return tuple(self.model or ()) + ((self.expr,) if self.expr else ())

    @property
    def text(self) -> str:
        return " ".join(self.sides[0].span.source.split())


class ParameterSpec(NamedTuple):
    start: Value | Mapping[str, float] | None = None
    """A table gives one for each group."""
    size: float | Expr | None = None
    lower: Value | None = None
    upper: Value | None = None
    fixed: bool = False
    per: str | None = None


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
