"""Are the residuals noise, or is there something left in them?"""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Array, scrambled

# These are all empirical, on benchmarks/verdicts.py.
_LEAST_ROWS = 12
_BINS = 32
_LEAST_CORRELATION = 0.25
_OFF_CENTRE = 0.3
_SMOOTH, _SCORE_IF_SMOOTH = 0.7, 2.2
_SCORE = 4.0
"""In standard deviations, so that noise passes for a pattern less than once in 10,000 fits."""


def serial_correlations(residuals: Array, keys: Sequence[Array], is_unbiased: bool = True) -> Array:
    """For fits by rows, that of neighbours when sorted by the keys; 0 unless it is beyond doubt.

    The last key is foremost, and one with a single row is shared.

    Means of runs of rows are tried too, since noise hides a broad pattern from neighbours. If the noise
    `is_unbiased`, as it need not be under a loss, residuals that lie to one side are a pattern too.
    """
    count = residuals.shape[1]
    if count < _LEAST_ROWS:
        return np.zeros(len(residuals))
    # Ties are shuffled, lest the file's own order make a pattern of them.
    rows = np.argsort(scrambled(count))
    order = rows[np.lexsort([key[:, rows] for key in keys])]
    ordered = residuals.take(order[0], 1) if len(order) == 1 else np.take_along_axis(residuals, order, 1)
    mean = ordered.mean(axis=1, keepdims=True)
    found = _correlations(ordered - mean)
    if (
        is_unbiased
        and (
            lopsided := np.flatnonzero((found == 0) & (mean[:, 0] ** 2 > _OFF_CENTRE * ordered.var(axis=1)))
        ).size
    ):
        found[lopsided] = _correlations(ordered[lopsided])
    if count < 4 * _BINS:
        return found
    sizes = count // _BINS + (np.arange(_BINS) < count % _BINS)
    means = np.add.reduceat(ordered, np.cumsum(sizes) - sizes, axis=1) / sizes
    return np.where(found != 0, found, _correlations(means - mean))


@np.errstate(all="ignore")
def _correlations(values: Array) -> Array:
    count, centred = values.shape[1], values / np.abs(values).max(axis=1, keepdims=True)
    squares, changes = np.vecdot(centred, centred), np.diff(centred)
    # Von Neumann's ratio, as a correlation.
    correlation = 1 - np.vecdot(changes, changes) / (2 * squares)
    products = centred[:, 1:] * centred[:, :-1]
    total = products.sum(axis=1)
    # The second score stays honest where the noise's size varies, but cannot exceed √count.
    score = total / np.sqrt(np.vecdot(products, products))
    is_sure = np.arctanh(correlation) * np.sqrt(count) > _SCORE
    is_sure &= score > min(_SCORE, 0.55 * np.sqrt(count))
    is_sure |= (total > _SMOOTH * squares) & (score > _SCORE_IF_SMOOTH)  # a bump that few rows make
    return np.where(is_sure & (correlation > _LEAST_CORRELATION), correlation, 0.0)
