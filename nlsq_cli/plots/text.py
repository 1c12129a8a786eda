"""A chart in the terminal."""

import shutil
from itertools import groupby
from typing import TextIO

import numpy as np

from engine.arrays import Array
from nlsq_cli.plots.axes import Axis
from nlsq_cli.plots.chart import Band, Chart, Frame, Ink, Layer, Line, Panel, Points, abridged
from nlsq_cli.report.console import Console

_BRAILLE = 0x2800
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
"""The bit of each of a braille character's dots."""
_STYLES = {Ink.DATA: "bold", Ink.MODEL: "yellow", Ink.ALERT: "red", Ink.FAINT: "dim"}
_MARKS = {Ink.DATA: "●", Ink.ALERT: "x", Ink.FAINT: "·"}
_SERIES = (("■", "bold"), ("●", "green"), ("▲", "yellow"), ("◆", "red"), ("+", "green"), ("*", "yellow"))
_USUAL_MARGIN = 8
_ASCII = str.maketrans(
    dict(zip("●·■▲◆░│┤└─┬−", "o.#^@:|++-+-", strict=True))
    | {"σ": "sd", "±": "+/-", "√": "sqrt "}
    | {chr(_BRAILLE + dots): "." for dots in range(1, 256)}
)


def show_chart(stream: TextIO, chart: Chart) -> None:
    screen, width = Console(stream), min(max(shutil.get_terminal_size().columns, 40), 120)
    plain = {} if _can_show_braille(stream) else _ASCII

    def line(*parts: tuple[str, str]) -> None:
        texts = ((text.translate(plain), style) for text, style in parts)
        screen.line(*(screen.styled(text, style) if style else text for text, style in texts))

    line()
    for text, style in [(chart.title, "bold"), (chart.alert, "red"), *((note, "") for note in chart.notes)]:
        if text:
            line((abridged(text, 3 * width), style))
    rows = 20 if len(chart.panels) == 1 else 8 if chart.is_stacked else 12
    for panel in chart.panels:
        line()
        for parts in _panel(panel, width, rows):
            line(*parts)
    layers = (layer for panel in chart.panels for frame in panel.frames for layer in frame.layers)
    keys = {layer.label: key for layer in layers if layer.label and (key := _key(layer))}
    line(*(part for label, key in keys.items() for part in (key, (f" {label}   ", ""))))


def _can_show_braille(stream: TextIO) -> bool:
    return (getattr(stream, "encoding", None) or "utf").lower().startswith("utf")


def _panel(panel: Panel, width: int, rows: int) -> list[list[tuple[str, str]]]:
    """Lines of text in parts, each with its style."""
    panel = panel.shaped((width - _USUAL_MARGIN) / (2 * (rows | 1)))  # a cell is twice as high as wide
    total = sum(frame.height for frame in panel.frames)
    heights = [round(rows * frame.height / total) | 1 for frame in panel.frames]  # odd, to have a middle
    ticks = [frame.y.ticks(max(3, height // 2)) for frame, height in zip(panel.frames, heights, strict=True)]
    margin = max((len(text) for own in ticks for text in own.values()), default=0) + 1
    columns = width - margin - 2
    lines = [[(abridged(panel.title, width), "bold")]] if panel.title else []
    for frame, height, own in zip(panel.frames, heights, ticks, strict=True):
        canvas = _Canvas(panel.x, frame, columns, height)
        labels = {height - 1 - _cell(frame.y, place, height): text for place, text in own.items()}
        lines.append([(abridged(frame.y.label, width), "dim")])
        for row in range(height):
            edge = f"{labels.get(row, ''):>{margin - 1}} {'┤' if row in labels else '│'}"
            lines.append([(edge, "dim"), *canvas.row(row)])
    rule, numbers = ["─"] * columns, ""
    for place, text in panel.x.ticks(max(2, columns // 10)).items():
        cell, text = _cell(panel.x, place, columns), abridged(text, 20)
        start = min(margin + 1 + cell - len(text) // 2, width - len(text))
        if start > len(numbers):
            rule[cell], numbers = "┬", numbers.ljust(start) + text
    label = abridged(panel.x.label, columns).center(columns)
    return [
        *lines,
        *([(text, "dim")] for text in (f"{'':{margin}}└{''.join(rule)}", numbers, f"{'':{margin}}{label}")),
    ]


def _cell(axis: Axis, place: float, count: int) -> int:
    return min(int((place - axis.low) / (axis.high - axis.low) * count), count - 1)


def _key(layer: Layer) -> tuple[str, str] | None:
    """A layer's character and style. At this coarseness a model's band would only hide its curve."""
    if isinstance(layer, Band):
        return ("░", "dim") if layer.ink is Ink.FAINT else None
    if isinstance(layer, Line):
        return "⠒", _STYLES[layer.ink if isinstance(layer.ink, Ink) else Ink.MODEL]
    return (
        (_MARKS[layer.ink], _STYLES[layer.ink])
        if isinstance(layer.ink, Ink)
        else _SERIES[layer.ink % len(_SERIES)]
    )


class _Canvas:
    """Lines are braille, with two by four dots in a character. A point takes a whole one, over any line."""

    def __init__(self, along: Axis, frame: Frame, columns: int, rows: int) -> None:
        self._along, self._across = along, frame.y
        self._texts, self._styles = np.full((rows, columns), " "), np.full((rows, columns), "", dtype=object)
        for kind, draw in ((Band, self._band), (Line, self._line), (Points, self._points)):
            for layer in frame.layers:
                if isinstance(layer, kind) and (key := _key(layer)):
                    draw(layer, *key)  # type: ignore[arg-type]

    def row(self, row: int) -> list[tuple[str, str]]:
        runs = groupby(zip(self._texts[row], self._styles[row], strict=True), lambda cell: cell[1])
        return [("".join(text for text, _ in cells), style) for style, cells in runs]

    def _band(self, band: Band, mark: str, style: str) -> None:
        self._bars(band.x, band.low, band.high, mark, style)

    def _line(self, line: Line, _: str, style: str) -> None:
        rows, columns = self._texts.shape
        x, y = self._shares(line.x, line.y)
        x, y = x * 2 * columns, np.clip(y, -1, 2) * 4 * rows
        lengths = np.nan_to_num(np.maximum(np.abs(np.diff(x)), np.abs(np.diff(y))))
        counts = np.minimum(np.ceil(2 * lengths), 2000).astype(np.intp)
        first = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(first)) - np.repeat(np.cumsum(counts) - counts, counts)) / counts[first]
        x, y = (np.append(each, each[first] + shares * np.diff(each)[first]) for each in (x, y))
        is_inside = (x >= 0) & (x < 2 * columns) & (y >= 0) & (y < 4 * rows)
        across, down = x[is_inside].astype(np.intp), y[is_inside].astype(np.intp)
        dots = np.zeros((rows, columns), dtype=np.intp)
        np.bitwise_or.at(dots, (down // 4, across // 2), _DOTS[down % 4, across % 2])
        self._texts[dots > 0], self._styles[dots > 0] = (
            [chr(_BRAILLE + each) for each in dots[dots > 0]],
            style,
        )

    def _points(self, points: Points, mark: str, style: str) -> None:
        if points.y_error is not None:
            self._bars(points.x, points.y - points.y_error, points.y + points.y_error, "│", "dim")
        rows, columns = self._texts.shape
        x, y = self._shares(points.x, points.y)
        is_inside = (x >= 0) & (x < 1) & (y >= 0) & (y < 1)
        cells = (y[is_inside] * rows).astype(np.intp), (x[is_inside] * columns).astype(np.intp)
        self._texts[cells], self._styles[cells] = mark, style

    def _bars(self, inputs: Array, low: Array, high: Array, mark: str, style: str) -> None:
        """Where nothing is drawn yet."""
        rows, columns = self._texts.shape
        (x, bottom), (_, top) = self._shares(inputs, low), self._shares(inputs, high)
        middles = (np.arange(rows)[:, None] + 0.5) / rows
        row, bar = np.nonzero((top <= middles) & (middles <= bottom) & (x >= 0) & (x < 1))
        is_covered = np.zeros((rows, columns), dtype=bool)
        is_covered[row, (x[bar] * columns).astype(np.intp)] = True
        is_covered &= self._texts == " "
        self._texts[is_covered], self._styles[is_covered] = mark, style

    def _shares(self, x: Array, y: Array) -> tuple[Array, Array]:
        """From the left, and from the top."""
        along, across = self._along, self._across
        return (
            (along.places(x) - along.low) / (along.high - along.low),
            (across.high - across.places(y)) / (across.high - across.low),
        )
