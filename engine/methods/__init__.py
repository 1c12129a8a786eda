"""Named methods: which parts each is made of, with which options, and what a run of one reports."""

from engine.methods.bibliography import BIBLIOGRAPHY, cited_in
from engine.methods.catalogue import METHODS
from engine.methods.local import exact_point
from engine.methods.presets import PRESETS
from engine.methods.setup import Setup, acceptable, configure, lookup, options_of
from engine.options import Option, shown
from engine.solver.globalization.line_search import LineSearch
from engine.solver.globalization.trust_region import TrustRegion
from engine.solver.outcome import LogRow, Observer, Solution, Status

__all__ = [
    "BIBLIOGRAPHY",
    "METHODS",
    "PRESETS",
    "LineSearch",
    "LogRow",
    "Observer",
    "Option",
    "Setup",
    "Solution",
    "Status",
    "TrustRegion",
    "acceptable",
    "cited_in",
    "configure",
    "exact_point",
    "lookup",
    "options_of",
    "shown",
]
