"""A picture as plain data. Its text is shown as it is, and never read as markup."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from engine.arrays import Array
from nlsq_cli.plots.axes import Axis

MOST_PANELS = 12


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


class Chart(NamedTuple):
    title: str
    notes: Sequence[str]
    panels: Sequence[Panel]
    alert: str = ""
    """What a reader must not miss."""
    is_stacked: bool = False
    """Wide panels in one column."""


def abridged(text: str, most: int) -> str:
    """The end stays too, since that is often all that tells two names apart."""
    text, tail = " ".join(text.split()), most // 2 - 1
    return text if len(text) <= most else f"{text[: most - tail - 3]}...{text[-tail:]}"
