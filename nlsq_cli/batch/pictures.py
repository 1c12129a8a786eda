"""The pictures of a batch, made from its finished rows."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from engine.methods import Status
from nlsq_cli.batch.curves import reopened, solution
from nlsq_cli.batch.outcomes import BAD_DATA, Finished, objections
from nlsq_cli.batch.preparation import Batch
from nlsq_cli.batch.recipe import Part, Recipe
from nlsq_cli.batch.summary import fits_in
from nlsq_cli.batch.table import parsed
from nlsq_cli.plots.batch import Fits, batch_chart
from nlsq_cli.plots.chart import Panel
from nlsq_cli.plots.multiples import Verdict, draw_multiples, small_panel
from nlsq_cli.plots.output import draw

_Parts = Sequence[tuple[Part, Finished]]


def draw_parameters(path: Path, batch: Batch, parts: _Parts, is_stdout_taken: bool) -> None:
    recipe = batch.recipe
    split_by = "column" if recipe.split.each else recipe.split.by or "index"
    draw(path, batch_chart(_title(recipe), split_by, _fits(recipe, _columns(recipe, parts))), is_stdout_taken)


def draw_panels(path: Path, batch: Batch, parts: _Parts, is_stdout_taken: bool) -> None:
    recipe = batch.recipe
    columns = _columns(recipe, parts)
    verdicts = [
        Verdict(status != Status.CONVERGED, objections(message) if status == Status.CONVERGED else status)
        for status, message in zip(columns["status"], columns["message"], strict=True)
    ]
    firsts = np.cumsum([0, *(fits_in(finished.counts) for _, finished in parts)])

    def panel_of(row: int) -> Panel | None:
        if columns["status"][row] == BAD_DATA:
            return None
        number = int(np.searchsorted(firsts, row, side="right")) - 1
        _, problem = reopened(batch.reader, *parts[number], row - firsts[number])
        return small_panel(problem, solution(problem, columns, row))

    draw_multiples(path, _title(recipe), _fits(recipe, columns).names, verdicts, panel_of, is_stdout_taken)


def _title(recipe: Recipe) -> str:
    spec = recipe.spec()
    return spec.title or spec.blocks[0].text


def _columns(recipe: Recipe, parts: _Parts) -> dict[str, Any]:
    each = [parsed(recipe, finished.rendered) for _, finished in parts]
    figures = set(recipe.figures)
    return {
        name: np.concatenate([own[name] for own in each])
        if name in figures
        else [cell for own in each for cell in own[name]]
        for name in recipe.header
    }


def _fits(recipe: Recipe, columns: dict[str, Any]) -> Fits:
    labels = zip(*(columns[name] for name in recipe.split.columns), strict=True)
    return Fits(
        sources=columns["source"],
        labels=[" ".join("" if cell is None else str(cell) for cell in cells) for cells in labels],
        is_converged=np.array([status == Status.CONVERGED for status in columns["status"]]),
        estimates={name: (columns[name], columns[f"{name}_stderr"]) for name in recipe.entries},
    )
