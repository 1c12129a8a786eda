"""Are the residuals noise, or is there something left in them?"""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Array, dot, scrambled

_LEAST_ROWS = 12
_BINS = 32
_LEAST_CORRELATION = 0.25
_SMOOTH = 0.85
_SCORE = 4.0
"""In standard deviations, so that noise passes for a pattern less than once in 10,000 fits."""


def serial_correlation(residuals: Array, keys: Sequence[Array]) -> float | None:
    """That of neighbours when sorted by the keys, the last foremost; None unless it is beyond doubt.

    Means of runs of rows are tried too, since noise hides a broad pattern from neighbours.
    """
    # Ties are shuffled, lest the file's own order make a pattern of them.
    rows = np.argsort(scrambled(len(residuals)))
    ordered = residuals[rows[np.lexsort([key[rows] for key in keys])]]
    series = [ordered]
    if len(ordered) >= 4 * _BINS:
        series.append(np.array([part.mean() for part in np.array_split(ordered, _BINS)]))
    return next((found for each in series if (found := _correlation(each))), None)


def _correlation(values: Array) -> float | None:
    count, centred = len(values), values - values.mean()
    centred = centred / np.abs(centred).max()
    if count < _LEAST_ROWS or not np.isfinite(centred).all():
        return None
    # Von Neumann's ratio, as a correlation.
    correlation = 1 - dot(np.diff(centred), np.diff(centred)) / (2 * dot(centred, centred))
    products = centred[1:] * centred[:-1]
    # The second score stays honest where the noise's size varies, but cannot exceed √count.
    is_sure = np.arctanh(correlation) * np.sqrt(count) > _SCORE
    is_sure &= products.sum() / np.sqrt(dot(products, products)) > min(_SCORE, 0.55 * np.sqrt(count))
    is_sure |= products.sum() > _SMOOTH * dot(centred, centred)  # a bump that few rows make
    return float(correlation) if is_sure and correlation > _LEAST_CORRELATION else None
