"""Starts for a problem whose form is not known, or is too large to read."""

import numpy as np

from engine.arrays import Array, nonzero
from engine.box import Box
from engine.problem import Effort

_DRAWS, _COSTLY_DRAWS = 200, 20


def blind_draws(start: Array, box: Box | None, effort: Effort, is_costly: bool) -> list[Array]:
    """Around the start shrunk or grown, and around the origin. The chances are empirical, on examples/mgh."""
    rng, n, draws = effort.rng, len(start), []
    for index in range(min(effort.draws, _COSTLY_DRAWS if is_costly else _DRAWS)):
        signs = rng.choice([1, -1], n if index % 3 == 0 else 1, p=[0.7, 0.3])
        size = nonzero(np.abs(start)) * 10 ** rng.uniform(-5, 1) if index % 4 else 10 ** rng.uniform(-2, 2)
        point = size * np.exp(rng.normal(0, rng.uniform(0, 1.5), n)) * signs
        point *= np.where(start < 0, -1, 1) if index % 2 else 1
        draws.append(box.around(point, rng) if box else point)
    return draws
