"""Every method. An entry names parts and option values; nothing anywhere branches on a method's name."""

from collections.abc import Mapping
from importlib import import_module
from types import MappingProxyType
from typing import Any, NamedTuple, cast

from engine.solver.globalization.line_search import LineSearch
from engine.solver.globalization.trust_region import TrustRegion
from engine.solver.parts import Curvature, Globalization

_NONE: Mapping[str, object] = MappingProxyType({})


class Form(NamedTuple):
    """A method in one kind of storage."""

    part: str
    """A module of `solver/curvature` and a class in it. It is imported only if the method is used."""
    fixed: Mapping[str, object] = _NONE
    """What makes the method what it is: these are not its options."""

    @property
    def curvature(self) -> type[Curvature[Any]]:
        module, name = self.part.split(".")
        return cast(type[Curvature[Any]], getattr(import_module(f"engine.solver.curvature.{module}"), name))


class Method(NamedTuple):
    summary: str
    source: str
    forms: Mapping[str, Form]
    """By the value of the option `storage`."""
    globalization: type[Globalization[Any]]
    defaults: Mapping[str, object] = _NONE
    """Where they differ from the parts' own."""
    needs_rows: bool = True
    """Otherwise J'J, J'r and r'r are enough for it, and it can take a tall problem."""


def _forms(**parts: str) -> dict[str, Form]:
    return {storage: Form(part) for storage, part in parts.items()}


_DENSE_LM = {"factor": "svd", "step": "exact"}
_SPARSE_LM = {"factor": "augmented", "step": "exact"}
_AUTO_SWITCH = {"switch": "predictive", "theta": 0.05}
_AUTO_CORRECTION = {"update": "r1", "way": 1, "scaling": "none", "s1": 1, "s2": 2, "s3": 1, "s4": 2}
_WANG_SEARCH = {"rho": 0.36, "max_trials": 100}

METHODS = {
    "auto": Method(
        "The default: Levenberg-Marquardt, with a second-order term where the residuals are large",
        "[LMV19] section 7 (dense) or Description 5 (sparse), with our own switch; [M78]",
        {
            "dense": Form("structured_hybrid.StructuredHybrid", _DENSE_LM | _AUTO_SWITCH | _AUTO_CORRECTION),
            "sparse": Form("sparse.SparseNewtonHybrid", _SPARSE_LM | _AUTO_SWITCH | {"hessian": "exact"}),
        },
        TrustRegion,
        defaults={"storage": "auto", "recover": True},
        needs_rows=False,
    ),
    "lm": Method(
        "Levenberg-Marquardt",
        "[M78]",
        {
            "dense": Form("newton.GaussNewton", _DENSE_LM),
            "sparse": Form("sparse.SparseGaussNewton", _SPARSE_LM),
        },
        TrustRegion,
        defaults={"storage": "auto"},
        needs_rows=False,
    ),
    "gauss-newton": Method(
        "J'J in a trust region",
        "[LMV19] sections 5 and 11",
        _forms(
            dense="newton.GaussNewton",
            sparse="sparse.SparseGaussNewton",
            partitioned="sparse.SparseGaussNewton",
        ),
        TrustRegion,
        defaults={"step": "dogleg"},
        needs_rows=False,
    ),
    "newton": Method(
        "The whole Hessian in a trust region",
        "[LMV19] sections 4 and 11, (114) and Remark 10",
        _forms(dense="newton.Newton", sparse="sparse.SparseNewton", partitioned="sparse.SparseNewton"),
        TrustRegion,
    ),
    "newton-hybrid": Method(
        "Gauss-Newton after fast steps, Newton after slow ones",
        "[LMV19] Description 5, (115)",
        _forms(
            dense="newton.NewtonHybrid",
            sparse="sparse.SparseNewtonHybrid",
            partitioned="sparse.SparseNewtonHybrid",
        ),
        TrustRegion,
    ),
    "variable-metric": Method(
        "A secant approximation of the whole Hessian",
        "[LMV19] section 3, (55) and (58); section 12, (118)-(122); section 13",
        _forms(
            dense="variable_metric.VariableMetric",
            sparse="sparse.SparseVariableMetric",
            partitioned="partitioned.PartitionedVariableMetric",
        ),
        TrustRegion,
        defaults={"step": "dogleg"},
    ),
    "hybrid": Method(
        "Gauss-Newton after fast steps, a secant update after slow ones",
        "[LMV19] section 6, (55) and (58); section 14, Description 6 and (130)",
        _forms(
            dense="variable_metric.Hybrid",
            sparse="sparse.SparseHybrid",
            partitioned="partitioned.PartitionedHybrid",
        ),
        TrustRegion,
        needs_rows=False,
    ),
    "structured-hybrid": Method(
        "Gauss-Newton, with a learnt second-order term after slow steps",
        "[LMV19] section 7, (72)-(76), (80), (82), (88) and (91); section 15, (131)-(135)",
        _forms(dense="structured_hybrid.StructuredHybrid", partitioned="partitioned.PartitionedStructured"),
        TrustRegion,
    ),
    "jacobian-hybrid": Method(
        "Gauss-Newton, with the Jacobian itself updated after slow steps",
        "[LMV19] section 8, (101) and Remark 24",
        _forms(dense="jacobian_corrections.JacobianHybrid"),
        TrustRegion,
    ),
    "jacobian-structured": Method(
        "Gauss-Newton, with a learnt correction of the Jacobian after slow steps",
        "[LMV19] section 9, (108) and (109)",
        _forms(dense="jacobian_corrections.JacobianStructured"),
        TrustRegion,
    ),
    "jacobian-secant": Method(
        "A secant approximation of the Jacobian, with updated QR factors",
        "[LMV19] Remark 26",
        _forms(dense="jacobian_secant.JacobianSecant"),
        TrustRegion,
        defaults={"step": "dogleg"},
    ),
    "factorized": Method(
        "Factorized structured quasi-Newton updates, with a line search",
        "[YT91] (3.7), (3.8), (4.19) and (5.1)-(5.4); [Y91] (25), (29), (35), (39), (44) and (48)",
        _forms(dense="yabe.Factorized"),
        LineSearch,
    ),
    "structured": Method(
        "Biggs, Dennis-Gay-Welsch, Al-Baali-Fletcher and Martínez, with a line search",
        "[YT91] (2.5)-(2.8); [Y91] (43), (47), (51) and (52)",
        _forms(dense="yabe.Structured"),
        LineSearch,
    ),
    "gn-mbfgs": Method(
        "Gauss-Newton after fast steps, modified BFGS after slow ones",
        "[WLQ10] Algorithm 1, (2.3) and (2.6)",
        _forms(dense="wang_li_qi.GnMbfgs"),
        LineSearch,
        defaults=_WANG_SEARCH,
    ),
    "afx": Method(
        "Al-Baali, Fletcher and Xu's hybrid of Gauss-Newton and BFGS",
        "[WLQ10] section 4, (4.1) and (4.2)",
        _forms(dense="wang_li_qi.Afx"),
        LineSearch,
        defaults=_WANG_SEARCH,
    ),
    "huschens": Method(
        "Huschens's totally structured BFGS method",
        "[WLQ10] section 4",
        _forms(dense="wang_li_qi.Huschens"),
        LineSearch,
        defaults=_WANG_SEARCH,
    ),
}
