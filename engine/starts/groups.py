"""Starts for a global fit. With the shared values held, its groups are searched as one stack of fits."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.starts.canonical import canonical
from engine.starts.draws import drawn
from engine.starts.family import Family, families
from engine.starts.landscape import Landscape
from engine.starts.multistart import explored
from engine.starts.projection import Stack, projected, refined
from engine.starts.tied import Tied

# These are all empirical.
_PILOTS, _JURY = 3, 12
"""So many groups, each searched alone, propose the shared values, and so many choose among the proposals."""
_DRAWS, _MOST_DRAWS = 20, 300
"""For a group: the first times the square of the number of its unknowns that are drawn."""
_WIDTH, _TRIALS = 3, 12
_ENTRIES_AT_ONCE = 1 << 19
_MOST_ROUNDS = 4
_POOR_EXCESS, _POOR_PATTERN = 1.7, 2.5
_CLEAR_GAIN = 0.98
"""Of a group's residual norm. Its present values stay unless others get below this share."""
_PATIENCE = 3


def by_group(tied: Tied, together: Array, is_drawn: Mask, preferred: Array) -> Iterator[Array]:
    """Ever better points, from the scalars that fit all the groups `together`."""
    searches = [_Search(tied, each, is_drawn, preferred) for each in families(tied)]
    point = searches[0].elected(together)
    for number in range(_MOST_ROUNDS):
        before = [search.family.sums(point).squares for search in searches]
        for search in searches:
            groups = search.poor(point) if number else search.family.groups
            yield (point := search.improved(point, groups, is_first=not number))
        after = [search.family.sums(point).squares for search in searches]
        if number and not (np.concatenate(after) < _CLEAR_GAIN**4 * np.concatenate(before)).any():
            break
        yield (point := _with_shared_refined(tied, point))
    for search in searches:
        for better in search.one_by_one(point):
            yield (point := better)


def _with_shared_refined(tied: Tied, point: Array) -> Array:
    scalars = sorted({scalar for picks in tied.form.picks for scalar in picks})
    is_shared, x = ~np.isin(np.arange(len(tied.firsts)), scalars), tied.reduced(point)
    if not is_shared.any():
        return point
    landscape = tied.landscape(tied.samples(scalars, point)).pinning(~is_shared, x)
    is_linear = landscape.shape.linear(is_shared)
    found, point = (
        refined(landscape, projected(landscape, x[None], is_linear), is_linear, _TRIALS),
        point.copy(),
    )
    if np.isfinite(found.costs[0]):
        point[tied.firsts[is_shared]] = found.X[0, is_shared]
    return point


class _Search:
    def __init__(self, tied: Tied, family: Family, is_open: Mask, preferred: Array) -> None:
        self._tied, self.family, self._is_open, self._preferred = tied, family, is_open, preferred
        self._rng, shape = tied.effort.rng, family.alone(family.groups[0], tied.x).shape
        self._is_linear = shape.linear(family.is_own)
        self._is_drawn = family.is_own & is_open & ~self._is_linear
        self._components = [np.isin(np.arange(shape.n), own) for own in shape.components(self._is_drawn)]
        self._draws = min(tied.draws, _MOST_DRAWS, _DRAWS * int(self._is_drawn.sum()) ** 2) or 1

    def elected(self, together: Array) -> Array:
        """The point whose shared values let some of the groups be fitted best."""
        family, tied = self.family, self._tied
        points = [*([tied.x] if tied.effort.keeps_branch else []), tied.expanded(together)]
        if (self._is_open & ~family.is_own).any():
            by_size = family.groups[np.argsort(-family.sums(points[-1]).squares[family.groups])]
            pilots = by_size[np.unique(np.arange(_PILOTS) * len(by_size) // (_PILOTS + 1))]
            ends = [self._explored(family.alone(group), together, self._is_open) for group in pilots]
            points += [tied.expanded(x) for each in ends for x in each.X[:1]]
        if len(points) == 1:
            return points[0]
        jury = self._rng.permutation(family.groups)[:_JURY]
        points = [self.improved(each, jury, is_first=True) for each in points]
        costs = np.nan_to_num([family.sums(each).squares[jury].sum() for each in points], nan=np.inf)
        return points[int(np.argmax(costs <= 1.01 * costs.min()))]

    def poor(self, point: Array) -> Indices:
        """The worst first."""
        sums = self.family.sums(point)
        groups = np.flatnonzero((sums.excess > _POOR_EXCESS) | (sums.pattern > _POOR_PATTERN))
        return groups[np.argsort(-sums.squares[groups] / sums.rows[groups])]

    def improved(self, point: Array, groups: Indices, is_first: bool) -> Array:
        """Groups of like size go together. After the first round, components are drawn singly too."""
        family, widths = self.family, np.minimum(self.family.sizes, self._tied.most_rows)
        groups = groups[np.argsort(-widths[groups], kind="stable")]
        draws = [self._is_drawn | self._is_linear]
        draws += [] if is_first or not self._is_drawn.any() else self._components
        while groups.size:
            count = (
                1 if self._tied.has_loops else max(1, _ENTRIES_AT_ONCE // (self._draws * widths[groups[0]]))
            )
            some, groups = groups[:count], groups[count:]
            stack = family.alone(some[0], point) if self._tied.has_loops else family.stacked(some, point)
            point = family.with_values(point, some, self._best(stack, family.values(point, some), draws))
        return point

    def one_by_one(self, point: Array) -> Iterator[Array]:
        """A full search for each group that is still poor, for as long as that helps."""
        family, failures = self.family, 0
        for groups in self.poor(point)[:, None] if self._is_drawn.any() else ():
            alone, X = family.alone(groups[0], point), family.values(point, groups)
            found = self._explored(alone, X[0], self._is_drawn | self._is_linear)
            cost = projected(alone, X, self._is_linear).costs[0]
            if len(found.X) and found.costs[0] < _CLEAR_GAIN * cost:
                point = family.with_values(point, groups, found.X[:1])
                failures = 0
                yield point
            elif (failures := failures + 1) == _PATIENCE:
                return

    def _explored(self, landscape: Landscape, x: Array, is_open: Mask) -> Stack:
        return explored(landscape, x, is_open, -(-self._tied.draws // 3), self._rng, self._preferred, False)

    def _best(self, stack: Landscape, X: Array, draws: list[Mask]) -> Array:
        """For each fit, the best end from its point in X and from draws of each set of unknowns."""
        fits, tries, is_linear = np.arange(len(X)), [X[:, None]], self._is_linear
        for is_drawn in draws if self._is_drawn.any() else ():
            best = np.where(is_drawn & is_linear, 0.0, X)
            points = drawn(stack, X.repeat(self._draws, 0), is_drawn, is_linear, best, self._rng)
            points, costs = projected(stack.of_fits(fits.repeat(self._draws)), points, is_linear)
            ranks = np.argsort(costs.reshape(len(X), -1))[:, : _WIDTH**2 : _WIDTH]
            tries.append(points.reshape(len(X), self._draws, -1)[fits[:, None], ranks])
        points = np.concatenate(tries, axis=1)
        many = stack.of_fits(fits.repeat(points.shape[1]))
        ends = refined(many, projected(many, points.reshape(-1, X.shape[1]), is_linear), is_linear, _TRIALS)
        costs = ends.costs.reshape(len(X), -1)
        costs[:, 0] *= _CLEAR_GAIN
        winners = ends.X.reshape(points.shape)[fits, costs.argmin(axis=1)]
        X = np.where(np.isfinite(costs.min(axis=1))[:, None], winners, X)
        return canonical(stack, X, is_linear, self._preferred)
