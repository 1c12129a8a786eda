"""What a solution says about the parameters, and how far it can be trusted."""

from engine.inference.bootstrap import REPLICATES, percentiles, replicates
from engine.inference.covariance import Factors
from engine.inference.distributions import NORMAL_95, chi_square_score, student_95
from engine.inference.goodness import Statistics, statistics
from engine.inference.patterns import MOST_INPUTS, serial_correlation
from engine.inference.profile import Profiler
from engine.inference.uncertainty import Uncertainty

__all__ = [
    "MOST_INPUTS",
    "NORMAL_95",
    "REPLICATES",
    "Factors",
    "Profiler",
    "Statistics",
    "Uncertainty",
    "chi_square_score",
    "percentiles",
    "replicates",
    "serial_correlation",
    "statistics",
    "student_95",
]
