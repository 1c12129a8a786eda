"""Does some group of a global fit lie far further from its curve than the rest do?"""

from collections.abc import Callable

import numpy as np

from engine.arrays import Array
from engine.model.groups import GroupSums
from engine.model.term import Term

# Empirical. Noise may well be twice as large in one group, so that alone is no sign.
_LEAST_ROWS = 12
_EXCESS, _EXCESS_WITH_PATTERN, _PATTERN = 25.0, 4.0, 4.0
"""Of a group's mean square over the median group's; and the correlation of neighbours, in deviations."""
_MOST_NAMED = 5


def poor_groups(term: Term, residuals: Array, name_of: Callable[[int], str]) -> str | None:
    """A sentence that names the worst, each by one of its parameters."""
    for key in term.groups:
        groups = np.unique(term.rows.columns[key], return_inverse=True)[1]
        if np.median(np.bincount(groups)) < _LEAST_ROWS:
            continue
        sums = GroupSums.of(residuals, groups, term.rows.columns[term.inputs[0]], groups.max() + 1)
        limits = np.where(np.abs(sums.pattern) > _PATTERN, _EXCESS_WITH_PATTERN, _EXCESS)
        poor = np.flatnonzero((sums.excess > limits) & (sums.rows >= _LEAST_ROWS) & (sums.excess < np.inf))
        if not poor.size:
            continue
        poor = poor[np.argsort(-sums.excess[poor])]
        for picks in term.graph.positions:
            if np.shape(picks) == groups.shape and not np.ptp(picks - term.rows.columns[key]):
                names = [name_of(int(picks[np.argmax(groups == group)])) for group in poor[:_MOST_NAMED]]
                more = f" and {len(poor) - len(names):,} more" * (len(poor) > len(names))
                return (
                    f"the residuals of the group{'s' * (len(poor) > 1)} with {', '.join(names)}{more} are "
                    f"{'up to ' * (len(poor) > 1)}{sums.excess[poor[0]] ** 0.5:.3g} times those of the rest"
                )
    return None
