"""A progress bar, on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import TypeVar

from nlsq_cli.report.console import is_fancy

T = TypeVar("T")


def tracked(items: Iterator[T], total: int, quiet: bool) -> Iterator[T]:
    return _with_bar(items, total, quiet, lambda _: 1)


def weighed(amounts: Iterator[int], total: int, quiet: bool) -> Iterator[int]:
    return _with_bar(amounts, total, quiet, int)


def _with_bar(items: Iterator[T], total: int, quiet: bool, amount: Callable[[T], int]) -> Iterator[T]:
    if quiet or not is_fancy(sys.stderr):
        yield from items
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    # The workers are forked by the first item, which must come before the bar starts a thread.
    first = list(islice(items, 1))
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        bar = progress.add_task("", total=total)
        for item in chain(first, items):
            progress.advance(bar, amount(item))
            yield item
