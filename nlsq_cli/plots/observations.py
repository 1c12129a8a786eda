"""The rows of a fit, with what a picture shows of each."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.expression import COLUMN, FreeNames, Lowering, column, in_order
from engine.model import POISSON
from nlsq_cli.analysis.result import Result
from nlsq_cli.compiler.blocks import CompiledBlock
from nlsq_cli.compiler.groups import GroupNumber
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.compiler.values import evaluate, meaning_of
from nlsq_cli.prediction.record import headers, noise_factor

_OUTLYING = 3.0
"""Standard deviations."""
_ROWS_FOR_A_PANEL = 3


class Observations(NamedTuple):
    block: CompiledBlock
    labels: dict[str, str]
    """For an axis, by name."""
    columns: dict[Hashable, Array]
    inputs: list[str | GroupNumber]
    """The columns that the model reads."""
    observed: Array | None
    fitted: Array
    """At the inputs as they were measured."""
    residuals: Array
    """Observed less fitted, over its standard deviation if the rows have their own."""
    residual_label: str
    sigma: Array | None
    sigma_x: dict[str, Array]
    is_outlier: Mask | None

    def part(self, rows: Indices) -> "Observations":
        arrays: dict[str, Any] = {
            key: value[rows] for key, value in self._asdict().items() if isinstance(value, np.ndarray)
        }
        return self._replace(
            **arrays,
            columns={key: values[rows] for key, values in self.columns.items()},
            sigma_x={name: values[rows] for name, values in self.sigma_x.items()},
        )


def observations(problem: CompiledProblem, result: Result | None, index: int, x: Array) -> Observations:
    """Of one block. The result's own term may hold only a sample of its rows; a batch keeps no result."""
    block = problem.blocks[index]
    term, noise = (
        block.term.reweighted(x),
        noise_factor(result.regression.terms[index], result) if result else np.nan,
    )
    fitted = term.at(term.predicted, x)
    observed = None if term.observed is None else term.at(term.observed, x)
    residuals = fitted if observed is None else observed - fitted
    label = "residual" if observed is None else "data − fit"
    sigma = _sigma(block._replace(term=term), fitted, x, noise)
    is_outlier = np.abs(term.weighted.values(x)) > _OUTLYING * noise if term.robust_loss else None
    if block.latent and result:
        own = [each.weighted.values(result.solution.x) for each in (term, *block.latent)]
        residuals, label = np.copysign(np.hypot.reduce(own), residuals), "distance / σ"
    elif sigma is not None:
        residuals, label = (
            np.where(residuals == 0, 0, residuals / sigma),
            "residual / σ" if observed is None else f"({label}) / σ",
        )
    labels = {name: _label(name, header) for name, header in headers(problem, block).items()}
    columns = dict(term.rows.columns)
    return Observations(
        block,
        labels,
        columns,
        _inputs(problem, block),
        observed,
        fitted,
        residuals,
        label,
        sigma,
        _sigma_x(problem, block),
        is_outlier,
    )


def group_numbers(block: CompiledBlock) -> Indices | None:
    """Each row's combination of groups, from 0; None if those are too small for a panel each."""
    if not block.group_keys:
        return None
    numbers = np.zeros(block.term.rows.count, dtype=np.intp)
    for key in block.group_keys:
        own = block.term.rows.columns[key].astype(np.intp)
        numbers = np.unique(numbers * (own.max() + 1) + own, return_inverse=True)[1]
    return numbers if np.median(np.bincount(numbers)) >= _ROWS_FOR_A_PANEL else None


def _inputs(problem: CompiledProblem, block: CompiledBlock) -> list[str | GroupNumber]:
    """The graph also reads the columns of `sigma_x`, which are none."""
    named = {*FreeNames(problem.spec.definitions)(block.spec.sides[-1]), *block.group_keys}
    keys = (node.value for node in in_order([block.term.predicted]) if node.operation is COLUMN)
    return [key for key in (block.inputs if block.convolves else keys) if key in named]


def _sigma(block: CompiledBlock, fitted: Array, x: Array, noise: float) -> Array | None:
    """Weights are relative, so the residuals' own size makes deviations of them."""
    term = block.term
    if term.loss == POISSON:
        return np.sqrt(fitted)
    if term.whitening is not None:
        return np.asarray(np.linalg.norm(np.linalg.inv(term.whitening), axis=1))
    if block.spec.weights:
        weighted = term.weighted.values(x)
        return (noise if noise > 0 else np.sqrt(np.mean(weighted**2)) or 1.0) / term.at(term.scale, x)
    return 1 / term.at(term.scale, x) if block.spec.sigma else None


def _sigma_x(problem: CompiledProblem, block: CompiledBlock) -> dict[str, Array]:
    if not block.spec.sigma_x or block.spec.loop:
        return {}
    meanings = {name: meaning_of(value) for name, value in {**problem.constants, **block.scalars}.items()}
    meanings |= problem.layout.meanings | {name: column(name) for name in block.columns}
    lower = Lowering(meanings, problem.spec.definitions)
    return {name: evaluate(sigma, lower, block.term.rows) for name, sigma in block.spec.sigma_x.items()}


def _label(name: str, header: str) -> str:
    """A header says more than the name, often the unit; a position or a path does not."""
    is_position = header.startswith("col") and header[3:].isdecimal()
    return name if is_position or header.startswith("/") else header
