"""Where a chart goes: a file, or the terminal."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import InputError
from nlsq_cli.report.outputs import Destinations

if TYPE_CHECKING:
    from nlsq_cli.plots.chart import Chart

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
TERMINAL = Path("-")


def claim_plot(destinations: Destinations, flag: str, path: Path | None) -> None:
    if path != TERMINAL:
        claim_image(destinations, flag, path)


def claim_image(destinations: Destinations, flag: str, path: Path | None) -> None:
    destinations.claim(flag, path, PLOT_SUFFIXES)
    if path and find_spec("matplotlib") is None:
        raise InputError(f'{flag} {path} needs matplotlib; in the nlsq checkout run: pip install ".[plot]"')


def draw(path: Path, chart: "Chart", is_stdout_taken: bool) -> None:
    import numpy as np

    from nlsq_cli.plots.image import write_image
    from nlsq_cli.plots.text import show_chart

    with np.errstate(all="ignore"):
        if path == TERMINAL:
            show_chart(sys.stderr if is_stdout_taken else sys.stdout, chart)
        else:
            write_image(path, chart)
