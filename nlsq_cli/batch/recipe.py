"""What a worker is told: the problem once, and then which parts of which files to fit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from engine.errors import InputError
from nlsq_cli.batch.inputs import Input
from nlsq_cli.spec.description import ProblemSpec, SolverSpec
from nlsq_cli.spec.schema import describe

DATA = "DATA"
"""The data file's name in a recipe's problem."""


Label: TypeAlias = str | int | tuple[str, str] | None
"""What tells a data set from the others of its file: a cell for each of `Split.columns`."""


class Each(NamedTuple):
    """`--each NAME=PATTERN`."""

    name: str
    pattern: str | None = None


class Split(NamedTuple):
    """How a file divides into data sets. With no field set, it is a single one."""

    by: str | None = None
    along: int | tuple[int, ...] | None = None
    each: Each | None = None

    @classmethod
    def from_flags(cls, by: str | None, along: str | None, each: str | None) -> "Split":
        if along is not None and each is not None:
            raise InputError("--each and --along cannot be combined; choose one")
        return cls(by, None if along is None else _axes(along), None if each is None else _each(each))

    @property
    def axes(self) -> tuple[int, ...]:
        return (self.along,) if isinstance(self.along, int) else self.along or ()

    @property
    def columns(self) -> list[str]:
        """The table's columns that tell a file's data sets apart."""
        given = {"column": self.each, "group": self.by, "index": self.along}
        return [name for name, value in given.items() if value is not None]

    @property
    def column(self) -> str | None:
        return next(iter(self.columns), None)


def _axes(text: str) -> int | tuple[int, ...]:
    try:
        axes = tuple(map(int, text.split(",")))
    except ValueError:
        raise InputError(
            f"--along {text}: give the number of an axis, from 0; or for images several, as in --along 1,2"
        ) from None
    return axes if len(axes) > 1 else axes[0]


def _each(text: str) -> Each:
    name, has_pattern, pattern = (part.strip() for part in text.partition("="))
    if not name.isidentifier() or (has_pattern and not pattern):
        raise InputError(f"--each {text}: give a name of the model, as in --each y or --each 'y=A*'")
    return Each(name, pattern or None)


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
            *self.split.columns,
            "status",
            *self.figures,
            "rows",
            "iterations",
            "message",
        ]
