"""The model at some points, with the errors that its linearization gives."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Mask
from engine.errors import counted, listing
from engine.evaluation import Block, Rows, Siblings, SparseJacobian, index_fault
from engine.expression import TABLE_ROW, Lowering, Meaning, column
from engine.inference import BlockFactors, Factors
from engine.model import POISSON
from nlsq_cli.compiler.groups import GroupNumber
from nlsq_cli.compiler.noise import whole
from nlsq_cli.compiler.values import column_meaning, evaluate, meaning_of
from nlsq_cli.notice import Notice
from nlsq_cli.prediction.fitted import Fitted
from nlsq_cli.prediction.points import Points
from nlsq_cli.spec.description import FITTED

_ROWS_AT_ONCE = 20_000
"""Bounds the memory that gradients take."""


class Bands(NamedTuple):
    """NaN where a figure cannot be had."""

    fitted: Array
    stderr: Array
    confidence_low: Array
    confidence_high: Array
    prediction_low: Array
    prediction_high: Array


@np.errstate(all="ignore")
def bands(fitted: Fitted, points: Points) -> tuple[Bands, list[Notice]]:
    """The curve has the variance g'Cg, where g is its gradient; a new observation has its noise's besides."""
    block = points.block
    is_whole = np.ones(points.rows, dtype=bool)
    for name in block.inputs:
        is_whole &= ~np.isnan(points.columns[name])
    rows, lower = _scope(fitted, points)
    root = lower(block.predicted)
    if fault := index_fault(root, rows.part(np.flatnonzero(is_whole)), lower.spans):
        raise fault.span.error(fault.problem)
    value = Block(root, rows).values(fitted.x)
    value[~(is_whole & np.isfinite(value))] = np.nan

    stderr, is_determined = np.full(points.rows, np.nan), np.ones(points.rows, dtype=bool)
    for first in range(0, points.rows, _ROWS_AT_ONCE) if fitted.factors else ():
        assert fitted.factors
        part = slice(first, first + _ROWS_AT_ONCE)
        stderr[part], is_determined[part] = _errors(Block(root, rows.part(part)), fitted.x, fitted.factors)
    has_curve = np.isfinite(value)
    has_slope = np.isfinite(stderr)
    stderr[~(has_curve & has_slope & is_determined)] = np.nan

    noise, why_no_noise = _noise(points, value, rows, lower, fitted.x)
    inner, outer = fitted.coverage_factor * stderr, fitted.coverage_factor * np.hypot(stderr, noise)
    least = 0.0 if block.spec.loss == POISSON else -np.inf
    ends = (np.maximum(value + side * half, least) for half in (inner, outer) for side in (-1, 1))
    has_errors = has_curve & (why_no_errors(fitted) is None)
    causes = [
        ("gaps", ~is_whole, "an input has no value"),
        ("not-finite", is_whole & ~has_curve, "the model is not finite"),
        ("no-band", has_errors & ~has_slope, "the model has no finite derivative, so there are no bands"),
        (
            "no-band",
            has_errors & has_slope & ~is_determined,
            "the data do not determine the model, so there are no bands",
        ),
        ("no-prediction-band", np.isfinite(stderr) & np.isnan(noise), why_no_noise),
    ]
    return Bands(value, stderr, *ends), list(notices(causes))


def _errors(block: Block, x: Array, factors: Factors | BlockFactors) -> tuple[Array, Mask]:
    """A parameter on a bound, whose scale is zero, may have no derivative there, and needs none."""
    if isinstance(factors, Factors):
        return factors.of(np.where(factors.scales, block.jacobian(x), 0))
    jacobian = SparseJacobian([Siblings([block])], len(x))
    pattern = jacobian.pattern
    return factors.of(pattern.matrix(np.where(factors.scales[pattern.columns], jacobian.values(x), 0)))


def why_no_errors(fitted: Fitted) -> Notice | None:
    if fitted.status != "converged":
        return Notice(
            "not-converged",
            f"the fit ended as {fitted.status}, so these values are doubtful and have no bands",
        )
    if fitted.factors is None:
        cause = 'was made with intervals = "none"' if fitted.intervals == "none" else "holds no covariance"
        size = f" for its {len(fitted.x):,} unknowns" * (fitted.intervals != "none")
        return Notice("no-band", f"the result {cause}{size}, so there are no bands")
    if np.isnan(fitted.coverage_factor):
        return Notice(
            "no-band", "the fit left no degrees of freedom to estimate errors from, so there are no bands"
        )
    return None


def _scope(fitted: Fitted, points: Points) -> tuple[Rows, Lowering]:
    block = points.block
    own: dict[str, Meaning] = {name: meaning_of(value) for name, value in block.scalars.items()}
    columns: dict[Hashable, Array] = {}
    if block.variable:
        columns[block.variable], own[block.variable] = np.arange(1.0, points.rows + 1), column(block.variable)
    for name, values in points.columns.items():
        if labels := fitted.groups.get(name):
            columns[GroupNumber(name)] = values = np.nan_to_num(values, nan=1)
            values = np.array([_numeric(label) for label in labels])[values.astype(np.intp) - 1]
        # Under a `for`, a column is a vector.
        is_vector = block.variable not in (None, name) and name not in block.scalars
        columns[name], own[name] = values, meaning_of(values) if is_vector else column_meaning(name, values)
    if block.convolves:
        columns[TABLE_ROW] = np.arange(float(points.rows))
    meanings, definitions = fitted.meanings | own, fitted.definitions
    if fitted.system and block.reads_states:
        definitions = fitted.system.for_points(points.columns, fitted.meanings).definitions
    of_fit = {} if FITTED in (*meanings, *block.headers) else {FITTED: whole(block.predicted)}
    return Rows(points.rows, columns), Lowering(meanings, {**of_fit, **definitions}, table=points.columns)


def states_at(fitted: Fitted, points: Points) -> dict[str, Array]:
    """Every state of the differential equations, observed or not."""
    if not (fitted.system and points.block.reads_states):
        return {}
    nodes, rows = fitted.system.for_points(points.columns, fitted.meanings).nodes, _scope(fitted, points)[0]
    return {name: Block(node, rows).values(fitted.x) for name, node in nodes.items()}


def _noise(points: Points, value: Array, rows: Rows, lower: Lowering, x: Array) -> tuple[Array, str]:
    """The standard deviation of a new observation, and why it is NaN wherever it is."""
    block, unknown = points.block, np.full(points.rows, np.nan)
    if block.spec.covariance:
        return (
            unknown,
            "a covariance matrix does not give a new point's noise, so there is no prediction band",
        )
    if block.spec.loss == POISSON:
        return block.noise * np.sqrt(value), "the expected count is negative, so there is no prediction band"
    if (expression := block.spec.sigma or block.spec.weights) is None:
        return np.full(points.rows, block.noise), "the noise is not known, so there is no prediction band"
    key = "sigma" if block.spec.sigma else "weights"
    if missing := [name for name in block.noise_inputs if name not in points.columns]:
        flags = " ".join(f"--at {name}=VALUE" for name in missing)
        return (
            unknown,
            f"the prediction band needs {listing(missing)}, for `{key}`; give {flags}, or a column",
        )
    root = lower(expression)
    given = evaluate(expression, lower, rows) if root.is_static else Block(root, rows).values(x)
    noise = block.noise * (given if block.spec.sigma else given**-0.5)
    is_usable = np.isfinite(noise) & (given >= 0)
    return np.where(
        is_usable, noise, np.nan
    ), f"`{key}` is not a positive number, so there is no prediction band"


def notices(causes: list[tuple[str, Mask, str]]) -> Iterator[Notice]:
    for code, applies, cause in causes:
        if applies.any():
            rows = (np.flatnonzero(applies) + 1).tolist()
            where = f"at {counted(len(rows), 'point')} of {len(applies):,} ({listing(rows, most=4)}), "
            yield Notice(code, where * (not applies.all()) + cause)


def _numeric(label: str) -> float:
    """A column may both tell groups apart and enter the model."""
    try:
        return float(label)
    except ValueError:
        return np.nan
