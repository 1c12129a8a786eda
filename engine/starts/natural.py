"""Of points that fit equally well, the one that a person would have written down.

Symmetries are found by trying them: signs flipped, phases turned by π, and like components exchanged.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from engine.arrays import Array, Mask
from engine.starts.landscape import Landscape
from engine.starts.stack import projected

_MOST_MOVES = 20


def natural(landscape: Landscape, x: Array, is_linear: Mask, preferred: Array) -> Array:
    """Widths, rates and frequencies positive, then amplitudes; phases small; like components in order.

    `preferred` is NaN but for given starts, whose signs and nearness come before all that.
    """
    here, nonlinear = projected(landscape, x[None], is_linear), np.flatnonzero(~is_linear).tolist()
    # What the linear unknowns explain sets the level of rounding.
    unexplained = projected(landscape, x[None] * ~is_linear, np.zeros_like(is_linear)).costs[0]
    tolerance = 1e-7 * here.costs[0] + 1e-11 * np.nan_to_num(unexplained, posinf=0)

    def equivalents(points: list[Array]) -> tuple[Array, Mask]:
        X, costs = projected(landscape, np.array(points), is_linear)
        return X, np.abs(costs - here.costs[0]) <= tolerance

    if not nonlinear:
        return x
    turned = [_with(x, [j], x[j] + 2 * np.pi) for j in nonlinear]
    nudged = [_with(x, [j], x[j] + 1) for j in nonlinear]
    is_phase = np.zeros_like(is_linear)
    is_phase[nonlinear] = equivalents(turned)[1] & ~equivalents(nudged)[1]
    components = landscape.shape.components(~is_linear)

    def oddness(point: Array) -> tuple[float, ...]:
        is_negative = point < 0
        distances = np.abs(point - preferred) / (np.abs(point) + np.abs(preferred))
        return (
            round(float(np.nansum(distances)), 3),
            sum(is_negative & ~is_linear & ~is_phase),
            sum(is_negative & is_linear),
            round(float(np.abs(point[is_phase]).sum()), 6),
            *(float(f"{point[own[0]]:.5g}") for own in components),
        )

    for _ in range(_MOST_MOVES):
        X, is_equivalent = equivalents(list(mirrors(x, components, is_phase, preferred)))
        best = min([x, *X[is_equivalent]], key=oddness)
        if best is x:
            break
        x = best
    return x


def mirrors(x: Array, components: list[list[int]], is_phase: Mask, preferred: Array) -> Iterator[Array]:
    yield x
    for j in np.flatnonzero(is_phase).tolist():
        near = x[j] - np.pi * np.round((x[j] - np.nan_to_num(preferred[j])) / np.pi)
        yield from (_with(x, [j], near + turn) for turn in (0, np.pi, -np.pi))
    everything = sorted({j for own in components for j in own})
    pairs = [
        list(pair)
        for own in (components if len(everything) > 8 else [everything])
        for pair in combinations(own, 2)
    ]
    for flipped in [[j] for j in everything] + pairs + components + [everything]:
        yield _with(x, flipped, -x[flipped])
    for first, second in combinations(components, 2):
        one, other = [j for j in first if j not in second], [j for j in second if j not in first]
        if len(one) == len(other):
            yield _with(x, one + other, x[other + one])


def _with(x: Array, indices: list[int], values: Array) -> Array:
    changed = x.copy()
    changed[indices] = values
    return changed
