"""The papers' experiments: each a method with its paper's options, derivatives, limits and stopping rule."""

from collections.abc import Mapping
from typing import NamedTuple


class Preset(NamedTuple):
    method: str
    options: Mapping[str, object]


def _paper(key: str, common: Mapping[str, object], variants: Mapping[str, Preset]) -> dict[str, Preset]:
    return {f"{key}:{name}": Preset(method, {**common, **own}) for name, (method, own) in variants.items()}


def _of(method: str, **options: object) -> Preset:
    return Preset(method, options)


_YABE = {
    "derivatives": "forward",
    "difference_floor": 1.0,
    "stopping": "yt91",
    "max_iterations": 500,
    "max_evaluations": 2000,
}
_FAMILIES = {"bfgs": (False, 0.0), "dfp": (False, 1.0), "sz": (True, 0.0)}
_VARIANTS = {
    "f0": ("y", "none"),
    "f1": ("z", "none"),
    "f2a": ("z", "biggs-abs"),
    "f2b": ("z", "biggs"),
    "f3a": ("z", "a1"),
    "f3b": ("z", "a2"),
    "f4a": ("z", "b1"),
    "f4b": ("z", "b2"),
}
_YT91 = {
    **{
        f"{family}-{variant}": _of("factorized", project=project, phi=phi, secant=secant, sizing=sizing)
        for family, (project, phi) in _FAMILIES.items()
        for variant, (secant, sizing) in _VARIANTS.items()
    },
    **{
        f"sz-gn{number}": _of("factorized", project=True, sizing="none", gn_below=threshold)
        for number, threshold in ((1, 1e-1), (2, 1e-3), (3, 1e-5))
    },
    "biggs": _of("structured", update="sr1", sizing="biggs"),
    "dgw": _of("structured", update="dgw", sizing="dgw"),
}

# The paper recommends no member of its families; these take the middle one.
_Y91 = {
    "sz-broyden": _of("factorized", project=True, phi=0.5, sizing="none"),
    "yabe-yamaki": _of("factorized", project=False, phi=0.5, sizing="none"),
    "al-baali-fletcher": _of("structured", update="convex", phi=0.0, sizing="none"),
    "revised-dgw": _of("structured", update="convex", phi=1.0, sizing="none"),
    "martinez": _of("structured", update="convex", phi=0.5, sizing="none"),
    "sized": _of("structured", update="convex", phi=0.5, sizing="dgw"),
}

_WANG = {"stopping": "wlq10", "singularity": "absolute", "max_iterations": 300}
_WLQ10 = {
    f"{name}-{suffix}": _of(method, line_search=search)
    for name, method in (("gn-mbfgs", "gn-mbfgs"), ("afx", "afx"), ("husch", "huschens"))
    for suffix, search in (("ar", "armijo"), ("wp", "wolfe"))
}

_LUKSAN = {
    "step": "dogleg",
    "norm": "euclidean",
    "first_radius": "cauchy",
    "max_radius": 1000.0,
    "stopping": "lmv19",
    "max_iterations": 10_000,
    "max_evaluations": 10_000,
}
# The settings of the closing comparisons, Tables 6a, 7 and 13. Of Table 7, the rows with S1 = S2 = 1.
_LMV19 = {
    "vm": _of("variable-metric", update="hoshino"),
    "gn": _of("gauss-newton", factor="cholesky"),
    "gb": _of("hybrid", update="dw", factor="updated-cholesky"),
    "gs": _of("structured-hybrid", update="r1", way=1, s4=2, factor="cholesky"),
    "gl": _of("jacobian-hybrid", update="variational"),
    "gs-jacobian": _of("jacobian-structured", update="projected"),
    "qb": _of("jacobian-secant", update="broyden"),
    "ql": _of("jacobian-secant", update="luksan-vlcek"),
    "sparse-vm": _of("variable-metric", storage="sparse", update="marwil"),
    "sparse-vt": _of("variable-metric", storage="sparse", update="toint"),
    "sparse-vb": _of("variable-metric", storage="partitioned", update="bfgs", s5=3),
    "sparse-mn": _of("newton", storage="partitioned", hessian="differences"),
    "sparse-gn": _of("gauss-newton", storage="sparse"),
    "sparse-mg": _of("newton-hybrid", storage="partitioned", hessian="differences"),
    "sparse-gm": _of("hybrid", storage="sparse", update="marwil"),
    "sparse-gt": _of("hybrid", storage="sparse", update="toint"),
    "sparse-gb": _of("hybrid", storage="partitioned", update="bfgs", scaling="none"),
    "sparse-gs": _of("structured-hybrid", storage="partitioned", update="r1", s4=1),
    "sparse-gd": _of("structured-hybrid", storage="partitioned", update="r1", s4=2),
}

PRESETS = {
    **_paper("yt91", _YABE, _YT91),
    **_paper("y91", _YABE, _Y91),
    **_paper("wlq10", _WANG, _WLQ10),
    **_paper("lmv19", _LUKSAN, _LMV19),
}
