"""Every method. An entry names parts and option values; nothing anywhere branches on a method's name."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from engine.solver.curvature.jacobian_corrections import JacobianHybrid, JacobianStructured
from engine.solver.curvature.jacobian_secant import JacobianSecant
from engine.solver.curvature.newton import GaussNewton, Newton
from engine.solver.curvature.structured_hybrid import StructuredHybrid
from engine.solver.curvature.variable_metric import Hybrid, VariableMetric
from engine.solver.curvature.wang_li_qi import Afx, GnMbfgs, Huschens
from engine.solver.curvature.yabe import Factorized, Structured
from engine.solver.globalization.line_search import LineSearch
from engine.solver.globalization.trust_region import TrustRegion
from engine.solver.parts import Curvature, Globalization

_NONE: Mapping[str, object] = MappingProxyType({})


class Method(NamedTuple):
    summary: str
    source: str
    curvature: type[Curvature[Any]]
    globalization: type[Globalization[Any]]
    defaults: Mapping[str, object] = _NONE
    """Where they differ from the parts' own."""
    fixed: Mapping[str, object] = _NONE
    """What makes the method what it is: these are not its options."""


_LEVENBERG_MARQUARDT = {"factor": "svd", "step": "exact"}
_WANG_SEARCH = {"rho": 0.36, "max_trials": 100}

METHODS = {
    "auto": Method(
        "The default: Levenberg-Marquardt, with a rank-one correction where the residuals are large",
        "[LMV19] section 7, with a switch of our own, on the trust region of [M78]",
        StructuredHybrid,
        TrustRegion,
        fixed=_LEVENBERG_MARQUARDT
        | {"update": "r1", "way": 1, "scaling": "none", "switch": "predictive", "theta": 0.02}
        | {"s1": 1, "s2": 2, "s3": 1, "s4": 2},
    ),
    "lm": Method("Levenberg-Marquardt", "[M78]", GaussNewton, TrustRegion, fixed=_LEVENBERG_MARQUARDT),
    "gauss-newton": Method(
        "J'J in a trust region", "[LMV19] section 5", GaussNewton, TrustRegion, defaults={"step": "dogleg"}
    ),
    "newton": Method("The whole Hessian in a trust region", "[LMV19] section 4", Newton, TrustRegion),
    "variable-metric": Method(
        "A secant approximation of the whole Hessian",
        "[LMV19] section 3, (55) and (58)",
        VariableMetric,
        TrustRegion,
        defaults={"step": "dogleg"},
    ),
    "hybrid": Method(
        "Gauss-Newton after fast steps, a secant update after slow ones",
        "[LMV19] section 6, (55) and (58)",
        Hybrid,
        TrustRegion,
    ),
    "structured-hybrid": Method(
        "Gauss-Newton, with a learnt second-order term after slow steps",
        "[LMV19] section 7, (72)-(76), (80), (82), (88) and (91)",
        StructuredHybrid,
        TrustRegion,
    ),
    "jacobian-hybrid": Method(
        "Gauss-Newton, with the Jacobian itself updated after slow steps",
        "[LMV19] section 8, (101) and Remark 24",
        JacobianHybrid,
        TrustRegion,
    ),
    "jacobian-structured": Method(
        "Gauss-Newton, with a learnt correction of the Jacobian after slow steps",
        "[LMV19] section 9, (108) and (109)",
        JacobianStructured,
        TrustRegion,
    ),
    "jacobian-secant": Method(
        "A secant approximation of the Jacobian, with updated QR factors",
        "[LMV19] Remark 26",
        JacobianSecant,
        TrustRegion,
        defaults={"step": "dogleg"},
    ),
    "factorized": Method(
        "Factorized structured quasi-Newton updates, with a line search",
        "[YT91] (3.7), (3.8), (4.19) and (5.1)-(5.4); [Y91] (25), (29), (35), (39), (44) and (48)",
        Factorized,
        LineSearch,
    ),
    "structured": Method(
        "Biggs, Dennis-Gay-Welsch, Al-Baali-Fletcher and Martínez, with a line search",
        "[YT91] (2.4)-(2.7); [Y91] (43), (47), (51) and (52)",
        Structured,
        LineSearch,
    ),
    "gn-mbfgs": Method(
        "Gauss-Newton after fast steps, modified BFGS after slow ones",
        "[WLQ10] Algorithm 1, (2.3) and (2.6)",
        GnMbfgs,
        LineSearch,
        defaults=_WANG_SEARCH,
    ),
    "afx": Method(
        "Al-Baali, Fletcher and Xu's hybrid of Gauss-Newton and BFGS",
        "[WLQ10] section 4, (4.2)",
        Afx,
        LineSearch,
        defaults=_WANG_SEARCH,
    ),
    "huschens": Method(
        "Huschens's totally structured BFGS method",
        "[WLQ10] section 4",
        Huschens,
        LineSearch,
        defaults=_WANG_SEARCH,
    ),
}
