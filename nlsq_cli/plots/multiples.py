"""Small multiples: a panel of data and fit for each fit of a batch, the failed and the doubtful marked."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array
from engine.errors import counted
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.plots.axes import Axis
from nlsq_cli.plots.chart import MOST_PANELS, Chart, Line, Panel, Points, abridged
from nlsq_cli.plots.curves import Solved
from nlsq_cli.plots.figures import figure_in
from nlsq_cli.plots.observations import observations
from nlsq_cli.plots.output import TERMINAL, draw
from nlsq_cli.plots.panels import panel
from nlsq_cli.report.console import printable

MOST_MULTIPLES = 400
"""Enough for a plate of 384 wells."""
_MOST_VECTOR_POINTS = 50_000
"""With more, an SVG or PDF holds the points as an image, or it would be slow to open."""
_WELL = re.compile(r"([A-P])0?([1-9]|1\d|2[0-4])")
_DATA, _MODEL, _GREY = "#0072b2", "#d55e00", "#555555"
_PLAIN, _DOUBTFUL, _FAILED = ("#f4f4f4", "#000000"), ("#fff1c2", "#7a5c00"), ("#fbd5d5", "#c00000")
"""The colours of the ground and of the words."""
# In inches: a panel, the room for its ticks on the left and below, and that for its name above.
_WIDE, _HIGH, _LEFT, _BELOW, _ABOVE = 1.3, 0.9, 0.42, 0.2, 0.16
_LEAST_WIDTH, _LINE = 7.0, 0.22
_LETTERS_AN_INCH = 15


class Verdict(NamedTuple):
    is_failed: bool
    text: str
    """The status of a failed fit; or why a converged one is doubtful, if it is."""


class _Cell(NamedTuple):
    name: str
    verdict: Verdict
    panel: Panel | None


@np.errstate(all="ignore")
def small_panel(problem: CompiledProblem, x: Array) -> Panel:
    """Of the first block that has data; without the model if the fit has no values."""
    has_values = not np.isnan(x).any()
    x = x if has_values else problem.start
    index = next((index for index, block in enumerate(problem.blocks) if block.source), 0)
    whole = panel("", observations(problem, None, index, x), Solved(x, np.ones(len(x), dtype=bool), None))
    frame = whole.frames[0]
    layers = [each for each in frame.layers if has_values or isinstance(each, Points)]
    return whole._replace(frames=[frame._replace(layers=layers)])


@np.errstate(all="ignore")
def draw_multiples(
    path: Path,
    title: str,
    names: Sequence[str],
    verdicts: Sequence[Verdict],
    panel_of: Callable[[int], Panel | None],
    is_stdout_taken: bool,
) -> None:
    shown = _chosen(verdicts, MOST_PANELS if path == TERMINAL else MOST_MULTIPLES)
    cells = [_Cell(names[row], verdicts[row], panel_of(row)) for row in shown]
    failed = sum(each.is_failed for each in verdicts)
    doubtful = sum(bool(each.text) for each in verdicts) - failed
    alert = ", ".join([f"{failed:,} FAILED"] * bool(failed) + [f"{doubtful:,} doubtful"] * bool(doubtful))
    note = counted(len(verdicts), "fit")
    if len(shown) < len(verdicts):
        note = f"{len(shown)} of {note}: the failed and the doubtful first, then an even sample"
    if path == TERMINAL:
        titled = [
            own._replace(title=": ".join(filter(None, [name, verdict.text])))
            for name, verdict, own in cells
            if own
        ]
        unseen = [f"{name}: {verdict.text}" for name, verdict, own in cells if not own]
        draw(path, Chart(title, [note, *unseen], titled, alert), is_stdout_taken)
    else:
        if first := next((cell.panel for cell in cells if cell.panel), None):
            note += f"; {first.frames[0].y.label} against {first.x.label}, each on its own scale"
        _write(path, [title, note, alert], cells)


def _chosen(verdicts: Sequence[Verdict], most: int) -> list[int]:
    ranks = np.array([0 if each.is_failed else 1 if each.text else 2 for each in verdicts])
    chosen: list[int] = []
    for rows in (np.flatnonzero(ranks == rank) for rank in range(3)):
        count = min(len(rows), most - len(chosen))
        chosen += rows[np.linspace(0, len(rows) - 1, count).round().astype(int)].tolist()
    return sorted(chosen)


def _grid(names: Sequence[str]) -> list[tuple[int, int]]:
    """The row and column of each panel. Wells lie as they do on their plate."""
    wells = [(found[1], int(found[2])) for found in map(_WELL.fullmatch, names) if found]
    if len(set(wells)) == len(names):
        rows, columns = (sorted(set(own)) for own in zip(*wells, strict=True))
        if len(rows) * len(columns) <= 2 * len(names):
            return [(rows.index(row), columns.index(column)) for row, column in wells]
    return [divmod(number, math.ceil(math.sqrt(len(names)))) for number in range(len(names))]


def _write(path: Path, heading: Sequence[str], cells: Sequence[_Cell]) -> None:
    """All panels share one set of axes, measured in inches: hundreds of their own would take a minute.

    A panel leaves out its horizontal ticks if they are those of the panel below.
    """
    from matplotlib.collections import PolyCollection

    heading = list(filter(None, heading))
    grid = _grid([cell.name for cell in cells])
    down, across = (max(own) + 1 for own in zip(*grid, strict=True))
    scale = max(1.0, (_LEAST_WIDTH / across - _LEFT) / _WIDE)
    size = np.array([_WIDE * scale, _HIGH * min(scale, 3)])
    pitch = size + np.array([_LEFT, _BELOW + _ABOVE + 0.06])
    width, height = across * pitch[0] + 0.25, down * pitch[1] + _LINE * (len(heading) + 1)
    with figure_in(path, width, height) as figure:
        figure.set_layout_engine("none")
        plot = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
        plot.set_axis_off()

        def say(x: float, y: float, text: str, inches: float, **style: Any) -> None:
            letters = int(inches * _LETTERS_AN_INCH * 7 / style["size"])
            figure.text(x / width, y / height, abridged(printable(abridged(text, letters)), letters), **style)

        for number, (text, colour) in enumerate(
            zip(heading, ("#000000", _GREY, _FAILED[1]), strict=False), 1
        ):
            weight = "normal" if colour == _GREY else "bold"
            style: dict[str, Any] = {
                "size": 9 if colour == _GREY else 11,
                "ha": "center",
                "color": colour,
                "weight": weight,
            }
            say(width / 2, height - number * _LINE - 0.05, text, 1.1 * width, **style)
        grounds, colours = [], []
        along = {place: cell.panel.x for place, cell in zip(grid, cells, strict=True) if cell.panel}
        strokes: dict[type, list[Array]] = {Points: [np.empty((0, 2))], Line: [np.empty((0, 2))]}
        for (row, column), (name, verdict, own) in zip(grid, cells, strict=True):
            x, y = corner = pitch * (column, down - 1 - row) + (_LEFT, _BELOW)
            ground, ink = _FAILED if verdict.is_failed else _DOUBTFUL if verdict.text else _PLAIN
            grounds.append(corner + size * [(0, 0), (1, 0), (1, 1), (0, 1)])
            colours.append(ground)
            say(x, y + size[1] + 0.04, name, size[0] + 0.2, size=7, weight="bold", color=ink)
            if verdict.text:
                text = ("✗ " if verdict.is_failed else "? ") + verdict.text
                style = {"size": 6.5, "color": ink, "ha": "right", "va": "top"}
                say(x + size[0] - 0.02, y + size[1] - 0.02, text, size[0], **style)
            if own:
                frame, inner = own.frames[0], size - (0, _ABOVE * bool(verdict.text))
                for share, text in _end_ticks(own.x) if own.x != along.get((row + 1, column)) else ():
                    say(x + share * size[0], y - 0.03, text, 1, size=6, ha="center", va="top", color=_GREY)
                for share, text in _end_ticks(frame.y):
                    say(x - 0.03, y + share * inner[1], text, 1, size=6, ha="right", va="center", color=_GREY)
                for layer in frame.layers:
                    if isinstance(layer, Points | Line):
                        shares = np.column_stack([_shares(own.x, layer.x), _shares(frame.y, layer.y)])
                        strokes[type(layer)] += [corner + inner * shares, np.full((1, 2), np.nan)]
        plot.add_collection(PolyCollection(grounds, facecolors=colours, linewidths=0), autolim=False)
        points, lines = (np.concatenate(strokes[kind]).T for kind in (Points, Line))
        crowd = points.shape[1] / len(cells) / scale
        dot: dict[str, Any] = {
            "markersize": 3 if crowd <= 40 else 2 if crowd <= 200 else 1,
            "markeredgewidth": 0,
        }
        plot.plot(*points, "o", color=_DATA, rasterized=points.shape[1] > _MOST_VECTOR_POINTS, **dot)
        plot.plot(*lines, color=_MODEL, linewidth=0.9)


def _shares(axis: Axis, values: Array) -> Array:
    """From 0 to 1 along the axis; NaN outside, where it would run into a neighbour."""
    shares = (axis.places(values) - axis.low) / (axis.high - axis.low)
    return np.where((shares >= 0) & (shares <= 1), shares, np.nan)


def _end_ticks(axis: Axis) -> list[tuple[float, str]]:
    """The first and the last; on a logarithmic axis all, since two would not show that it is one."""
    ticks = [((place - axis.low) / (axis.high - axis.low), text) for place, text in axis.ticks(5).items()]
    step = -(-len(ticks) // 4) if axis.is_log else len(ticks) - 1
    return ticks[:: max(step, 1)]
