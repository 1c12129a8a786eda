"""A sum of many components, built up one at a time. Each is drawn against what those before it leave."""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Array, Mask, norm
from engine.box import Box
from engine.starts.draws import drawn
from engine.starts.landscape import Landscape
from engine.starts.projection import Stack, projected, raced

# Empirical, on benchmarks/starts.py.
_DRAWS = 30
"""Times the square of the number of unknowns that are drawn."""
_WIDTH = 6
_LAPS = (5, 5)


def built_up(
    landscape: Landscape,
    x: Array,
    summands: Sequence[tuple[Mask, Mask]],
    is_open: Mask,
    is_linear: Mask,
    most_draws: int,
    rng: np.random.Generator,
) -> Stack:
    """Each summand is its amplitudes and its other unknowns. Those yet to come are held, with no amplitude.

    The model must be finite at x.
    """
    amplitudes, insides = (np.array(each) for each in zip(*summands, strict=True))
    found = Stack(np.where(amplitudes.any(axis=0), 0.0, x)[None], np.zeros(1))
    for count in range(len(summands) + 1):
        x, is_set = found.X[0], insides[:count].any(axis=0)
        is_absent: Mask = np.asarray(amplitudes[count:].any(axis=0) | (insides[count:].any(axis=0) & ~is_set))
        is_solved = is_linear & ~is_absent
        is_new = is_set & is_open & ~insides[: max(count - 1, 0)].any(axis=0)
        X = np.tile(x, (min(most_draws, _DRAWS * int(is_new.sum()) ** 2) or 1, 1))
        X = drawn(landscape, X, is_new, is_linear, x, rng)
        found = projected(landscape.holding(~is_new & ~is_solved, x), X, is_solved).promising(_WIDTH, rng)
        if count:
            found = raced(landscape.holding(is_absent, x), found, is_solved, _LAPS, np.inf)
        if not len(found.X):
            break
    return found


def baseline(landscape: Landscape, x: Array, is_linear: Mask) -> Array:
    """With no amplitudes, and the best of the other linear unknowns. Its residuals are the signal."""
    is_amplitude = landscape.shape.amplitudes(is_linear)
    bare = landscape.pinning(is_amplitude, np.zeros_like(x))
    found = projected(bare, x[None], is_linear & ~is_amplitude).X
    return np.asarray(found[0])


def one_sided(landscape: Landscape, x: Array, is_linear: Mask, side: int) -> Landscape:
    """With the amplitudes bounded so that all summands lie to one side, as peaks do, or dips.

    Side 1 is that to which the data are skewed, -1 the other, and 0 is either.
    """
    (lower, upper), is_amplitude = landscape.box, landscape.shape.amplitudes(is_linear)
    columns = landscape.linearized(x[None], is_amplitude)[0, :-1]
    left = np.concatenate(landscape.residuals(baseline(landscape, x, is_linear)))
    signs = np.zeros_like(x)
    signs[is_amplitude] = -side * np.sign(columns.sum(axis=1)) * np.sign(np.sum((left / norm(left)) ** 3))
    signs *= (lower < 0) & (upper > 0)
    return landscape.within(Box(np.where(signs > 0, 0.0, lower), np.where(signs < 0, 0.0, upper)))
