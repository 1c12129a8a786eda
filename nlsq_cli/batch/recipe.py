"""What a worker is told: the problem once, and then which parts of which files to fit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from nlsq_cli.batch.inputs import Input
from nlsq_cli.spec.description import ProblemSpec, SolverSpec
from nlsq_cli.spec.schema import describe

DATA = "DATA"
"""The data file's name in a recipe's problem."""


class Split(NamedTuple):
    """How a file divides into data sets. With neither field, it is a single one."""

    by: str | None = None
    along: int | None = None

    @property
    def column(self) -> str | None:
        """The table's column that tells a file's data sets apart."""
        return "group" if self.by is not None else None if self.along is None else "index"


class Part(NamedTuple):
    """Consecutive data sets of one file: what the journal keeps or redoes as a whole."""

    input: Input
    first: int = 0
    stop: int | None = None
    """None stands for all of the file, however many data sets that turns out to be."""

    @property
    def weight(self) -> int:
        """The number of data sets, or 1 if that is not known."""
        return 1 if self.stop is None else self.stop - self.first


class Recipe(NamedTuple):
    """All that a worker needs besides its parts. It is small, and can be pickled."""

    run: str
    """Unique to one call, so that a worker that outlives it knows what it has cached to be stale."""
    folder: Path
    label: str
    document: dict[str, Any]
    """The problem, with every parameter declared and `DATA` for its data file."""
    solver: SolverSpec
    split: Split
    implicit: tuple[str, ...] = ()
    """The parameters that the user did not declare."""
    warnings: tuple[str, ...] = ()
    """The codes of those about the problem itself, which every fit gets."""
    earlier: Mapping[str, Any] | None = None
    """Starts from an earlier result."""
    entries: tuple[str, ...] = ()
    """The parameters' and derived values' names in the table."""
    strict: bool = False
    warm_start: bool = False
    suffix: str = ".csv"

    def spec(self) -> ProblemSpec:
        return describe(self.document, self.label, True, self.solver)

    @property
    def figures(self) -> list[str]:
        """The table's columns of real numbers."""
        has_intervals = self.document.get("intervals") in ("profile", "bootstrap")
        endings = ("", "_stderr", "_low", "_high") if has_intervals else ("", "_stderr")
        return [*(name + ending for name in self.entries for ending in endings), "rss"]

    @property
    def header(self) -> list[str]:
        return [
            "source",
            *filter(None, [self.split.column]),
            "status",
            *self.figures,
            "rows",
            "iterations",
            "message",
        ]
