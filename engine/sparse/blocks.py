"""Block structure in the pattern of J: many small blocks of unknowns that only a few others tie together.

The local blocks are the groups of a global fit, the points of a bundle adjustment, or the errors of an input.
No residual reads two of them. The shared unknowns are the common parameters, or the cameras.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Indices, Mask
from engine.sparse.pattern import Pattern
from engine.sparse.products import places_within

# All are empirical.
_LARGEST_LOCAL = 64
_CUBE_FOR_AN_ENTRY = 20_000
"""The cube of the shared unknowns may be this times J's entries: factoring then costs what forming does."""
_CUTS_TRIED = 3
_CLEAR_DROP = 8.0
"""A smaller drop may lie within the blocks, so sharing nothing is tried before it."""


class Blocks(NamedTuple):
    """Each row of the two tables lists the unknowns of a block, padded with n."""

    local: Indices
    shared: Indices
    """Unknowns that meet the same local blocks stand together, as those of one camera."""
    owners: Indices
    """The local block that each residual reads, or -1."""
    links: Indices
    """How many shared blocks each local one meets."""


def find_blocks(pattern: Pattern) -> Blocks | None:
    """The shared unknowns are those in most residuals. The cut is sought where that number drops most."""
    counts = np.bincount(pattern.columns, minlength=pattern.n)
    most = int(min(pattern.n // 2, (_CUBE_FOR_AN_ENTRY * len(pattern.columns)) ** (1 / 3)))
    largest = np.sort(counts)[::-1][: most + 1]
    levels = np.unique(largest)
    drops = np.append(levels[1:] / np.maximum(levels[:-1], 1), _CLEAR_DROP)  # the last cut shares nothing
    for level in dict.fromkeys([*levels[np.argsort(-drops)[:_CUTS_TRIED]], levels[0]]):
        if blocks := _without(pattern, counts > level, counts):
            return blocks
    return None


def _without(pattern: Pattern, is_shared: Mask, counts: Indices) -> Blocks | None:
    """The blocks into which the other unknowns fall, if all are small."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    own, unknowns = pattern.of_columns(~is_shared), np.flatnonzero(~is_shared)
    rows = np.flatnonzero(own.lengths)
    leaders = own.columns[own.starts[rows]]
    edges = np.ones(len(own.columns), dtype=bool), (np.repeat(leaders, own.lengths[rows]), own.columns)
    count, labels = connected_components(csr_array(edges, shape=(own.n, own.n)), directed=False)
    if (size := np.bincount(labels).max()) > _LARGEST_LOCAL:
        return None
    owners = np.full(len(own.lengths), -1)
    owners[rows] = labels[leaders]

    # Columns with the same nonzeros, once each block's rows are merged, have the same random signature.
    merging = csr_array((np.ones(len(rows), dtype=bool), (owners[rows], rows)), shape=(count, len(owners)))
    merged = merging @ pattern.matrix(np.ones(len(pattern.columns), dtype=bool))
    signatures = (np.random.default_rng(0).random(count) @ merged)[is_shared]
    _, kinds, sizes = np.unique(signatures, return_inverse=True, return_counts=True)
    width = np.bincount(sizes[kinds], counts[is_shared], minlength=2)[1:].argmax() + 1
    shared = _table(np.flatnonzero(is_shared), kinds, width, pattern.n)
    is_first = np.bincount(shared[:, 0], minlength=pattern.n + 1)[:-1]
    return Blocks(_table(unknowns, labels, size, pattern.n), shared, owners, merged @ is_first)


def _table(unknowns: Indices, labels: Indices, width: int | np.intp, padding: int) -> Indices:
    """The unknowns of each label in a row of their own, or in several if they are too many."""
    slots = places_within(np.bincount(labels)) % width
    rows = np.cumsum(slots == 0) - 1
    table = np.full((rows.max(initial=0) + 1, width), padding)
    table[rows, slots] = unknowns[np.argsort(labels, kind="stable")]
    return table
