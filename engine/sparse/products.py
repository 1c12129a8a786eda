"""Sums of many small matrix products, as a few calls of BLAS on stacks."""

import numpy as np

from engine.arrays import Array, Indices

_LONGEST_RUN = 512
"""A longer sum is split, so that its factors stay in cache."""
_ITEMS_IN_A_STACK = 2048
"""For the same reason. Both are empirical."""


class Products:
    """For each distinct key, the sum of A[left]'B[right] over the items with that key.

    The items of a sum are laid end to end and make one product. Sums of about one length are padded to the
    same, with the index -1, and are multiplied as a stack.
    """

    def __init__(self, left: Indices, right: Indices, keys: Indices) -> None:
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        self.keys: Indices = keys[order[firsts]]
        runs = -(-np.diff(firsts, append=len(keys)) // _LONGEST_RUN)
        self._first_runs: Indices = np.cumsum(runs) - runs
        starts = np.repeat(firsts, runs) + _LONGEST_RUN * places_within(runs)
        lengths = np.diff(starts, append=len(keys))
        grain = 2 ** np.maximum(np.frexp(lengths)[1] - 3, 0)  # pads by a quarter at most
        padded, self._runs = -(-lengths // grain) * grain, len(starts)
        self._stacks: list[tuple[Indices, Indices, Indices]] = []
        for length in np.flatnonzero(np.bincount(padded)):
            alike, most, steps = (
                np.flatnonzero(padded == length),
                _ITEMS_IN_A_STACK // length,
                np.arange(length),
            )
            for some in np.split(alike, range(most, len(alike), most)):
                items, is_item = (
                    order.take(starts[some, None] + steps, mode="clip"),
                    steps < lengths[some, None],
                )
                lefts = np.where(is_item, left[items], -1)
                self._stacks.append(
                    (some, lefts, lefts if right is left else np.where(is_item, right[items], -1))
                )

    def __call__(self, A: Array, B: Array) -> Array:
        """A and B are stacks of rows or of matrices, and the last of each is zero."""
        p, q = A.shape[-1], B.shape[-1]
        sums = np.empty((self._runs, p, q))
        for runs, left, right in self._stacks:
            lefts = A.take(left, axis=0).reshape(len(runs), -1, p)
            sums[runs] = lefts.swapaxes(1, 2) @ B.take(right, axis=0).reshape(len(runs), -1, q)
        return sums if self._runs == len(self.keys) else np.add.reduceat(sums, self._first_runs)


def places_within(lengths: Indices) -> Indices:
    """0, 1, 2, ... along each of some runs of these lengths."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def pairs_within(owners: Indices) -> tuple[Indices, Indices]:
    """All pairs i <= j of items that have one owner. The owners are in order."""
    partners = np.cumsum(np.bincount(owners))[owners] - np.arange(len(owners))
    first = np.repeat(np.arange(len(owners)), partners)
    return first, first if len(first) == len(owners) else first + places_within(partners)
