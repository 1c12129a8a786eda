"""Divide the inputs into parts, and gather the parts into tasks.

The sizes depend on the problem and the data, never on the number of workers, so neither does the table.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from engine.errors import InputError
from nlsq_cli.batch.preparation import Batch
from nlsq_cli.batch.recipe import Part
from nlsq_cli.batch.stacking import can_stack

_BYTES_A_TASK = 4 << 20
"""Empirical: text of this size is parsed in about the tenth of a second that a task should take."""
_ROWS_A_PART = 1 << 19
"""Of all its data sets together. A column is then 4 MiB, which keeps a worker's memory small."""
_MOST_FILES_DIVIDED = 32
"""More files than this share out well enough whole, and need not be read here just to count their groups."""
_UNCOUNTED_AS_FILES = 4
"""A guess: a file whose data sets were not counted fills a task as this many plain files do."""


class Sizes(NamedTuple):
    """The most that a task holds. Empirical, on benchmarks/batch.py: it takes a tenth of a second or so."""

    files: int
    data_sets: int

    @classmethod
    def of(cls, batch: Batch) -> "Sizes":
        problem = batch.job.problem
        if batch.recipe.warm_start or not can_stack(problem, batch.job.setup):
            return cls(8, 16)
        return cls(64, 512) if problem.is_missing.any() else cls(256, 2048)


def parts_of(batch: Batch, sizes: Sizes, earlier: Mapping[str, list[range]]) -> Iterator[Part]:
    """A file that an `earlier` run divided otherwise, as another release may, is divided as it was."""
    split, is_few = batch.recipe.split, len(batch.inputs) <= _MOST_FILES_DIVIDED
    for file in batch.inputs:
        if not (split.axes or (split.columns and is_few)):
            yield Part(file) if split.columns else Part(file, 0, 1)
            continue
        try:
            sets = batch.reader.data_sets(file)
        except InputError:
            yield Part(file)
            continue
        size = max(1, min(sizes.data_sets, _ROWS_A_PART // (sets.length or 1)))
        done = [each for each in earlier.get(file.name, ()) if each]
        if any(each.start % size or each.stop != min(each.start + size, sets.count) for each in done):
            size = min(size, max(map(len, done)))
        yield from (Part(file, first, min(first + size, sets.count)) for first in range(0, sets.count, size))


def tasks_of(parts: Mapping[int, Part], sizes: Sizes) -> Iterator[list[int]]:
    """The keys of each task's parts. Parts of one file never share a task, which bounds its memory."""
    task: list[int] = []
    load = 0.0
    for key, part in parts.items():
        files = _UNCOUNTED_AS_FILES if part.stop is None else 1
        share = max(files / sizes.files, part.weight / sizes.data_sets, part.input.size / _BYTES_A_TASK)
        if task and (load + share > 1 or part.first):
            yield task
            task, load = [], 0.0
        task.append(key)
        load += share
    if task:
        yield task
