"""All that the solvers know of a problem."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.box import Box
from engine.sparse.pattern import Pattern


class Sparsity(NamedTuple):
    """The Jacobian as a fixed pattern and the values in it."""

    entries: int
    """The pattern's size or more, known without making it."""
    rows: int
    pattern: Callable[[], Pattern]
    values: Callable[[Array], Array] | None
    """At x. None if the problem has no derivatives."""
    change: Callable[[Array, Array], Array] | None = None
    """The derivative of `values` at x along a direction."""
    is_additive: Callable[[], bool] = lambda: False
    """Whether each residual is a sum of functions of one unknown, so that its Hessian is diagonal."""

    def pays(self, n: int) -> bool:
        """Whether sparse algebra is the faster. Below this size dense is quick, and keeps more digits."""
        dense = self.rows * n
        return (n >= 120 or dense >= 2e7) and self.entries <= dense / 10

    @classmethod
    def of(cls, nonzeros: Any, jacobian: Callable[[Array], Any] | None) -> "Sparsity":
        """From a matrix whose nonzeros are the pattern. It and the Jacobian may each be dense or sparse."""
        from scipy.sparse import csr_array

        matrix = csr_array(nonzeros).sorted_indices()
        pattern = Pattern(matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.shape[1])

        def values(x: Array) -> Array:
            assert jacobian is not None
            return np.array(csr_array(jacobian(x), dtype=float)[pattern.rows, pattern.columns])

        return cls(matrix.nnz, matrix.shape[0], lambda: pattern, values if jacobian else None)


class Noise(NamedTuple):
    """The error that an integrator leaves in a problem, which is far more than rounding does."""

    bounds: Callable[[Array], Array]
    """On each residual's, at x."""
    tolerance: Callable[[], float]
    """About the relative error of the residuals' terms, and of J."""

    @property
    def resolution(self) -> float:
        """Singular values of J below this share of the largest may be that error."""
        return min(100 * self.tolerance(), 1e-3)


class Kinks(NamedTuple):
    """Functions of x that are zero where a residual has a corner or a jump, linearized at a point."""

    values: Array
    slopes: Array
    """For each, its derivatives with respect to its few `unknowns`."""
    unknowns: Indices


class Exhausted(Exception):
    """A search has spent its share of the limits, and must make do with what it has."""


class Effort(NamedTuple):
    """What a search is given to work with."""

    rng: "np.random.Generator"
    draws: int
    """The most points to score in a round."""
    charge: Callable[[int], None]
    """Counts points that are about to be linearized, or raises `Exhausted`."""
    keeps_branch: bool
    """The start was given, so of mirror solutions the nearest to it is wanted."""


Guess: TypeAlias = Callable[[Array, Mask, Effort], list[Array]]
"""Promising points, best first, given a start and the unknowns whose values in it are to be ignored."""


class Problem(NamedTuple):
    """Minimize the cost r(x)'r(x)/2, for m residuals of n unknowns. Only `residuals` is required."""

    residuals: Callable[[Array], Any]
    """r(x), of length m; NaN or infinite where it is not defined."""
    jacobian: Callable[[Array], Any] | None = None
    """J(x), m by n. Without it, derivatives are difference quotients."""
    second_order: Callable[[Array, Array], Any] | None = None
    """Given x and weights w, the sum of w[k] times the Hessian of residual k."""
    rounding: Callable[[Array], Any] | None = None
    """A bound on each residual's rounding error at x. Without it, that is estimated from J."""
    name_of: Callable[[int], str] = "x[{}]".format
    """What messages call an unknown."""
    box: Box | None = None
    """No function here is ever called outside it."""
    sparsity: Sparsity | None = None
    stands_for: int | None = None
    """The number of rows, if r and J are their reduction: only products at one point then mean anything."""
    guess: Guess | None = None
    noise: Noise | None = None
    kinks: Callable[[Array], list[Kinks]] | None = None
    needs_last_digits: bool = False
    """However large it is. The multipliers of constraints are read from them."""


class StackedProblem(NamedTuple):
    """Many problems with the same unknowns. Each function takes some of the fits, and a point for each."""

    gram: Callable[[Indices, Array], Array]
    """[J r]'[J r], with the fits on the last axis."""
    residuals: Callable[[Indices, Array], Array]
    rounding: Callable[[Indices, Array], Array]
    observed: Callable[[Indices, Array], Array]
    """Weighted as the residuals are."""
    box: Box | None
    """For all fits, or with a leading axis of them."""
