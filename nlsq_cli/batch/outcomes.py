"""The rows of a task as they are filled in, and what is kept of each finished part."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.methods import Status
from nlsq_cli.batch.recipe import Label

BAD_DATA = "bad-data"
UNMET = "unmet"
"""Counts the converged fits that fail an expectation, or have a warning under --strict."""
WARNING = "warning "
"""Begins the count of a warning's code."""
MOST_NAMED = 5
"""Failed fits that the summary names: enough to show a pattern, in a few lines."""
_LONGEST_MESSAGE = 800
"""Characters. Ours are shorter, but one may quote a line of a damaged file."""


def label_cells(label: Label) -> tuple[str | int | None, ...]:
    return label if isinstance(label, tuple) else (label,)


def objections(message: str) -> str:
    """The failed expectations and the warnings that `Outcomes.judge` has added to a message."""
    return ", ".join(re.findall(r"; (?:unmet|warnings): ([^;]*)", message))


class Finished(NamedTuple):
    """A finished part. The journal stores these fields under these names."""

    stamps: Mapping[str, str]
    """Of the files that it was read from."""
    counts: Mapping[str, int]
    troubles: Sequence[str]
    """The first few fits that failed, a line each."""
    remark: str | None
    """A warning about the file as a whole."""
    warm: Any
    """Under --warm-start, the values that it began from and those that it hands on."""
    rendered: bytes
    """Its rows, in the table's format."""


class Outcomes:
    """A task's rows, column by column. A row with no status has yet to be fitted."""

    def __init__(self, count: int, figures: int) -> None:
        self.sources: list[str] = []
        self.labels: list[Label] = []
        self.status = np.full(count, "", dtype=object)
        self.figures = np.full((count, figures), np.nan)
        self.rows, self.iterations = np.full(count, -1), np.full(count, -1)
        self.messages = np.full(count, "", dtype=object)
        self._marks: dict[int, list[str]] = {}

    def refuse(self, row: int, status: str, why: object) -> None:
        self.status[row], self.messages[row] = status, str(why).partition("\n")[0][:_LONGEST_MESSAGE]

    def judge(self, row: int, warnings: Iterable[str], failed: Sequence[str], strict: bool) -> None:
        """Adds the codes of the warnings, and the names of the failed expectations, to a fitted row."""
        codes, is_converged = sorted(set(warnings)), self.status[row] == Status.CONVERGED
        failed = failed if is_converged else ()
        notes = [f"{kind}: {', '.join(own)}" for kind, own in (("unmet", failed), ("warnings", codes)) if own]
        self.messages[row] = "; ".join([self.messages[row], *notes])
        is_unmet = is_converged and bool(failed or (strict and codes))
        self._marks[row] = [WARNING + code for code in codes] + [UNMET] * is_unmet

    def tally(self, rows: range) -> tuple[dict[str, int], list[str]]:
        """Count the statuses and warnings of some rows, and describe the first few that failed."""
        statuses = self.status[rows.start : rows.stop].tolist()
        marks = (
            [mark for row in rows if row in self._marks for mark in self._marks[row]] if self._marks else []
        )
        if not marks and statuses.count(converged := Status.CONVERGED.value) == len(rows):
            return {converged: len(rows)}, []
        failed = [
            row for row in rows if self.status[row] != Status.CONVERGED or UNMET in self._marks.get(row, ())
        ]
        return dict(Counter(statuses + marks)), [self._described(row) for row in failed[:MOST_NAMED]]

    def _described(self, row: int) -> str:
        source, label = self.sources[row], self.labels[row]
        place = source if label is None else f"{source} [{', '.join(map(str, label_cells(label)))}]"
        return f"{place}: {self.status[row]}: {self.messages[row].removeprefix(f'{source}: ')}"
