"""The one place that chooses how a fit is run: dense, sparse, tall or batched. It keeps its reasons."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.arrays import Mask
from engine.errors import InputError, listing, located
from engine.evaluation.checks import is_exact
from engine.expression.graph import ROW_AXIS, Node, in_order
from engine.expression.sketches import is_sketched
from engine.methods.setup import Setup, configure
from engine.model.regression import Regression
from engine.solver.stopping.criteria import TARGET_OFFSET

TALL_ROWS = 60_000
"""Empirical: from here on, a sample's fit and a few passes over all the rows beat holding J whole."""
_MOST_TALL_UNKNOWNS = 100
_MOST_BATCHED_UNKNOWNS = 24
"""Empirical: beyond this, LAPACK on one fit at a time is as fast as elementwise algebra on a stack."""
MAX_DENSE_ENTRIES = 250_000_000
"""Of one matrix; a step holds several."""
_AMPLE_LIMITS = {"max_iterations": 100, "max_evaluations": 20_000, "max_seconds": 1}
"""No fit that the batched solver verifies would have reached these alone."""


class Plan(NamedTuple):
    path: str
    """How one fit runs: "tall", or else the storage."""
    declined: dict[str, str]
    """Why each faster path is not taken. Without "batched" here, a batch takes that one."""


def plan(regression: Regression, setup: Setup, is_missing: Mask, intervals: str | None) -> Plan:
    path = "tall" if regression.passes else storage_for(regression, setup)
    reasons = {
        "sparse": _why_not_sparse(regression, setup) if path == "dense" else None,
        "tall": None if path == "tall" else why_not_tall(regression, setup, intervals),
        "batched": why_not_batched(regression, setup, is_missing, intervals),
    }
    return Plan(path, {name: reason for name, reason in reasons.items() if reason})


def storage_for(regression: Regression, setup: Setup) -> str:
    """Refuses a problem that the method cannot take."""
    method, storage = setup.method, next(iter(setup.forms))
    if len(setup.forms) > 1 and _is_sparse(regression):
        storage = "sparse"
    with located(f"method {setup.name}"):
        if storage == "dense":
            _refuse_if_too_large(regression, list(method.forms))
        if (limits := _limits(regression)) and not (method.globalization.honours_bounds and setup.verifies):
            raise InputError(
                f"it cannot honour {limits}; "
                "use auto or another trust-region method, with stopping = verified"
            )
    return storage


def why_not_tall(regression: Regression, setup: Setup, intervals: str | None, rows: int = 0) -> str | None:
    """`rows` counts them all, if the regression has only the first."""

    def reasons() -> Iterator[str]:
        if max(rows, regression.rows) < TALL_ROWS:
            yield f"there are fewer than {TALL_ROWS:,} rows"
        if not 0 < regression.n <= _MOST_TALL_UNKNOWNS:
            yield f"it is for 1 to {_MOST_TALL_UNKNOWNS} unknowns"
        if setup.method.needs_rows or "dense" not in setup.forms:
            yield f"method {setup.name} needs every row of J"
        if setup.common.derivatives != "exact" or not setup.verifies:
            yield "it needs exact derivatives and stopping = verified"
        if intervals == "bootstrap":
            yield "the bootstrap simulates every row"
        yield from _ties_between_rows(regression, is_by_piece=True)

    return next(reasons(), None)


def why_not_batched(
    regression: Regression, setup: Setup, is_missing: Mask, intervals: str | None
) -> str | None:
    """For many data sets like this one."""

    def reasons() -> Iterator[str]:
        if setup.name not in ("auto", "lm"):
            yield f"the batched solver does the steps of auto and lm, not those of {setup.name}"
        yield from (f"the option {key} is not the batched solver's" for key in _unusual_options(setup))
        if intervals in ("profile", "bootstrap"):
            yield f"{intervals} intervals make a stack of their own for each fit"
        if regression.constraints:
            yield "each fit has its own active constraints, on which its errors are projected"
        yield from filter(None, [why_not_stacked(regression)])
        if any(
            node.axes > ROW_AXIS
            for node in in_order(t.following.scale for t in regression.terms if t.following)
        ):
            yield "the noise follows a model that has a sum"
        if not all(is_exact(term.weighted.root) for term in regression.terms):
            yield "the accuracy of an integral is judged for each fit"
        if is_missing.any() and any(_has_moving_kink(term.predicted) for term in regression.terms):
            yield "a corner or jump that moves makes many minima, so a missing start needs the whole search"
        if is_missing.any() and any(term.size or is_sketched(term.predicted) for term in regression.terms):
            yield "with complex values, curves, roots or integrals, a missing start needs the whole search"
        if is_missing.any() and not any(term.inputs for term in regression.terms):
            yield "the data sets can share a search only if the model has an input column"

    return next(reasons(), None)


def why_not_stacked(regression: Regression) -> str | None:
    """Whether its graphs can be evaluated for a stack of data sets."""
    from engine.starts.scalar_form import in_stackable_form

    def reasons() -> Iterator[str]:
        if regression.passes:
            yield "the fit is tall"
        if not 0 < regression.n <= _MOST_BATCHED_UNKNOWNS:
            yield f"it is for 1 to {_MOST_BATCHED_UNKNOWNS} unknowns"
        yield from _ties_between_rows(regression, is_by_piece=False)
        if in_stackable_form(regression) is None:
            yield "the model has a long sum, or its rows read different unknowns"

    return next(reasons(), None)


def _limits(regression: Regression) -> str | None:
    """Its constraints or else its bounds, for a message."""
    if regression.constraints:
        return regression.constraints.named()
    if not regression.box:
        return None
    bounded = np.flatnonzero(np.isfinite(regression.box).any(axis=0)).tolist()
    return f"the bounds on {listing([*map(regression.name_of, bounded[:8]), *bounded[8:]])}"


def _ties_between_rows(regression: Regression, is_by_piece: bool) -> Iterator[str]:
    """Why the rows cannot be taken a piece at a time, or stacked. A convolution can be stacked."""
    for term in regression.terms:
        if term.whitening is not None:
            yield "a covariance matrix ties the rows together"
        if term.is_latent:
            yield "each error of an input is an unknown"
        if term.groups:
            yield "each group of rows has unknowns of its own"
    for node in in_order(term.weighted.root for term in regression.terms):
        if node.operation.reads_whole_table and (is_by_piece or not node.axes > ROW_AXIS):
            yield f"{node.operation.name} reads all the rows of one data set at once"


def _unusual_options(setup: Setup) -> Iterator[str]:
    usual = configure(setup.name).options
    for key, value in setup.options.items():
        if value == usual.get(key) or key in ("seed", "recover") or (key, value) == ("storage", "dense"):
            continue
        if not isinstance(value, int | float) or not (
            value <= TARGET_OFFSET if key == "tolerance" else value >= _AMPLE_LIMITS.get(key, np.inf)
        ):
            yield f"{key} = {str(value).lower()}"


def _has_moving_kink(root: Node) -> bool:
    return any(
        node.operation.kink and node.axes & ROW_AXIS and not node.is_static for node in in_order([root])
    )


def _is_sparse(regression: Regression) -> bool:
    sparsity = regression.problem.sparsity
    return bool(sparsity and sparsity.pays(regression.n))


def _why_not_sparse(regression: Regression, setup: Setup) -> str:
    if not _is_sparse(regression):
        return "J is too small or too full for it to pay"
    return (
        "storage = dense is set"
        if "sparse" in setup.method.forms
        else f"method {setup.name} has no sparse form"
    )


def _refuse_if_too_large(regression: Regression, storages: list[str]) -> None:
    """Before anything of that size exists. `storages` are those that the method has."""
    n, sparsity = regression.n, regression.problem.sparsity
    m = sparsity.rows if sparsity else n
    if (entries := n * max(m, n)) <= MAX_DENSE_ENTRIES:
        return
    others = [f"storage={each}" for each in storages if each != "dense"]
    remedy = f"set -O {listing(others, last='or')}" if others else "it has no sparse form, so use -m auto"
    raise InputError(
        f"{m:,} residuals of {n:,} unknowns need dense matrices of {entries * 8e-9:,.1f} GB each, "
        f"and the limit is {MAX_DENSE_ENTRIES * 8e-9:.0f} GB; "
        + (remedy if _is_sparse(regression) else "fit fewer rows or unknowns")
    )
