"""Each parameter across the fits of a batch."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Mask
from engine.errors import counted
from nlsq_cli.plots.axes import Axis, calls_for_log
from nlsq_cli.plots.chart import MOST_PANELS, Chart, Frame, Ink, Panel, Points
from nlsq_cli.plots.scatter import MOST_POINTS, scatter

_MOST_NAMES = 30
_RATIO_FOR_A_LOG_AXIS = 300


class Fits(NamedTuple):
    sources: Sequence[str]
    labels: Sequence[str]
    """Each fit's column, group or index; empty if files are not split."""
    is_converged: Mask
    estimates: Mapping[str, tuple[Array, Array]]
    """Values and standard errors."""

    @property
    def names(self) -> Sequence[str]:
        """What tells them apart: without the file if there is one only, or the folders that all share."""
        if len(set(self.sources)) == 1 and any(self.labels):
            return self.labels
        paths = [PurePath(source).parts for source in self.sources]
        folders = zip(*(parts[:-1] for parts in paths), strict=False)
        shared = len(list(takewhile(lambda names: len(set(names)) == 1, folders)))
        labels = self.labels or [""] * len(paths)
        return [
            f"{PurePath(*own[shared:])} {label}".strip() for own, label in zip(paths, labels, strict=True)
        ]


@np.errstate(all="ignore")
def batch_chart(title: str, split_by: str, fits: Fits) -> Chart:
    """`split_by` says what the labels are."""
    inputs, along = _along(split_by, fits)
    good, failed = fits.is_converged, int((~fits.is_converged).sum())
    moving = {
        name: each for name, each in fits.estimates.items() if not _is_fixed(*each, good)
    } or fits.estimates
    panels = [
        Panel(
            "",
            along,
            [_frame(name, Points(inputs, values, "value ± standard error", y_error=errors), good, along)],
        )
        for name, (values, errors) in list(moving.items())[:MOST_PANELS]
    ]
    note = counted(len(inputs), "fit") + f"; the first {len(panels)} of {len(moving):,} values" * (
        len(panels) < len(moving)
    )
    return Chart(title, [note], panels, f"{failed:,} FAILED" * bool(failed), is_stacked=True)


def _frame(name: str, fits: Points, is_converged: Mask, along: Axis) -> Frame:
    """A failed fit's values mean nothing, so it is marked along the bottom."""
    assert fits.y_error is not None
    x, y, errors = fits.x[is_converged], fits.y[is_converged], fits.y_error[is_converged]
    is_log = bool((y > 0).all()) and calls_for_log(y, _RATIO_FOR_A_LOG_AXIS)
    # One fit with a huge error must not flatten the rest.
    typical = np.median(errors[errors > 0]) if (errors > 0).any() and not is_log else 0.0
    reach = np.fmin(np.nan_to_num(errors), 3 * typical) * (len(y) <= MOST_POINTS)
    axis = Axis.over(name, y - reach, y + reach, is_log=is_log)
    layers = scatter(fits._replace(x=x, y=y, y_error=errors), along)
    if (failed := fits.x[~is_converged]).size:
        room = 0.1 * (axis.high - axis.low)
        axis, place = axis._replace(low=axis.low - room), axis.low - room / 2
        failed = failed[:: -(-len(failed) // MOST_POINTS)]
        layers.append(
            Points(failed, np.full(len(failed), 10**place if is_log else place), "failed", Ink.ALERT)
        )
    return Frame(axis, layers)


def _is_fixed(values: Array, errors: Array, is_converged: Mask) -> bool:
    return len(np.unique(values[is_converged])) == 1 and bool(np.isnan(errors).all())


def _along(split_by: str, fits: Fits) -> tuple[Array, Axis]:
    """By the labels' own values if they are numbers; else by name if there are few; else in order."""
    is_one_file = len(set(fits.sources)) == 1
    if is_one_file and (numbers := _as_numbers(fits.labels)) is not None:
        is_whole = not (numbers % 1).any()
        return numbers, Axis.over(split_by, numbers, is_log=calls_for_log(numbers), is_whole=is_whole)
    places = np.arange(1.0, len(fits.sources) + 1)
    if len(places) > _MOST_NAMES:
        return places, Axis.over("fit, in the table's order", places, is_whole=True)
    label = split_by if is_one_file and fits.labels else "source"
    return places, Axis(label, 0.4, len(places) + 0.6, names=fits.names)


def _as_numbers(labels: Sequence[str]) -> Array | None:
    try:
        numbers = np.array([float(label) for label in labels])
    except ValueError:
        return None
    return numbers if numbers.size and np.isfinite(numbers).all() else None
