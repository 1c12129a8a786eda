"""What every kind of data set offers: each one as a table for the compiler, and many as a stack."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Indices
from nlsq_cli.batch.inputs import Input
from nlsq_cli.batch.recipe import DATA, Label
from nlsq_cli.compiler.roles import Roles
from nlsq_cli.data.table import Columns, Selector, Table, files_behind
from nlsq_cli.spec.description import ProblemSpec
from nlsq_cli.spec.source import DataSource

MOST_STACKED_ROWS = 8192
"""Empirical: a longer fit spends its time in arithmetic, not in Python, so it gains little from a stack."""

ReadColumns: TypeAlias = Callable[[tuple[Selector, ...], frozenset[Selector]], Columns]


class Stack(NamedTuple):
    """Data sets of about one length, side by side."""

    positions: Indices
    """Of the data sets, in their file or in their task."""
    lengths: Indices
    values: Mapping[str, NDArray[Any]]
    """By the problem's names: data sets by rows, or one row that all share, or a 0-d scalar."""
    is_doubtful: bool
    """Whether the reader warned about the file."""


def padded(length: int) -> int:
    """The width of the stack that a data set goes into: its length, rounded up by a quarter at most.

    The width affects the rounding of sums, so it must not depend on the other data sets.
    """
    step = 1 << max(3, length.bit_length() - 3)
    return -(-length // step) * step


class View(NamedTuple):
    """A table whose columns come from a function, such as one that takes some rows of another table."""

    label: str
    headers: Sequence[str]
    aliases: Mapping[str, str]
    notes: Sequence[str]
    skipped: Sequence[str]
    reader: ReadColumns
    digest: Callable[[], str]

    @classmethod
    def of(cls, table: Table, reader: ReadColumns) -> "View":
        return cls(
            table.label, table.headers, table.aliases, table.notes, table.skipped, reader, table.sha256
        )

    def read(self, selectors: Sequence[Selector], as_text: Collection[Selector] = ()) -> Columns:
        return self.reader(tuple(dict.fromkeys(selectors)), frozenset(as_text))

    def sha256(self) -> str:
        return self.digest()


class OpenFile(NamedTuple):
    """An input, opened once for each way in which the problem's blocks read it."""

    input: Input
    stamp: str
    folder: Path
    spec: ProblemSpec
    originals: Mapping[DataSource, Table]
    tables: Mapping[DataSource, Table]
    """The originals as the compiler is to see them."""
    roles: Roles
    open_other: Callable[[DataSource], Table]
    """Opens a file that the problem names itself, such as a covariance matrix."""


class DataSets:
    """The data sets of one file. Here the file is a single one; subclasses divide it."""

    count = 1
    length = 0
    """The rows of each data set, if that is known without reading them."""
    remark: str | None = None
    """A warning about the file as a whole."""

    def __init__(self, file: OpenFile) -> None:
        self.file = file
        blocks = [
            (block.data.source, own)
            for block, own in zip(file.spec.blocks, file.roles.blocks, strict=True)
            if block.data
        ]
        # A stack holds the columns of the blocks that read the same table as the first.
        self._source = blocks[0][0]
        alike = [own for source, own in blocks if source == self._source]
        self._selectors = {
            name: selector for own in alike for name, selector in own.columns.selectors.items()
        }
        as_text = (name for own in alike for name, use in own.in_where.items() if use.as_text)
        self._texts = frozenset(self._selectors[name] for name in as_text if name in self._selectors)

    def labels(self, chosen: range) -> Sequence[Label]:
        """What tells the chosen data sets apart in the table."""
        return [None]

    def opener(self, position: int, chosen: range) -> Callable[[DataSource], Table]:
        """How the compiler opens one data set. All that are `chosen` may be read at once, for later calls."""
        return lambda source: (
            self._table(source, position, chosen) if source.file == DATA else self.file.open_other(source)
        )

    def stacks(self, chosen: range) -> Iterator[Stack]:
        """The chosen data sets, but for those that are too long for a stack."""
        read = self._read()
        if 0 < read.rows <= MOST_STACKED_ROWS:
            width = padded(read.rows)
            rows = np.newaxis if width == read.rows else np.minimum(np.arange(width), read.rows - 1)[None]
            yield self._stack(read, np.zeros(1, np.intp), np.array([read.rows]), rows)

    def linked(self) -> list[str]:
        """The other files that the values read so far came from, as through HDF5's links."""
        folder = self.file.folder
        paths = [Path(name) for table in self.file.originals.values() for name in files_behind(table)]
        is_relative = bool(paths) and not Path(self.file.input.name).is_absolute()
        return [
            str(path.relative_to(folder) if is_relative and path.is_relative_to(folder) else path)
            for path in paths
        ]

    def _table(self, source: DataSource, position: int, chosen: range) -> Table:
        return self.file.tables[source]

    def _read(self) -> Columns:
        return self.file.tables[self._source].read(list(self._selectors.values()), self._texts)

    def _stack(self, read: Columns, positions: Indices, lengths: Indices, rows: Indices | None) -> Stack:
        named = ((name, read.values[selector]) for name, selector in self._selectors.items())
        values = {name: own[rows] if own.ndim else own for name, own in named}
        return Stack(positions, lengths, values, bool(read.warnings))
