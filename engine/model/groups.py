"""How well each group of rows is fitted."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices, nonzero


class GroupSums(NamedTuple):
    rows: Array
    squares: Array
    products: Array
    """Of each residual with its neighbour."""

    @classmethod
    def of(cls, residuals: Array, groups: Indices, places: Array, count: int) -> "GroupSums":
        """The groups are numbered below `count`, and neighbours are those along `places`."""
        order = np.lexsort((places, groups))
        r, groups = residuals[order], groups[order]
        products = np.append(r[1:] * r[:-1] * (groups[1:] == groups[:-1]), 0.0)
        return cls(*(np.bincount(groups, each, count) * 1.0 for each in (None, r * r, products)))

    @property
    def excess(self) -> Array:
        """Each one's mean square over that of the median group."""
        means = self.squares / nonzero(self.rows)
        return np.asarray(means / np.quantile(means[self.rows > 0], 0.5, method="lower"))

    @property
    def pattern(self) -> Array:
        """The correlation of neighbours, in the standard deviations that it has for noise."""
        return self.products / nonzero(self.squares) * np.sqrt(self.rows)
