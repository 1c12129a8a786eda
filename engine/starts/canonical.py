"""Of points that fit equally well, the one that a person would have written down.

Symmetries are found by trying them: signs flipped, phases turned by π, and like components exchanged.
"""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from engine.arrays import Array, Mask
from engine.starts.landscape import Landscape
from engine.starts.projection import projected

_MOST_MOVES = 40


def canonical(
    landscape: Landscape,
    X: Array,
    is_linear: Mask,
    preferred: Array,
    breach: Callable[[Array], Array] | None = None,
) -> Array:
    """Widths, rates and frequencies positive, then amplitudes; phases small; like components in order.

    `preferred` is NaN but for given starts, whose signs and nearness come before all that. First of all
    comes the least `breach` of any constraints.
    """
    is_free = landscape.box.lower < landscape.box.upper
    components, half_turns = (
        landscape.shape.components(is_free & ~is_linear),
        landscape.shape.half_turns * is_free,
    )
    if not (components and len(X)):
        return X

    shared = {j for one, other in combinations(components, 2) for j in set(one) & set(other)}
    leading = [next((j for j in own if j not in shared), own[0]) for own in components]

    def oddness(points: Array) -> Array:
        is_negative, is_phase = points < 0, half_turns > 0
        distances = np.abs(points - preferred) / (np.abs(points) + np.abs(preferred))
        return np.stack(
            [
                *([np.nan_to_num(breach(points), nan=-1)] if breach else []),
                np.nansum(distances, axis=-1).round(3),
                (is_negative & ~is_linear & ~is_phase).sum(axis=-1),
                (is_negative & is_linear).sum(axis=-1),
                (np.abs(points[..., is_phase]) / half_turns[is_phase]).sum(axis=-1).round(6),
                *(points[..., j] for j in leading),
            ],
            axis=-1,
        )

    X, active = X.copy(), np.arange(len(X))
    costs, tolerances = np.full((2, len(X)), np.nan)
    for _ in range(_MOST_MOVES):
        # Only images that could be plainer, whatever their linear unknowns come to, are worth evaluating.
        images = np.array(list(_mirrors(X[active], components, half_turns, preferred)))
        moves, places = np.nonzero(
            _is_before(oddness(np.where(is_linear, np.nan, images)), oddness(X[active]))
        )
        if not (fits := active[places]).size:
            break
        if (new := np.unique(fits[np.isnan(costs[fits])])).size:
            costs[new] = projected(own := landscape.of_fits(new), X[new], is_linear).costs
            # What the linear unknowns explain sets the level of rounding.
            unexplained = projected(own, X[new] * ~is_linear, np.zeros_like(is_linear)).costs
            tolerances[new] = 1e-7 * costs[new] + 1e-11 * np.nan_to_num(unexplained, posinf=0)
        found = projected(landscape.of_fits(fits), images[moves, places], is_linear)
        keys = oddness(found.X)
        is_better = (np.abs(found.costs - costs[fits]) <= tolerances[fits]) & _is_before(
            keys, oddness(X[fits])
        )
        better = np.flatnonzero(is_better)[np.lexsort(keys[is_better].T[::-1])]
        active, firsts = np.unique(fits[better], return_index=True)
        X[active] = found.X[better[firsts]]
    return X


def _is_before(keys: Array, others: Array) -> Mask:
    """In the order of a dictionary, along the last axis."""
    changes = keys - others
    return np.take_along_axis(changes, (changes != 0).argmax(axis=-1)[..., None], -1)[..., 0] < 0


def _mirrors(X: Array, components: list[list[int]], half_turns: Array, preferred: Array) -> Iterator[Array]:
    def changed(indices: list[int], values: Array) -> Array:
        image = X.copy()
        image[:, indices] = values.reshape(len(X), len(indices))
        return image

    for j in np.flatnonzero(half_turns).tolist():
        near = X[:, j] - half_turns[j] * np.round((X[:, j] - np.nan_to_num(preferred[j])) / half_turns[j])
        yield from (changed([j], near + turn * half_turns[j]) for turn in (0, 1, -1))
    everything = sorted({j for own in components for j in own})
    pairs = [
        pair for own in (components if len(everything) > 8 else [everything]) for pair in combinations(own, 2)
    ]
    for flipped in dict.fromkeys([*zip(everything), *pairs, *map(tuple, components), tuple(everything)]):
        yield changed(list(flipped), -X[:, list(flipped)])
    for first, second in combinations(components, 2):
        one, other = [j for j in first if j not in second], [j for j in second if j not in first]
        if len(one) == len(other):
            yield changed(one + other, X[:, other + one])
