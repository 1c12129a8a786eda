"""A finished table → its picture."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from engine.solver.outcome import Status
from nlsq_cli.batch.recipe import Recipe
from nlsq_cli.batch.table import gathered
from nlsq_cli.plots.batch import Fits, batch_chart
from nlsq_cli.plots.output import draw


def draw_table(path: Path, recipe: Recipe, pieces: Sequence[bytes], is_stdout_taken: bool) -> None:
    columns, spec = _columns(recipe, pieces), recipe.spec()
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


def _columns(recipe: Recipe, pieces: Sequence[bytes]) -> dict[str, Any]:
    """The figures as arrays, and the rest as lists."""
    figures = set(recipe.figures)
    parts: dict[str, list[Any]] = {name: [] for name in recipe.header}
    for part in _parts(recipe, pieces):
        for name, cells in part:
            parts[name].append(_numbers(cells) if name in figures else cells)
    return {
        name: np.concatenate(own) if name in figures else [cell for cells in own for cell in cells]
        for name, own in parts.items()
    }


def _parts(recipe: Recipe, pieces: Sequence[bytes]) -> Iterable[Iterable[tuple[str, Any]]]:
    """Runs of rows, column by column."""
    if recipe.suffix == ".h5":
        names = [name for name in recipe.header if name not in recipe.figures] + recipe.figures
        runs = gathered(pieces, len(recipe.figures))
        return (zip(names, [*others, *numbers.T], strict=True) for others, numbers in runs)

    def rows(piece: bytes) -> Iterable[Iterable[Any]]:
        if recipe.suffix == ".csv":
            return csv.reader(io.StringIO(piece.decode(), newline=""))
        return (json.loads(line).values() for line in piece.splitlines())

    return (zip(recipe.header, zip(*rows(piece), strict=True), strict=True) for piece in pieces)


def _numbers(cells: Any) -> Any:
    return (
        cells
        if isinstance(cells, np.ndarray)
        else np.array([None if each == "" else each for each in cells], dtype=float)
    )
