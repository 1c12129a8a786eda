"""All that the solvers know of a problem."""

from collections.abc import Callable
from typing import NamedTuple

from numpy.typing import ArrayLike

from engine.arrays import Array


class Problem(NamedTuple):
    """Minimize the cost r(x)'r(x)/2, for m residuals of n unknowns. Only `residuals` is required."""

    residuals: Callable[[Array], ArrayLike]
    """r(x), of length m; NaN or infinite where it is not defined."""
    jacobian: Callable[[Array], ArrayLike] | None = None
    """J(x), m by n. Without it, derivatives are difference quotients."""
    second_order: Callable[[Array, Array], ArrayLike] | None = None
    """Given x and weights w, the sum of w[k] times the Hessian of residual k."""
    rounding: Callable[[Array], ArrayLike] | None = None
    """A bound on each residual's rounding error at x. Without it, that is estimated from J."""
    name_of: Callable[[int], str] = "x[{}]".format
    """What messages call an unknown."""
