"""Variable projection [GP73]: a descent in the nonlinear unknowns alone, with the others solved for.

Where linear unknowns must follow each other along a curved valley, it takes a few steps for thousands.
"""

import numpy as np

from engine.arrays import Array, Mask, column_norms, is_finite, nonzero, scrambled
from engine.box import Box
from engine.linalg.scaled_svd import RANK_TOLERANCE, thin_svd
from engine.methods.local import Local, is_small
from engine.problem import Problem
from engine.solver.outcome import Solution


def linear_unknowns(problem: Problem, x: Array) -> Mask:
    """As many as the residuals are linear in together: no second derivative joins two of them."""
    is_linear = np.zeros(len(x), dtype=bool)
    if problem.second_order and not problem.noise and is_small(problem, x):
        is_joined = problem.second_order(x, 1 + scrambled(len(problem.residuals(x)))) != 0
        for index in np.argsort(is_joined.sum(axis=0), kind="stable"):
            is_linear[index] = not (is_joined[index, index] or is_joined[index, is_linear].any())
    return is_linear


def projected_run(
    local: Local, problem: Problem, x: Array, is_linear: Mask, most_iterations: int
) -> Solution:
    """Its verdict is that of the nonlinear unknowns. With no linear ones, it is a plain run."""
    box = problem.box or Box.unbounded(len(x))
    is_linear = is_linear & ~box.touches(x)
    is_moved = ~is_linear & (box.lower < box.upper)
    if not (is_linear.any() and is_moved.any()):
        return local.probe(problem, x, most_iterations)
    assert problem.jacobian
    jacobian, rounding, counts = problem.jacobian, problem.rounding, local.counts
    last: dict[bytes, tuple[Array, Array]] = {}

    def solved(z: Array) -> tuple[Array, Array]:
        """All the unknowns, and an orthonormal basis of the linear ones' columns."""
        if (key := z.tobytes()) not in last:
            whole = np.where(is_linear, np.clip(0.0, *box), x)  # from zero, lest old values swamp the data
            whole[is_moved] = z
            columns, residuals = jacobian(whole)[:, is_linear], problem.residuals(whole)
            counts.jacobian_evaluations += 1
            counts.residual_evaluations += 1
            norms = nonzero(column_norms(columns))
            U, values, V = thin_svd(columns / norms if is_finite(columns) else np.zeros_like(columns))
            kept = values > RANK_TOLERANCE * values[0]
            whole[is_linear] -= (residuals @ U[:, kept] / values[kept]) @ V[kept] / norms
            last.clear()
            last[key] = np.clip(whole, *box), U[:, kept]
        return last[key]

    def kaufman(z: Array) -> Array:
        """The Jacobian less what the linear unknowns can follow [K75]. Its gradient is exact."""
        whole, basis = solved(z)
        columns = jacobian(whole)[:, is_moved]
        rest = columns - basis @ (basis.T @ columns)
        # Of a column that they can follow altogether, only rounding is left.
        return np.asarray(rest * (column_norms(rest) > RANK_TOLERANCE * column_norms(columns)))

    reduced = Problem(
        lambda z: problem.residuals(solved(z)[0]),
        kaufman,
        rounding=(lambda z: rounding(solved(z)[0])) if rounding else None,
        box=problem.box and Box(box.lower[is_moved], box.upper[is_moved]),
    )
    end = local.probe(reduced, x[is_moved], most_iterations)
    return end._replace(x=solved(end.x)[0], singular=())
