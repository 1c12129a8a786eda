"""A rough descent in the logarithms of the parameters, for the search."""

import math

import numpy as np

from engine.arrays import Mask, nonzero
from engine.box import Box
from engine.dynamics.draws import Draw
from engine.dynamics.stages import Stage

# All empirical, on the systems of benchmarks/dynamics.py.
_LONGEST_STEP, _SHORTEST_STEP = 2.0, 1e-3
"""In e-folds of a parameter."""
_NOTHING_TO_GAIN = 1e-5
_SLOW, _SLOW_IF_BEHIND = 3e-4, 0.02
"""Gains of a step, as shares of the cost. Two slow steps end a descent."""
_BEHIND = 1.5


def descended(
    stage: Stage, draw: Draw, box: Box, is_free: Mask, iterations: int, rival: float = math.inf
) -> tuple[float, Draw]:
    """The sum of squares and the end of Levenberg steps in u, where x = centre + unit sinh(u).

    A rate constant then moves by factors, as suits it. And since the damping is the same in every u, one
    that has little effect here stays where it is, and does not run off to where it has none.
    """
    own = stage.unknowns[is_free[stage.unknowns]]
    x, centres, units = draw.x, draw.centres[own], nonzero(draw.units[own])
    box = Box(box.lower[own], box.upper[own])
    system = stage.linearized(x)
    cost, damping, slow_steps = float(system[:, -1] @ system[:, -1]), 0.03, 0
    if not (np.isfinite(system).all() and cost < math.inf):
        return math.inf, draw
    for _ in range(iterations if len(own) else 0):
        u, r = np.arcsinh((x[own] - centres) / units), system[:, -1]
        J = system[:, own] * units * np.cosh(u) / math.sqrt(cost or 1.0)
        if not np.abs(J).max() < 1e100:
            break
        U, singular, Vt = np.linalg.svd(J * ~box.holds(x[own], J.T @ r), full_matrices=False)
        along = U.T @ r / math.sqrt(cost or 1.0)
        if not along @ along > _NOTHING_TO_GAIN:
            break
        while np.abs(step := -Vt.T @ (singular * along / (singular**2 + damping))).max() > _LONGEST_STEP:
            damping *= 3
        trial = x.copy()
        trial[own] = np.clip(centres + units * np.sinh(u + step), *box)
        there = stage.linearized(trial)
        if (new := float(there[:, -1] @ there[:, -1])) < cost and np.isfinite(there).all():
            is_slow = 1 - new / cost < (_SLOW if new < _BEHIND * rival else _SLOW_IF_BEHIND)
            x, system, cost, damping = trial, there, new, max(damping / 4, 1e-9)
            if (slow_steps := (slow_steps + 1) * is_slow) == 2:
                break
        elif np.abs(step).max() < _SHORTEST_STEP:
            break
        else:  # at least enough to shorten the step
            damping = max(8 * damping, (along @ along) / (step @ step) / 4)
    return cost, draw._replace(x=x)
