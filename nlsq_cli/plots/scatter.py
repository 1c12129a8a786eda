"""Rows as layers: each as a point, or in bins where there are too many to tell apart."""

import numpy as np

from engine.arrays import Array, Mask
from nlsq_cli.plots.axes import Axis
from nlsq_cli.plots.chart import Band, Ink, Layer, Points

MOST_POINTS = 5000
_BINS = 300


def scatter(points: Points, along: Axis, is_outlier: Mask | None = None) -> list[Layer]:
    if len(points.x) > MOST_POINTS:
        return _binned(points, along)
    if is_outlier is None or not is_outlier.any():
        return [points]
    return [_some(points, ~is_outlier), _some(points, is_outlier)._replace(label="outlier", ink=Ink.ALERT)]


def _some(points: Points, chosen: Mask) -> Points:
    x, y, label, ink, *errors = points
    y_error, x_error = (None if each is None else each[chosen] for each in errors)
    return Points(x[chosen], y[chosen], label, ink, y_error, x_error)


def _binned(points: Points, along: Axis) -> list[Layer]:
    """Each bin's mean and standard deviation; and its range, so that no outlier is hidden."""
    places = along.places(points.x)
    is_shown = np.isfinite(places) & np.isfinite(points.y)
    shares = (places[is_shown] - along.low) / (along.high - along.low)
    bins, y = np.clip(shares * _BINS, 0, _BINS - 1).astype(np.intp), points.y[is_shown]
    counts = np.bincount(bins, minlength=_BINS)

    def means(values: Array) -> Array:
        return np.bincount(bins, values, _BINS) / np.maximum(counts, 1)

    least, most, middle = np.full(_BINS, np.inf), np.full(_BINS, -np.inf), means(y)
    np.minimum.at(least, bins, y)
    np.maximum.at(most, bins, y)
    figures = means(points.x[is_shown]), least, most, middle, np.sqrt(means((y - middle[bins]) ** 2))
    x, least, most, middle, spread = (each[counts > 0] for each in figures)
    low, high = np.maximum(middle - spread, least), np.minimum(middle + spread, most)
    return [
        Band(x, least, most, "range in a bin", Ink.FAINT),
        Band(x, low, high, "± 1 sd in a bin", Ink.DATA),
        Points(x, middle, "mean in a bin"),
    ]
