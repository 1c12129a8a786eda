"""A fit from its plan to its result."""

from engine.fitting.story import Fit, fit

__all__ = ["Fit", "fit"]
