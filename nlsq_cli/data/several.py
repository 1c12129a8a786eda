"""Several data files as one table: the rows of each in turn, matched by column name."""

from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate, groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError, listing
from nlsq_cli.data.names import bare, folded
from nlsq_cli.data.table import Columns, Selector, Table
from nlsq_cli.spec.source import FILE_COLUMN

_MOST_PLACES = 3


def own_file_column(table: Table) -> str | None:
    """The header that the name `file` would match."""
    alike = [header for header in table.headers if folded(bare(header)) == FILE_COLUMN]
    return FILE_COLUMN if FILE_COLUMN in alike else next(iter(alike), None)


class SeveralFiles:
    """A `Table`. `members` are by the name that the column `file` gives their rows."""

    def __init__(self, members: Mapping[str, Table]) -> None:
        self.members, tables = members, list(members.values())
        labels = [table.label for table in tables]
        self.label = " + ".join(
            labels if len(labels) <= 3 else [labels[0], f"{len(labels) - 1:,} more files"]
        )
        # Every file's headers: a column that one file lacks must be refused, not taken for a parameter.
        further = dict.fromkeys(header for table in tables[1:] for header in table.headers)
        self.headers = [
            *tables[0].headers,
            *(header for header in further if header not in tables[0].headers),
        ]
        self._adds_file = not all(map(own_file_column, tables))
        if self._adds_file and FILE_COLUMN not in self.headers:
            self.headers.append(FILE_COLUMN)
        self.aliases = {alias: header for table in tables for alias, header in table.aliases.items()}
        self.notes = list(dict.fromkeys(note for table in tables for note in table.notes))
        self.skipped = [f"{table.label}: {text}" for table in tables for text in table.skipped]

    def read(self, selectors: Sequence[Selector], as_text: Collection[Selector] = ()) -> Columns:
        if self._adds_file and FILE_COLUMN in selectors and FILE_COLUMN not in as_text:
            raise InputError(
                f"`{FILE_COLUMN}` holds each file's name, which is no number; "
                f"for a value in each file write --per NAME={FILE_COLUMN}"
            )
        by_name = {each: self._by_name(each) for each in selectors}
        parts = [self._part(name, by_name, as_text) for name in self.members]
        # A file of scalars alone is one row.
        counts = [max(part.rows, 1) for part in parts]
        values = {each: _joined([part.values[each] for part in parts], counts) for each in selectors}
        firsts, labels = [0, *accumulate(counts)], [table.label for table in self.members.values()]

        def locate(rows: Sequence[int]) -> str:
            runs = [(k, list(own)) for k, own in groupby(rows, lambda row: bisect_right(firsts, row) - 1)]
            places = [
                f"{parts[k].locate([row - firsts[k] for row in own])} ({labels[k]})"
                for k, own in runs[:_MOST_PLACES]
            ]
            return listing(places + ["more"] * (len(runs) > _MOST_PLACES))

        return Columns(
            values,
            firsts[-1] if any(each.ndim for each in values.values()) else 0,
            locate,
            tuple(dict.fromkeys(note for part in parts for note in part.notes)),
            tuple(
                f"{label}: {text}"
                for label, part in zip(labels, parts, strict=True)
                for text in part.warnings
            ),
        )

    def sha256(self) -> str:
        import hashlib

        return hashlib.sha256("".join(each.sha256() for each in self.members.values()).encode()).hexdigest()

    def _by_name(self, selector: Selector) -> Selector:
        """A position is the first file's, if all have its header: their columns may be in another order."""
        first, *_ = tables = self.members.values()
        if isinstance(selector, int) and 1 <= selector <= len(first.headers):
            header = first.headers[selector - 1]
            if all(table.headers.count(header) == 1 for table in tables):
                return header
        return selector

    def _part(self, name: str, wanted: Mapping[Selector, Selector], as_text: Collection[Selector]) -> Columns:
        """One file's columns. `wanted` has the selector to read for each that was asked for."""
        table = self.members[name]
        picks = {key: own_file_column(table) if each == FILE_COLUMN else each for key, each in wanted.items()}
        stored = {key: each for key, each in picks.items() if each is not None}
        read = table.read(list(stored.values()), [each for key, each in stored.items() if key in as_text])
        names = np.full(max(read.rows, 1), name, dtype=object)
        values = {key: read.values[stored[key]] if key in stored else names for key in wanted}
        return Columns(values, read.rows, read.locate, read.notes, read.warnings)


def _joined(parts: Sequence[NDArray[Any]], counts: Sequence[int]) -> NDArray[Any]:
    """A scalar that differs among the files becomes a column."""
    if all(part.ndim == 0 and part == parts[0] for part in parts):
        return parts[0]
    return np.concatenate([np.broadcast_to(part, count) for part, count in zip(parts, counts, strict=True)])


def by_path(paths: Sequence[str], table: Table) -> dict[str, Table]:
    """Each file's own table."""
    members = table.members.values() if isinstance(table, SeveralFiles) else [table]
    return dict(zip(paths, members, strict=True))
