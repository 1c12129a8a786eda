"""What a solution says about the parameters, and how far it can be trusted: for one fit, or a stack."""

from typing import TYPE_CHECKING

from engine.faces import on_first_use
from engine.inference.covariance import Factors
from engine.inference.diagnostics import diagnose
from engine.inference.distributions import NORMAL_95, coverage_95
from engine.inference.fit import Fit
from engine.inference.goodness import Statistics, statistics
from engine.inference.misfit import Finding
from engine.inference.uncertainty import Uncertainty

if TYPE_CHECKING:
    from engine.inference.bootstrap import REPLICATES, percentiles, replicates
    from engine.inference.profile import Profiler
    from engine.inference.sparse_covariance import BlockFactors, BlockInverse
else:
    __getattr__ = on_first_use(
        __name__,
        {
            "bootstrap": "REPLICATES percentiles replicates",
            "profile": "Profiler",
            "sparse_covariance": "BlockFactors BlockInverse",
        },
    )

__all__ = [
    "NORMAL_95",
    "REPLICATES",
    "BlockFactors",
    "BlockInverse",
    "Factors",
    "Finding",
    "Fit",
    "Profiler",
    "Statistics",
    "Uncertainty",
    "coverage_95",
    "diagnose",
    "percentiles",
    "replicates",
    "statistics",
]
