"""Nonlinear least squares: `solve` minimizes half the sum of squares of a `Problem`'s residuals."""

from typing import TYPE_CHECKING

from engine.faces import on_first_use

if TYPE_CHECKING:
    from engine.api import solve
    from engine.errors import InputError
    from engine.problem import Problem
    from engine.solver.outcome import Solution, Status
else:
    __getattr__ = on_first_use(
        __name__,
        {"api": "solve", "errors": "InputError", "problem": "Problem", "solver.outcome": "Solution Status"},
    )

__all__ = ["InputError", "Problem", "Solution", "Status", "solve"]
