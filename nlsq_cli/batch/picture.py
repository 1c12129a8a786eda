"""Read a finished table back, and draw each parameter across its fits."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from engine.methods import Status
from nlsq_cli.batch.recipe import Recipe
from nlsq_cli.batch.table import gathered
from nlsq_cli.plots.batch import Fits, batch_chart
from nlsq_cli.plots.output import draw


def draw_table(path: Path, recipe: Recipe, rendered: Sequence[bytes], is_stdout_taken: bool) -> None:
    columns, spec = _columns(recipe, rendered), recipe.spec()
    fits = Fits(
        sources=columns["source"],
        labels=["" if each is None else str(each) for each in columns.get(recipe.split.column or "", ())],
        is_converged=np.array([status == Status.CONVERGED for status in columns["status"]]),
        estimates={name: (columns[name], columns[f"{name}_stderr"]) for name in recipe.entries},
    )
    draw(
        path,
        batch_chart(spec.title or spec.blocks[0].text, recipe.split.by or "index", fits),
        is_stdout_taken,
    )


def _columns(recipe: Recipe, rendered: Sequence[bytes]) -> dict[str, Any]:
    """The figures as arrays, and the rest as lists."""
    figures = set(recipe.figures)
    runs: dict[str, list[Any]] = {name: [] for name in recipe.header}
    for run in _runs(recipe, rendered):
        for name, cells in run:
            runs[name].append(_numbers(cells) if name in figures else cells)
    return {
        name: np.concatenate(own) if name in figures else [cell for cells in own for cell in cells]
        for name, own in runs.items()
    }


def _runs(recipe: Recipe, rendered: Sequence[bytes]) -> Iterable[Iterable[tuple[str, Any]]]:
    """Runs of rows, column by column."""
    if recipe.suffix == ".h5":
        names = [name for name in recipe.header if name not in recipe.figures] + recipe.figures
        runs = gathered(rendered, len(recipe.figures))
        return (zip(names, [*others, *numbers.T], strict=True) for others, numbers in runs)

    def rows(part: bytes) -> Iterable[Iterable[Any]]:
        if recipe.suffix == ".csv":
            return csv.reader(io.StringIO(part.decode(), newline=""))
        return (json.loads(line).values() for line in part.splitlines())

    return (zip(recipe.header, zip(*rows(part), strict=True), strict=True) for part in rendered)


def _numbers(cells: Any) -> Any:
    return (
        cells
        if isinstance(cells, np.ndarray)
        else np.array([None if each == "" else each for each in cells], dtype=float)
    )
