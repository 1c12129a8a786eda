"""Promising points for a whole problem, from searches of its scalar form."""

from contextlib import suppress

import numpy as np

from engine.arrays import Array, Mask
from engine.model.regression import Regression
from engine.problem import Effort, Exhausted
from engine.starts.multistart import explored
from engine.starts.projection import joined
from engine.starts.tied import Tied


def guesses(regression: Regression, x: Array, is_open: Mask, effort: Effort) -> list[Array]:
    """Best first. The open unknowns are drawn; the others start from `x`, and so choose the branch."""
    is_open = is_open & (np.arange(len(x)) < len(x) - regression.latent)
    if (tied := Tied.of(regression, x, is_open, effort)) is None:
        return []
    scalars, is_drawn = tied.reduced(x), tied.reduced(is_open.astype(float)) > 0
    preferred = np.where(is_drawn & (not effort.keeps_branch), np.nan, scalars)
    landscape, has_groups = tied.landscape(), any(tied.form.picks)
    is_freed = is_drawn | landscape.shape.linear(np.ones_like(is_drawn))
    # A poor start for an amplitude would hide good draws of the rest.
    searches = [is_drawn, is_freed] if (is_freed & ~is_drawn).any() else [is_drawn]
    stacks = [
        explored(
            landscape,
            scalars,
            each,
            tied.draws,
            effort.rng,
            preferred,
            each is searches[-1] and not has_groups,
        )
        for each in searches
    ]
    found = joined(stacks).distinct(apart=1e-3) if len(stacks) > 1 else stacks[0]
    points = [tied.expanded(each) for each in found.X]
    if points and has_groups:
        from engine.starts.groups import by_group

        with suppress(Exhausted):
            for better in by_group(tied, found.X[0], is_drawn, preferred):
                points[: len(points) - len(found.X)] = [better]
    return points
