"""Inputs → parts → lots → tasks. Their sizes depend on the problem and the data, not on who does the work."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

from engine.errors import InputError
from nlsq_cli.batch.recipe import Part
from nlsq_cli.batch.settling import Settled
from nlsq_cli.batch.stacking import can_stack

Lot: TypeAlias = list[int]
"""The keys of parts that are read and fitted together."""

ENOUGH_TASKS = 1024
_MOST_LOTS_A_TASK = 32
_BYTES_A_LOT = 4 << 20
_VALUES_A_LOT = 1 << 19
_MOST_FILES_SPLIT = 32
"""More files than this share out well enough whole, and need not be read here just to count their groups."""


class Sizes(NamedTuple):
    """Of a lot, so that it takes a tenth of a second or so."""

    files: int
    units: int

    @classmethod
    def of(cls, settled: Settled) -> "Sizes":
        problem = settled.job.problem
        if settled.recipe.warm_start or not can_stack(problem, settled.job.setup):
            return cls(8, 16)
        return cls(64, 512) if problem.is_missing.any() else cls(256, 2048)


def parts_of(settled: Settled, sizes: Sizes) -> Iterator[Part]:
    split, is_few = settled.recipe.split, len(settled.inputs) <= _MOST_FILES_SPLIT
    for file in settled.inputs:
        if split.along is None and not (split.by is not None and is_few):
            yield Part(file) if split.by is not None else Part(file, 0, 1)
            continue
        try:
            units = settled.files.units(file)
        except InputError:
            yield Part(file)
            continue
        size = max(1, min(sizes.units, _VALUES_A_LOT // (units.size or 1)))
        yield from (
            Part(file, first, min(first + size, units.count)) for first in range(0, units.count, size)
        )


def tasks_of(parts: Mapping[int, Part], sizes: Sizes) -> list[list[Lot]]:
    """Mostly one lot each. A large batch has several in a task, lest handing them out hold up a cluster."""
    lots = list(_lots(parts, sizes))
    size = min(max(1, len(lots) // ENOUGH_TASKS), _MOST_LOTS_A_TASK)
    return [lots[first : first + size] for first in range(0, len(lots), size)]


def _lots(parts: Mapping[int, Part], sizes: Sizes) -> Iterator[Lot]:
    """No two parts of one file share a lot, so that a worker holds one of them at a time."""
    lot: Lot = []
    load = 0.0
    for key, part in parts.items():
        share = 4 / sizes.files if part.stop is None else max(1 / sizes.files, part.weight / sizes.units)
        share = max(share, part.input.size / _BYTES_A_LOT)
        if lot and (load + share > 1 or part.first):
            yield lot
            lot, load = [], 0.0
        lot.append(key)
        load += share
    if lot:
        yield lot
