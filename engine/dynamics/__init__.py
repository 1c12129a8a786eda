"""Ordinary differential equations: a system, its integration with sensitivities, and starts for its fit."""

from engine.dynamics.operation import Integrator, states_in
from engine.dynamics.series import Series
from engine.dynamics.system import TIME, Jump, System, forcing, in_row, state, with_operands, without_symbols

__all__ = [
    "TIME",
    "Integrator",
    "Jump",
    "Series",
    "System",
    "forcing",
    "in_row",
    "state",
    "states_in",
    "with_operands",
    "without_symbols",
]
