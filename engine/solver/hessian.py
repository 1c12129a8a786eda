"""The cost's whole Hessian, J'J + Σ r_k ∇²r_k.

It comes from the problem's second derivatives where those are wanted and exist, and else from differences of
first derivatives. A dense one then costs n Jacobians, and a sparse one a Jacobian for each colour, or a
single one if the second-order term is known to be diagonal.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Mask, is_finite, nonzero, norm
from engine.linalg.cholesky import cholesky
from engine.linalg.triangular import solve_transposed, solve_upper
from engine.solver.differences import Differences
from engine.solver.point import Point
from engine.solver.sparse_point import SparsePoint
from engine.sparse.elements import elements_of
from engine.sparse.matrix import SINGULAR_SHIFT, SparseMatrix, Split

_CANCELLED = 1e-6
"""A sum is zero if it is at most this share of its terms: the accuracy of a sparse null direction."""


def dense_hessian(point: Point, how: str = "exact") -> Array:
    second_order = point.evaluator.problem.second_order
    if second_order is not None and how == "exact":
        return np.asarray(point.gram + second_order(point.x, point.residuals))
    matrix = _differences(point, lambda near: near.gradient).columns()
    return (matrix + matrix.T) / 2


def sparse_hessian(point: SparsePoint, how: str = "exact", is_adapted: bool = False) -> SparseMatrix:
    """`how` is "exact", "differences" of the elements' gradients, or "grouped" columns of the whole gradient.

    Sources: [LMV19] (114) and Remark 10. Long rows that are kept apart add their second-order
    term only if it is diagonal, as a penalty's is.
    """
    if how == "grouped":
        return _by_grouped_columns(point)
    elements, change = elements_of(point.evaluator.pattern, is_adapted), point.evaluator.sparsity.change
    is_exact = change is not None and how == "exact"
    if change is not None and is_exact and point.evaluator.sparsity.is_additive():
        bends = elements.pattern.matrix(change(point.x, np.ones_like(point.x))).T @ point.residuals
        hessian = point.sparse_gram(is_adapted).plus(0.0)
        hessian.values[elements.symmetric.diagonal] += bends
        return hessian
    changes: Iterable[Array]
    colours = elements.colours
    if change is not None and is_exact:
        changes = (change(point.x, (colours == colour).astype(float)) for colour in range(colours.max() + 1))
    else:
        changes, steps = _value_differences(point).by_colour(colours)
        for colour, row in enumerate(changes):
            steps_by_row = elements.pattern.matrix(np.ones(len(row))) @ np.where(
                colours == colour, steps, 0.0
            )
            row /= np.where(steps_by_row == 0, np.inf, steps_by_row)[elements.pattern.rows]
    second_order = elements.second_order(changes, point.residuals, is_symmetric=is_exact)
    if elements.is_apart.any() and change is not None:
        second_order[elements.symmetric.diagonal] += _diagonal_term(point, elements.is_apart, change)
    return point.sparse_gram(is_adapted).plus(second_order)


def _by_grouped_columns(point: SparsePoint) -> SparseMatrix:
    pattern = point.evaluator.elements.symmetric
    changes, steps = _differences(point, lambda near: near.gradient).by_colour(pattern.colours)
    pairs = ((pattern.rows, pattern.columns), (pattern.columns, pattern.rows))
    return SparseMatrix(
        pattern, np.mean([changes[pattern.colours[j], i] / steps[j] for i, j in pairs], axis=0)
    )


def _diagonal_term(point: SparsePoint, rows: Mask, change: Callable[[Array, Array], Array]) -> Array:
    """Σ r_k ∇²r_k over these rows, if its products with two vectors show that it is diagonal; else zero."""
    pattern, weights = point.evaluator.pattern, point.residuals * rows
    probe = np.random.default_rng(0).uniform(1, 2, len(point.x))
    first, second = (pattern.matrix(change(point.x, v)).T @ weights / v for v in (probe, 3 - probe))
    return np.asarray(first * np.allclose(first, second, rtol=1e-8, atol=0))


class PositiveHessian(NamedTuple):
    diagonal: Array
    times: Callable[[Array], Array]
    solve: Callable[[Array], Array]


def positive_hessian(point: Point, held: Mask) -> PositiveHessian | None:
    """The Hessian in the unknowns that are not held; None if it is indefinite."""
    if isinstance(point, SparsePoint):
        sparse = sparse_hessian(point, is_adapted=True).without(held)
        solve = sparse.factor(SINGULAR_SHIFT * nonzero(np.abs(sparse.diagonal)))
        return solve and PositiveHessian(sparse.diagonal, sparse.__matmul__, lambda b: solve(Split(b)))
    H = np.where(held | held[:, None], 0.0, dense_hessian(point))
    R = cholesky(H + np.diag(SINGULAR_SHIFT * nonzero(np.abs(H.diagonal()))))
    if R is None:
        return None
    return PositiveHessian(H.diagonal(), H.__matmul__, lambda b: solve_upper(R, solve_transposed(R, b)))


def negative_curvature(point: Point, held: Mask) -> Array | None:
    """A direction in the unknowns that are not held along which the cost seems to curve down, if any."""
    if isinstance(point, SparsePoint):
        sparse = sparse_hessian(point, is_adapted=True).without(held)
        shifted = sparse.shifted() if is_finite(sparse.values) and not sparse.semidefinite() else None
        if shifted is None:
            return None
        return sparse.least_direction(shifted[1], nonzero(np.abs(sparse.diagonal)), rounds=50) * ~held
    H = np.where(held | held[:, None], 0.0, dense_hessian(point))
    sizes = nonzero(np.sqrt(np.abs(H.diagonal())))
    if not is_finite(scaled := H / sizes / sizes[:, None]):
        return None
    values, vectors = np.linalg.eigh(scaled)
    return vectors[:, 0] / sizes * ~held if values[0] < -SINGULAR_SHIFT else None


def is_gauge(point: Point, null: Array) -> bool:
    """Whether the Hessian vanishes on J's null space, as it does where a symmetry is all that J misses.

    `null` is a random direction in that space, so one product tells. Only a sparse Hessian is worth sparing.
    """
    if not (isinstance(point, SparsePoint) and (change := point.evaluator.sparsity.change) and null.any()):
        return False
    turned, r = point.evaluator.pattern.matrix(change(point.x, null)), point.residuals
    weights = ~point.held / nonzero(point.column_norms)
    left = norm(turned.T @ r * weights)
    np.abs(turned.data, out=turned.data)
    return bool(left <= _CANCELLED * norm(turned.T @ np.abs(r) * weights))


def _value_differences(point: SparsePoint) -> Differences:
    if not point.is_exact:
        return _differences(point, lambda near: near.jacobian.data)

    def at(x: Array) -> Array:  # the problem's own Jacobian needs no residuals there
        return np.asarray(point.evaluator.jacobian(x, point.residuals, exact=True).data)

    return point.evaluator.differences(at, point.x, point.values)._replace(is_central=False)


def _differences(point: Point, derivative: Callable[[Point], Array]) -> Differences:
    here = np.asarray(derivative(point))

    def at(x: Array) -> Array:
        near = point.at(x)
        return np.asarray(derivative(near)) if near.linearize() else np.full_like(here, np.nan)

    differences = point.evaluator.differences(at, point.x, here)._replace(is_central=False)
    # Differences of differences need a far longer step to stand above the noise.
    return differences if point.is_exact else differences._replace(sizes=1e4 * differences.sizes)
