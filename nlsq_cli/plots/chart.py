"""A picture as plain data. Its text is shown as it is, and never read as markup."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from engine.arrays import Array
from nlsq_cli.plots.axes import Axis

MOST_PANELS = 12
MOST_SERIES = 6
"""As many as have a colour of their own."""


class Ink(StrEnum):
    DATA = "data"
    MODEL = "model"
    ALERT = "alert"
    FAINT = "faint"


class Points(NamedTuple):
    x: Array
    y: Array
    label: str = ""
    ink: Ink | int = Ink.DATA
    """A number picks one of several series."""
    y_error: Array | None = None
    x_error: Array | None = None


class Line(NamedTuple):
    """NaN breaks it."""

    x: Array
    y: Array
    label: str = ""
    ink: Ink | int = Ink.MODEL


class Band(NamedTuple):
    x: Array
    low: Array
    high: Array
    label: str = ""
    ink: Ink = Ink.MODEL


Layer: TypeAlias = Points | Line | Band


class Frame(NamedTuple):
    y: Axis
    layers: Sequence[Layer]
    """From the bottom up."""
    height: float = 1.0


class Panel(NamedTuple):
    title: str
    x: Axis
    frames: Sequence[Frame]
    """One above another."""
    has_equal_axes: bool = False
    """It has one frame, in which a unit must be as long across as up."""

    def shaped(self, ratio: float) -> "Panel":
        """With equal axes, for a frame that is `ratio` times as wide as high. One of them is lengthened."""
        if not self.has_equal_axes:
            return self
        x, (frame,) = self.x, self.frames
        high = max(frame.y.high - frame.y.low, (x.high - x.low) / ratio)
        return self._replace(
            x=_spanning(x, high * ratio), frames=[frame._replace(y=_spanning(frame.y, high))]
        )


class Chart(NamedTuple):
    title: str
    notes: Sequence[str]
    panels: Sequence[Panel]
    alert: str = ""
    """What a reader must not miss."""
    is_stacked: bool = False
    """Wide panels in one column."""


def _spanning(axis: Axis, length: float) -> Axis:
    middle = (axis.low + axis.high) / 2
    return axis._replace(low=middle - length / 2, high=middle + length / 2)


def abridged(text: str, most: int) -> str:
    """The end stays too, since that is often all that tells two names apart."""
    text, tail = " ".join(text.split()), most // 2 - 1
    return text if len(text) <= most else f"{text[: most - tail - 3]}...{text[-tail:]}"
