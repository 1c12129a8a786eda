"""The entry for Python callers."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Array
from engine.errors import InputError
from engine.methods.setup import configure
from engine.problem import Problem
from engine.solver.outcome import Observer, Solution


def solve(
    problem: Problem | Callable[[Array], ArrayLike],
    start: ArrayLike,
    method: str = "auto",
    *,
    jacobian: Callable[[Array], ArrayLike] | None = None,
    observer: Observer | None = None,
    **options: object,
) -> Solution:
    """Minimize half the sum of squared residuals, from `start`.

    `problem` is a `Problem`, or a function that returns the residuals, with its `jacobian` if there is one.
    `method` and `options` are as `nlsq methods` lists them. `observer` is called with each row of the log.
    Bad arguments raise `InputError`; failure to converge is a `Solution` like any other, so check its status.
    """
    if not isinstance(problem, Problem):
        problem = Problem(problem)
    if jacobian is not None:
        problem = problem._replace(jacobian=jacobian)
    x = np.array(start, dtype=float, ndmin=1)
    if x.ndim != 1 or not x.size or not np.isfinite(x).all():
        raise InputError("the start must be a vector of finite numbers")
    if problem.jacobian is None and configure(method).options["derivatives"] == "exact":
        options.setdefault("derivatives", "central")
    return configure(method, options).solve(problem, x, observer)
