"""A sparse symmetric matrix, with a few dense rows of J kept beside it."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from engine.arrays import Array, Mask, nonzero, norm
from engine.sparse.block_elements import BlockElements
from engine.sparse.elements import Elements
from engine.sparse.schur import SchurPattern
from engine.sparse.symmetric import SymmetricPattern

SINGULAR_SHIFT = 1e-12
_SHIFTS = (1e-6, *(10.0**power for power in range(-3, 300)))
_MOST_PIVOT_ROUNDS = 12
_LEAST_RAISED = 1e-10
_ALWAYS_SINGULAR = 2


class Split(NamedTuple):
    """The vector b + L'c. Adding the two would lose b wherever the long rows dominate."""

    b: Array
    c: Array | float = 0.0


Factored: TypeAlias = tuple[Array, Callable[[Split], Array]]
"""The diagonal that was added to a matrix, and the solver with the sum."""


class History:
    """Shared by the matrices of one solve. Under a free gauge all are singular, and need not be tried."""

    singular = 0
    """How many in a row have been so."""


class SparseMatrix:
    """B = A + L'L, where A is sparse and L, the `long_rows`, is dense and has few rows or none."""

    def __init__(
        self, pattern: SymmetricPattern | SchurPattern, values: Array, long_rows: Array | None = None
    ) -> None:
        self.pattern, self.values = pattern, values
        self.long_rows = np.zeros((0, pattern.n)) if long_rows is None else long_rows
        self.history = History()

    @classmethod
    def gram(cls, elements: Elements | BlockElements, jacobian: Any) -> "SparseMatrix":
        """J'J."""
        long_rows = jacobian[np.flatnonzero(elements.is_apart)].toarray() if elements.is_apart.any() else None
        return cls(elements.symmetric, elements.gram(jacobian.data), long_rows)

    def plus(self, values: Array | float) -> "SparseMatrix":
        return SparseMatrix(self.pattern, self.values + values, self.long_rows)

    def __matmul__(self, v: Array) -> Array:
        product, L = self.sparse_part_times(v), self.long_rows
        return product + L @ v @ L if len(L) else product

    def sparse_part_times(self, v: Array) -> Array:
        return self.pattern.times(self.values, v)

    @cached_property
    def diagonal(self) -> Array:
        own, L = self.values.take(self.pattern.diagonal), self.long_rows
        return own + np.einsum("ij,ij->j", L, L) if len(L) else own

    def without(self, held: Mask) -> "SparseMatrix":
        """With these rows and columns zero."""
        if not held.any():
            return self
        return SparseMatrix(self.pattern, self.pattern.masked(self.values, ~held), self.long_rows * ~held)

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
            # Where A alone is nearly singular the elimination cancels digits, which refinement wins back.
            x, z = np.zeros_like(rhs.b), np.zeros(len(L))
            for _ in range(3):
                u = solve(rhs.b - self.sparse_part_times(x) - added * x - z @ L)
                w = np.linalg.lstsq(schur, rhs.c - L @ (x + u) + z, rcond=0)[0]
                x, z = x + u + w @ W, z - w
            return x

        return solve_augmented if np.isfinite(schur).all() else None

    def semidefinite(self) -> Factored | None:
        """B as it is or, if singular, with a trace of its diagonal added; None if it is indefinite."""
        return self._semidefinite

    @cached_property
    def _semidefinite(self) -> Factored | None:
        if self.history.singular < _ALWAYS_SINGULAR and (factored := self._first_definite([0.0])):
            self.history.singular = 0
            return factored
        self.history.singular += 1
        return self._first_definite([SINGULAR_SHIFT])

    def mended(self) -> Factored | None:
        """With a diagonal that makes B positive definite; None only if it overflows."""
        return self.semidefinite() or self.shifted()

    def shifted(self) -> Factored | None:
        """With the least of a series of multiples of its own diagonal that makes B positive definite."""
        return self._first_definite(_SHIFTS)

    def with_pivots_raised(self) -> Factored | None:
        """Makes B positive definite by turning the sign of each negative pivot, in a few rounds.

        This stands in for the report's Gill-Murray factorization, which no sparse library offers. Like that,
        it leaves alone the unknowns that are far from the trouble, which a shift of them all would hold back.
        """
        sizes = nonzero(np.abs(self.diagonal))
        added = SINGULAR_SHIFT * sizes
        for _ in range(_MOST_PIVOT_ROUNDS):
            pivots = self.pattern.pivots(self.values, added)
            if pivots is None or not (is_low := pivots <= _LEAST_RAISED * sizes).any():
                break
            added = added + np.where(is_low, 2 * (np.abs(pivots) + _LEAST_RAISED * sizes), 0.0)
        solve = self.factor(added)
        return (added, solve) if solve else self.shifted()

    def _first_definite(self, shifts: Iterable[float]) -> Factored | None:
        sizes = np.abs(self.diagonal)
        for shift in shifts:
            added = shift * sizes + (sizes == 0)
            if solve := self.factor(added):
                return added, solve
        return None

    def least_direction(self, solve: Callable[[Split], Array], weights: Array, rounds: int) -> Array:
        """Nearly the v that minimizes v'Bv with Σ weights v² = 1, given a solver with B + λ diag(weights)."""
        v: Array = np.random.default_rng(0).normal(size=self.pattern.n) / np.sqrt(weights)
        for _ in range(rounds):
            v = solve(Split(weights * v))
            v /= norm(np.sqrt(weights) * v)
        return v

    def inverse_diagonal(self, added: Array) -> Array:
        diagonal, L = self.pattern.inverse_diagonal(self.values, added), self.long_rows
        solve = self.pattern.factor(self.values, added) if len(L) else None
        if solve is None:
            return diagonal
        W = np.array([solve(row) for row in L])
        return np.asarray(diagonal - (W * np.linalg.solve(np.eye(len(L)) + L @ W.T, W)).sum(axis=0))

    def null_part(self, solve: Callable[[Split], Array], mixture: Array) -> Array:
        """The part of a vector of scaled unknowns in a semidefinite B's null space, by inverse iteration."""
        norms = nonzero(np.sqrt(self.diagonal))
        part = mixture
        for _ in range(3):
            part = SINGULAR_SHIFT * norms * solve(Split(norms * part))
            if norm(part) < 1e-8:  # there is none, and further rounds would only say so again
                break
        return np.where(self.diagonal == 0, mixture, part)
