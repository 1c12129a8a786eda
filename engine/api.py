"""The entry for Python callers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Array
from engine.box import Box
from engine.errors import InputError
from engine.fitting.story import fit
from engine.methods.setup import configure
from engine.model.regression import Regression
from engine.problem import Problem, Sparsity
from engine.solver.outcome import Observer, Solution


def solve(
    problem: Problem | Callable[[Array], ArrayLike],
    start: ArrayLike,
    method: str = "auto",
    *,
    jacobian: Callable[[Array], ArrayLike] | None = None,
    bounds: tuple[ArrayLike, ArrayLike] | None = None,
    sparsity: Any = None,
    observer: Observer | None = None,
    **options: object,
) -> Solution:
    """Minimize half the sum of squared residuals, from `start`.

    `problem` is a `Problem`, or a function that returns the residuals, with its `jacobian` if there is one.
    `bounds` are the lower and the upper ones. `sparsity` is a matrix with the Jacobian's nonzeros.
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
    if sparsity is not None:
        problem = problem._replace(sparsity=Sparsity.of(sparsity, problem.jacobian))
    if bounds is not None:
        problem = problem._replace(box=_box(bounds, x))
    if problem.box and not ((problem.box.lower <= x) & (x <= problem.box.upper)).all():
        raise InputError("the start must lie within the bounds")
    if problem.jacobian is None and configure(method).options["derivatives"] == "exact":
        options.setdefault("derivatives", "central")
    regression, is_missing = Regression.of(problem, len(x)), np.zeros(len(x), dtype=bool)
    return fit(regression, configure(method, options), x, is_missing, observer).solution


def _box(bounds: tuple[ArrayLike, ArrayLike], x: Array) -> Box | None:
    try:
        box = Box(*(np.broadcast_to(np.asarray(side, dtype=float), x.shape) for side in bounds))
    except (TypeError, ValueError):
        raise InputError("the bounds must be two numbers, or two vectors as long as the start") from None
    return None if np.isneginf(box.lower).all() and np.isposinf(box.upper).all() else box
