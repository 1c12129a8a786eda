"""The convergence log, written as the run goes."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

from engine.methods import LogRow, Observer
from nlsq_cli.report import console
from nlsq_cli.report.outputs import writing_to
from nlsq_cli.report.rounding import plain
from nlsq_cli.report.tables import row_writer

_PATIENCE = 1.0
"""Seconds before a fit begins to show its progress."""
_CLEAR_LINE = "\r\x1b[K"
_LAYOUT = "{:>5} {:>22} {:>10} {:>10} {:>13} {:>10}  {}"


@contextmanager
def logging_to(
    path: Path | None, to_terminal: bool, shows_progress: bool = False
) -> Iterator[Observer | None]:
    with ExitStack() as files:
        observers = [_show] * to_terminal + ([_file_observer(path, files)] if path else [])

        if shows_progress and not to_terminal and console.is_fancy(sys.stderr):
            observers.append(_show_progress)
            files.callback(console.err().write, _CLEAR_LINE)

        def observe(row: LogRow) -> None:
            for observer in observers:
                observer(row)

        yield observe if observers else None


def _file_observer(path: Path, files: ExitStack) -> Observer:
    write = None

    def observe(row: LogRow) -> None:
        nonlocal write
        with writing_to(path):
            if write is None:  # opened late, so that a start that is refused leaves no file
                file = path.open("w", encoding="utf-8", newline="", buffering=1)
                files.callback(_close, file, path)
                write = row_writer(file, path.suffix, LogRow._fields)
            write(row)

    return observe


def _close(file: TextIO, path: Path) -> None:
    with writing_to(path):  # closing tries a failed write once more
        file.close()


@contextmanager
def status_line(is_wanted: bool) -> Iterator[Callable[[str], None] | None]:
    """Shows on a terminal what a long search is at, each line in place of the last."""
    if not (is_wanted and console.is_fancy(sys.stderr)):
        yield None
        return
    due = time.monotonic() + _PATIENCE

    def show(line: str) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + _PATIENCE / 10
            console.err().write(_CLEAR_LINE + line + "\r")

    try:
        yield show
    finally:
        console.err().write(_CLEAR_LINE)


def _show_progress(row: LogRow) -> None:
    if row.accepted and row.seconds > _PATIENCE:
        line = f"iteration {row.iteration:,}, cost {plain(row.cost, 10)}, {row.seconds:.0f} s"
        console.err().write(_CLEAR_LINE + line)


def _show(row: LogRow) -> None:
    screen = console.err()
    if row.model is None:
        header = _LAYOUT.format("iter", "cost", "gradient", "step", "radius/length", "ratio", "model")
        screen.line(screen.styled(header, "dim"))
    sizes = (
        plain(size, 3)
        for size in (row.gradient_norm, row.step_norm, row.radius or row.step_length, row.ratio)
    )
    model = (row.model or "") + ", rejected" * (not row.accepted)
    screen.line(_LAYOUT.format(row.iteration, plain(row.cost, 15) or "undefined", *sizes, model))
