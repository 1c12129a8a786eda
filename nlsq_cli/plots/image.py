"""A chart → PNG, SVG or PDF."""

import math
import re
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from nlsq_cli.plots.axes import Axis
from nlsq_cli.plots.chart import Band, Chart, Ink, Layer, Panel, Points, abridged
from nlsq_cli.plots.figures import figure_in
from nlsq_cli.report.console import printable

# From Okabe and Ito's palette, which the colour-blind can tell apart.
_INKS = {Ink.DATA: "#0072b2", Ink.MODEL: "#d55e00", Ink.ALERT: "#cc79a7", Ink.FAINT: "#999999"}
_SERIES = (
    ("#000000", "s"),
    ("#0072b2", "o"),
    ("#d55e00", "^"),
    ("#009e73", "D"),
    ("#cc79a7", "v"),
    ("#e69f00", "P"),
)
_DASHES = ((), (5, 3), (1.5, 2.5), (8, 3, 1.5, 3), (3, 4), (8, 6))
_LETTERS_AN_INCH = 12
_LONGEST_NAME = 24
_PLANE_RATIO = 1.1
_LINE_HEIGHT = 0.2
_FURTHER_FRAME = 0.9
"""Inches, both."""


def write_image(path: Path, chart: Chart) -> None:
    count = len(chart.panels)
    across = (1 + (count > 6)) if chart.is_stacked else min(math.ceil(math.sqrt(count)) + (count == 3), 4)
    down = math.ceil(count / across)
    wide, high = (8.0 - across, 1.7) if chart.is_stacked else (7.0, 4.6) if count == 1 else (4.2, 3.4)
    high += _FURTHER_FRAME * max(len(chart.panels[0].frames) - 2, 0)
    if any(panel.has_equal_axes for panel in chart.panels):  # it comes with two others
        across, down = 3, math.ceil(count / 3)
    width = wide * across
    heading = _heading(chart, int(width * _LETTERS_AN_INCH))
    top = _LINE_HEIGHT * (len(heading) + 0.8)
    height = high * down + top + (0.9 if chart.is_stacked else 0.4) + _upright_names(chart.panels[0].x, wide)
    with figure_in(path, width, height) as figure:
        figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - top / height))
        for number, (text, style) in enumerate(heading, 1):
            figure.text(0.5, 1 - (number + 0.2) * _LINE_HEIGHT / height, text, ha="center", **style)
        # One flat grid, since nested ones take several times as long to lay out.
        heights = max(([frame.height for frame in panel.frames] for panel in chart.panels), key=len)
        grid = figure.add_gridspec(down * len(heights), across, height_ratios=heights * down)
        legend: dict[str, Any] = {}
        for number, panel in enumerate(chart.panels):
            row, place = number // across * len(heights), number % across
            step = len(heights) // len(panel.frames)
            cells = [grid[first : first + step, place] for first in range(row, row + len(heights), step)]
            plots = [figure.add_subplot(cell) for cell in cells]
            legend |= _draw_panel(plots, panel, wide, high)
            if not chart.is_stacked or number + across >= count:
                _label_bottom(plots[-1], panel.x, wide)
        legend.pop("", None)
        if legend:
            columns = _columns([len(label) + 9 for label in legend], width * (_LETTERS_AN_INCH + 1))
            figure.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=columns)


def _columns(lengths: list[int], room: float) -> int:
    """The most that a legend has room for. Its entries run down the columns."""

    def width(columns: int) -> int:
        return sum(max(column) for column in np.array_split(lengths, columns))

    counts = (math.ceil(len(lengths) / lines) for lines in range(1, len(lengths)))
    return next((columns for columns in counts if width(columns) <= room), 1)


def _heading(chart: Chart, letters: int) -> list[tuple[str, dict[str, Any]]]:
    lines: list[tuple[str, dict[str, Any]]] = [
        (_shown(chart.title, letters * 5 // 6), {"weight": "bold", "size": 11})
    ]
    lines.append((chart.alert, {"weight": "bold", "color": "#c00000"}))
    lines += [(line, {"color": "#444444"}) for note in chart.notes for line in _wrapped(note, letters, 3)]
    return [line for line in lines if line[0]]


def _draw_panel(plots: list[Any], panel: Panel, wide: float, high: float) -> dict[str, Any]:
    """Gives the legend's handles. Matplotlib sees only places, so that every scale is linear to it."""
    panel = panel.shaped(_PLANE_RATIO)
    handles, total = {}, sum(frame.height for frame in panel.frames)
    longest = max(map(len, panel.x.ticks(6).values()), default=1)
    for plot, frame in zip(plots, panel.frames, strict=True):
        crowd = sum(len(layer.x) for layer in frame.layers if isinstance(layer, Points))
        size = 4.5 if crowd <= 80 else 3 if crowd <= 400 else 2
        for layer in frame.layers:
            handles[layer.label] = _draw(plot, layer, panel.x, frame.y, size)
        inches = high * frame.height / total
        _set_axis(plot.xaxis, panel.x, max(2, min(int(wide * 1.5), int(wide * 9 / (longest + 2)))))
        _set_axis(plot.yaxis, frame.y, max(4, int(inches * 2.5)))
        plot.set(xlim=(panel.x.low, panel.x.high), ylim=(frame.y.low, frame.y.high), axisbelow=True)
        plot.set_ylabel(_shown(frame.y.label, max(17, int(inches * _LETTERS_AN_INCH))))
        plot.set_aspect("equal" if panel.has_equal_axes else "auto")
        plot.tick_params(labelbottom=False)
        plot.grid()
    plots[0].set_title("\n".join(_wrapped(panel.title, int(wide * (_LETTERS_AN_INCH - 1)), 2)))
    return handles


def _label_bottom(plot: Any, axis: Axis, wide: float) -> None:
    plot.set_xlabel(_shown(axis.label, int(wide * (_LETTERS_AN_INCH - 2))))
    plot.tick_params(axis="x", labelbottom=True, labelrotation=90 if _upright_names(axis, wide) else 0)


def _upright_names(axis: Axis, wide: float) -> float:
    """The inches that names take if they must stand upright, else 0."""
    longest = min(max(map(len, axis.names), default=0), _LONGEST_NAME)
    is_crowded = (longest + 2) * len(axis.names) > wide * (_LETTERS_AN_INCH - 2)
    return longest / _LETTERS_AN_INCH * is_crowded


def _set_axis(target: Any, axis: Axis, most: int) -> None:
    ticks = axis.ticks(most)
    labels = [
        _shown(text, _LONGEST_NAME) if axis.names else text.replace("-", "−") for text in ticks.values()
    ]
    target.set_ticks(list(ticks), labels)
    target.set_ticks(axis.minor_ticks(), minor=True)


def _draw(plot: Any, layer: Layer, along: Axis, across: Axis, size: float) -> Any:
    if isinstance(layer, Points):
        return _draw_points(plot, layer, along, across, size)
    x = along.places(layer.x)
    if isinstance(layer, Band):
        low, high = across.places(layer.low), across.places(layer.high)
        return plot.fill_between(x, low, high, color=_INKS[layer.ink], alpha=0.22, linewidth=0)
    width, order = (1.5, 3) if layer.label else (0.9, 1.5)  # a mere guide lies beneath the points
    style: dict[str, Any] = {"linewidth": width, "zorder": order, "solid_capstyle": "round"}
    if isinstance(layer.ink, Ink):
        style["color"] = _INKS[layer.ink]
    else:  # dashed, so that a curve shows through one that covers it
        series = layer.ink % len(_SERIES)
        style |= {"color": _SERIES[series][0], "dashes": _DASHES[series]}
    return plot.plot(x, across.places(layer.y), **style)[0]


def _draw_points(plot: Any, points: Points, along: Axis, across: Axis, size: float) -> Any:
    x, y = along.places(points.x), across.places(points.y)
    if isinstance(points.ink, Ink):
        colour, marker = _INKS[points.ink], "o" if points.ink is Ink.DATA else "x"
    else:
        colour, marker = _SERIES[points.ink % len(_SERIES)]
    gaps, bar = np.full(len(x), np.nan), {"color": colour, "linewidth": size / 5, "alpha": min(size / 6, 0.7)}
    # All bars are one broken line, which keeps an SVG or PDF small.
    if points.y_error is not None:
        ends = (across.places(points.y + side * points.y_error) for side in (-1, 1))
        plot.plot(np.repeat(x, 3), np.column_stack([*ends, gaps]).ravel(), **bar)
    if points.x_error is not None:
        ends = (along.places(points.x + side * points.x_error) for side in (-1, 1))
        plot.plot(np.column_stack([*ends, gaps]).ravel(), np.repeat(y, 3), **bar)
    edge, size = (1.2, max(size, 4)) if marker == "x" else (0, size)
    return plot.plot(x, y, marker, color=colour, markersize=size, markeredgewidth=edge)[0]


def _wrapped(text: str, letters: int, most: int) -> list[str]:
    """Lines break between the items of a list, and not within one."""
    joined = re.sub(r"(?<![,;:]) ", "\xa0", printable(" ".join(text.split())))
    lines = textwrap.wrap(joined, letters, max_lines=most, placeholder=" ...", break_on_hyphens=False)
    return [line.replace("\xa0", " ") for line in lines]


def _shown(text: str, most: int) -> str:
    """Control characters would make an SVG ill-formed."""
    return abridged(printable(abridged(text, most)), most)
