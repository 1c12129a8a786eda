"""`--curve`: read each data set again, and evaluate the model at the values in its row of the table.

So the curves are those of `nlsq fit`, however the row was fitted and whichever run fitted it.
"""

import io
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from nlsq_cli.analysis.curve import curve
from nlsq_cli.batch.datasets.reader import Reader
from nlsq_cli.batch.outcomes import BAD_DATA, Finished, label_cells
from nlsq_cli.batch.preparation import Batch
from nlsq_cli.batch.recipe import Label, Part, Recipe
from nlsq_cli.batch.table import parsed
from nlsq_cli.compiler.problem import CompiledProblem, compile_problem
from nlsq_cli.parallel import Executor
from nlsq_cli.report.outputs import replacing
from nlsq_cli.report.progress import tracked
from nlsq_cli.report.tables import csv_text, row_writer

_readers: dict[str, Reader] = {}
"""This process's reader for the current run, which holds the file that it opened last."""


def reopened(reader: Reader, part: Part, finished: Finished, row: int) -> tuple[Label, CompiledProblem]:
    """The label and the problem behind one of a part's rows."""
    sets = reader.data_sets(part.input)
    if sets.file.stamp != finished.stamps[part.input.name]:
        raise InputError(f"{part.input.name}: it has changed since it was fitted")
    chosen = range(sets.count)[part.first : part.stop]
    return sets.labels(chosen[row : row + 1])[0], compile_problem(
        reader.spec, sets.opener(chosen[row], chosen)
    )


def solution(problem: CompiledProblem, columns: Mapping[str, Any], row: int) -> Array:
    """A row's values as the vector of unknowns, with no correction to any input."""
    values = [columns[name][row] for name in problem.layout.names()]
    return np.append(values, np.zeros(len(problem.start) - len(values)))


def write_curves(
    path: Path, batch: Batch, parts: Sequence[tuple[Part, Finished]], workers: Executor, quiet: bool
) -> None:
    recipe, problem = batch.recipe, batch.job.problem
    own, _ = curve(problem, problem.start)
    leading = ["source", *recipe.split.columns, "status"]
    header = [*leading, *(f"{name}_input" if name in leading else name for name in own)]
    work = partial(_rendered, recipe, path.suffix.lower(), header, own)
    _readers.clear()
    _readers[recipe.run] = batch.reader
    waiting: dict[int, str] = {}
    turn = 0
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        row_writer(file, path.suffix, header)
        for index, text in tracked(workers.map(work, parts), len(parts), quiet):
            if not isinstance(text, str):
                cause = text or f"the process that worked on {parts[index][0].input.name} has failed"
                raise InputError(f"--curve {path}: {cause}")
            waiting[index] = text
            while turn in waiting:
                file.write(waiting.pop(turn))
                turn += 1


@np.errstate(all="ignore")
def _rendered(
    recipe: Recipe, suffix: str, header: Sequence[str], own: Sequence[str], task: tuple[Part, Finished]
) -> str | InputError:
    write = row_writer(text := io.StringIO(), suffix, header)
    text.truncate(text.seek(0))
    try:
        for leading, rows in _curves(recipe, own, *task):
            opening = "".join(f"{csv_text(str(cell))}," for cell in leading)  # as the table has them
            for row in rows:
                if suffix == ".csv":
                    text.write(opening)
                write(row if suffix == ".csv" else (*leading, *row))
    except InputError as error:
        return InputError(str(error))
    return text.getvalue()


def _curves(
    recipe: Recipe, wanted: Sequence[str], part: Part, finished: Finished
) -> Iterator[tuple[list[object], Iterator[Sequence[object]]]]:
    """For each fit that has values: the cells that name it, and its rows."""
    if recipe.run not in _readers:
        _readers.clear()
        _readers[recipe.run] = Reader(recipe.spec(), recipe.split, recipe.folder, recipe.implicit)
    columns = parsed(recipe, finished.rendered)
    for row, status in enumerate(columns["status"]):
        if status == BAD_DATA:
            continue
        label, problem = reopened(_readers[recipe.run], part, finished, row)
        if not np.isnan(x := solution(problem, columns, row)).any():
            names, rows = curve(problem, x)
            if names != wanted:  # a name may be a scalar in one file, and a column in another
                rows = (tuple(map(dict(zip(names, each, strict=True)).get, wanted)) for each in rows)
            yield [part.input.name, *label_cells(label)[: len(recipe.split.columns)], status], rows
