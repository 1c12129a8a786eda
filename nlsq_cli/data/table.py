"""What every kind of data file looks like to the rest of the program."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

from numpy.typing import NDArray

Selector: TypeAlias = str | int
"""Picks a column: one of `Table.headers` or `Table.aliases`, a position from 1, or an HDF5 path."""

Locator: TypeAlias = Callable[[Sequence[int]], str]


@dataclass(frozen=True)
class Columns:
    """The columns that were asked for, all of one length, with every row of the file in order."""

    values: Mapping[Selector, NDArray[Any]]
    """Doubles, real or complex, with NaN for a gap; strings with "" for a gap; 0-d for a scalar."""
    rows: int
    """The columns' length; 0 if only scalars were asked for."""
    locate: Locator
    """Where rows (counted from 0) stand in the file, in its own terms: "line 4", "lines 4, 9 and 12"."""
    notes: tuple[str, ...] = ()
    """What was converted or skipped in reading these columns, a short phrase each."""
    warnings: tuple[str, ...] = ()
    """Reasons to doubt that the values mean what the user thinks, a sentence each."""
    shape: tuple[int, ...] | None = None
    """For N-dimensional HDF5 columns, the shape from which all were flattened in C order."""


class Preview(NamedTuple):
    """The beginning of one of a file's tables."""

    place: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


class Table(Protocol):
    """An opened data file. Opening finds the headers; a column is parsed only if it is asked for."""

    @property
    def label(self) -> str:
        """The file as messages name it."""

    @property
    def headers(self) -> Sequence[str]:
        """The names in the file's order, as written there (`col1`, `col2`, ... if it has none)."""

    @property
    def aliases(self) -> Mapping[str, str]:
        """Further names of headers: `x` and `y` for a file of two columns and no header."""

    @property
    def notes(self) -> Sequence[str]:
        """What was detected, a short phrase each, for `nlsq check`."""

    @property
    def skipped(self) -> Sequence[str]:
        """Text around the table that was passed over, a short phrase each, for every report."""

    def read(self, selectors: Sequence[Selector], as_text: Collection[Selector] = ()) -> Columns:
        """Read columns as numbers, but those in `as_text` as strings. Raises `InputError`."""

    def sha256(self) -> str:
        """The digest of the file's bytes."""


@runtime_checkable
class Streamed(Table, Protocol):
    """A table whose rows can be read a range at a time. It can be pickled."""

    def length(self, selectors: Sequence[Selector]) -> int | None:
        """The number of rows, without reading them; None if these columns must be read whole."""

    def between(self, first: int, stop: int) -> Table: ...


def files_behind(table: Table) -> Sequence[str]:
    """Other files that the columns read so far came from: HDF5's external links and virtual sources."""
    return getattr(table, "linked_files", ())
