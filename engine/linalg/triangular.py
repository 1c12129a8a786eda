"""Upper triangular factors R of a matrix R'R: solving with them, and changing them in O(n²)."""

import numpy as np

from engine.arrays import Array, column_norms, nonzero
from engine.linalg.scaled_svd import RANK_TOLERANCE

# Up to this order NumPy's general solver takes microseconds, where importing SciPy takes a fifth of a second.
_SMALL = 48


def solve_upper(R: Array, b: Array) -> Array:
    """R⁻¹b; NaN if R is singular."""
    if not R.diagonal().all():
        return np.full_like(b, np.nan)
    if len(b) <= _SMALL:
        return np.asarray(np.linalg.solve(R, b))
    from scipy.linalg import solve_triangular

    return np.asarray(solve_triangular(R, b, check_finite=False))


def solve_transposed(R: Array, b: Array) -> Array:
    """R'⁻¹b. Reversing rows and columns makes R' upper triangular again."""
    return solve_upper(R.T[::-1, ::-1], b[::-1])[::-1]


def is_singular(R: Array) -> bool:
    """By LAPACK's condition estimate, with unit columns. The diagonal alone does not reveal rank."""
    from scipy.linalg.lapack import dtrcon

    return bool(dtrcon(R / nonzero(column_norms(R)))[0] < RANK_TOLERANCE)


def from_rows(A: Array) -> Array:
    """A nonsingular R with R'R = A'A; if A lacks rank, plus 1e-12 of that matrix's diagonal."""
    n = A.shape[1]
    R = np.zeros((n, n))
    R[: len(A)] = np.linalg.qr(A, mode="r")
    if is_singular(R):
        R[:] = np.linalg.qr(np.vstack([R, np.diag(1e-6 * nonzero(column_norms(R)))]), mode="r")
    return R


def plus_outer(R: Array, u: Array, v: Array) -> Array:
    """The triangular factor of R + uv'."""
    from scipy.linalg import qr_update

    return np.asarray(qr_update(np.eye(len(R)), R, u, v, check_finite=False)[1])


def with_row(R: Array, p: Array) -> Array:
    """The factor of R'R + pp'."""
    from scipy.linalg import qr_insert

    return np.asarray(qr_insert(np.eye(len(R)), R, p, len(R), check_finite=False)[1][:-1])


def without_row(R: Array, p: Array) -> Array:
    """The factor of R'R - pp'; R itself, if that matrix is not safely positive definite."""
    q = solve_transposed(R, p)
    if not q @ q < 1 - 1e-12:
        return R
    return plus_outer(R, -q / (1 + np.sqrt(1 - q @ q)), p)
