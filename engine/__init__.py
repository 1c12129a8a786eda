"""Nonlinear least squares: `solve` minimizes half the sum of squares of a `Problem`'s residuals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from engine.api import solve
    from engine.errors import InputError
    from engine.problem import Problem
    from engine.solver.outcome import Solution, Status

__all__ = ["InputError", "Problem", "Solution", "Status", "solve"]

_HOMES = {
    "InputError": "engine.errors",
    "Problem": "engine.problem",
    "Solution": "engine.solver.outcome",
    "Status": "engine.solver.outcome",
    "solve": "engine.api",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that importing a light module of the engine does not import NumPy.
    if name not in _HOMES:
        raise AttributeError(f"module 'engine' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
