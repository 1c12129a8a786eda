"""Cholesky factorizations, plain and modified. Each gives an upper triangular R."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import EPS, Array

_LEAST_PIVOT = 1e-14
_FIRST_SHIFT = 1e-12


def cholesky(B: Array) -> Array | None:
    """R'R = B, or None if B is not positive definite."""
    try:
        R: Array = np.linalg.cholesky(B).T
    except np.linalg.LinAlgError:
        return None
    return R if np.isfinite(R.diagonal()).all() else None


def gill_murray(B: Array) -> Array:
    """R'R = B + E, with E diagonal, not negative, and zero if B is safely positive definite.

    Source: [GM74], as used by [LMV19]. SciPy has no such routine.
    """
    n = len(B)
    diagonal = np.abs(B.diagonal()).max()
    off_diagonal = np.abs(B - np.diag(B.diagonal())).max()
    beta2 = max(diagonal, off_diagonal / np.sqrt(max(1, n * n - 1)), 1e-300)
    delta = max(EPS * (diagonal + off_diagonal), 1e-300)
    R = np.zeros((n, n))
    for j in range(n):
        c = B[j, j:] - R[:j, j] @ R[:j, j:]
        c[0] = max(abs(c[0]), np.abs(c[1:]).max(initial=0) ** 2 / beta2, delta)
        R[j, j:] = c / np.sqrt(c[0])
    return R


def positive_factors(B: Array, gill_murray_only: bool = False) -> Iterator[Array]:
    """Factors of B + E for ever larger E, for the caller to take the first that gives a usable step.

    With B scaled to a unit diagonal: B itself; B + 1e-12 I, for a singular J'J; Gill-Murray, for an
    indefinite B; then larger shifts, since Gill-Murray's solve can overflow on long chains. The report uses
    Gill-Murray alone, which costs Gauss-Newton a hundred times the evaluations where J lacks rank.
    """
    w = np.sqrt(np.abs(B.diagonal()))
    w[w == 0] = w.max() or 1.0
    scaled = B / w / w[:, None]

    def shifted(*shifts: float) -> Iterator[Array]:
        for shift in shifts:
            R = cholesky(scaled + shift * np.eye(len(B)))
            if R is not None and R.diagonal().min() ** 2 > _LEAST_PIVOT:
                yield R * w

    if not gill_murray_only:
        yield from shifted(0.0, _FIRST_SHIFT)
    yield gill_murray(B)
    yield from shifted(*(_FIRST_SHIFT * 10.0**power for power in range(1, 300)))
