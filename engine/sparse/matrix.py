"""A sparse symmetric matrix, with a few dense rows of J kept beside it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array, Mask, nonzero
from engine.sparse.elements import Elements
from engine.sparse.symmetric import SymmetricPattern

SINGULAR_SHIFT = 1e-12
_SHIFTS = (0.0, SINGULAR_SHIFT, 1e-6, *(10.0**power for power in range(-3, 300)))


class Split(NamedTuple):
    """The vector b + L'c. Adding the two would lose b wherever the long rows dominate."""

    b: Array
    c: Array | float = 0.0


class SparseMatrix:
    """B = A + L'L, where A is sparse and L, the `long_rows`, is dense and has few rows or none."""

    def __init__(self, pattern: SymmetricPattern, values: Array, long_rows: Array | None = None) -> None:
        self.pattern, self.values = pattern, values
        self.long_rows = np.zeros((0, pattern.n)) if long_rows is None else long_rows

    @classmethod
    def gram(cls, elements: Elements, jacobian: Any) -> "SparseMatrix":
        """J'J."""
        long_rows = jacobian[np.flatnonzero(elements.is_apart)].toarray() if elements.is_apart.any() else None
        return cls(elements.symmetric, elements.gram(jacobian.data), long_rows)

    def plus(self, values: Array) -> "SparseMatrix":
        return SparseMatrix(self.pattern, self.values + values, self.long_rows)

    def __matmul__(self, v: Array) -> Array:
        return self.sparse_part_times(v) + self.long_rows @ v @ self.long_rows

    def sparse_part_times(self, v: Array) -> Array:
        return self.pattern.times(self.values, v)

    @cached_property
    def diagonal(self) -> Array:
        return np.asarray(self.values[self.pattern.diagonal] + (self.long_rows**2).sum(axis=0))

    def without(self, held: Mask) -> "SparseMatrix":
        """With these rows and columns zero."""
        is_free = ~held
        values = self.values * (is_free[self.pattern.rows] & is_free[self.pattern.columns])
        return SparseMatrix(self.pattern, values, self.long_rows * is_free)

    def factor(self, added: Array) -> Callable[[Split], Array] | None:
        """Solves with B plus a diagonal; None unless A plus that diagonal is safely positive definite.

        With long rows this is the augmented system [A, L'; L, -I], by block elimination.
        """
        solve, L = self.pattern.factor(self.values, added), self.long_rows
        if solve is None or not len(L):
            return solve and (lambda rhs: solve(rhs.b))
        W = np.array([solve(row) for row in L])
        schur = np.eye(len(L)) + L @ W.T

        def solve_augmented(rhs: Split) -> Array:
            u = solve(rhs.b)
            return u + np.linalg.lstsq(schur, rhs.c - L @ u, rcond=0)[0] @ W

        return solve_augmented if np.isfinite(schur).all() else None

    def mended(self, least_shift: float = 0.0) -> tuple[Array, Callable[[Split], Array]] | None:
        """The least of a series of diagonals that makes B positive definite, and the solver with it.

        The report has Gill-Murray's factorization here, which no sparse library offers.
        """
        sizes = np.abs(self.diagonal)
        for shift in _SHIFTS[_SHIFTS.index(least_shift) :]:
            added = np.where(sizes == 0, 1 + shift, shift * sizes)
            if solve := self.factor(added):
                return added, solve
        return None

    def inverse_diagonal(self, added: Array) -> Array:
        diagonal, L = self.pattern.inverse_diagonal(self.values, added), self.long_rows
        solve = self.pattern.factor(self.values, added) if len(L) else None
        if solve is None:
            return diagonal
        W = np.array([solve(row) for row in L])
        return np.asarray(diagonal - (W * np.linalg.solve(np.eye(len(L)) + L @ W.T, W)).sum(axis=0))

    def null_part(self, solve: Callable[[Split], Array], mixture: Array) -> Array:
        """The part of a vector of scaled unknowns in the null space of a semidefinite B, by inverse iteration."""
        norms = nonzero(np.sqrt(self.diagonal))
        part = mixture
        for _ in range(3):
            part = SINGULAR_SHIFT * norms * solve(Split(norms * part))
        return np.where(self.diagonal == 0, mixture, part)
