"""The fit row by row."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.regression.losses import POISSON
from nlsq_cli.compiler.problem import CompiledProblem

_OWN = ("block", "observed", "fitted", "residual", "weighted_residual")


def curve(problem: CompiledProblem, x: Array) -> tuple[list[str], Iterator[tuple[object, ...]]]:
    """A header and rows: the inputs, then observed, fitted and residual, which is fitted less observed."""
    is_weighted = any(
        each.spec.noise or each.spec.covariance or each.spec.loss == POISSON for each in problem.blocks
    )
    x = np.where(np.arange(len(x)) < problem.layout.size, x, 0.0)  # at the inputs as they were measured
    parts = []
    for number, each in enumerate(problem.blocks, 1):
        term = each.term
        part: dict[str, Any] = {"block": np.full(term.rows.count, number)} if len(problem.blocks) > 1 else {}
        labels = {
            key.column: problem.groups[key.column].named(term.rows.columns[key]) for key in each.group_keys
        }
        part |= {
            f"{name}_input" if name in _OWN else name: values
            for name, values in (labels | each.columns).items()
        }
        part["residual"] = term.at(term.predicted, x)
        if term.observed is not None:
            part["observed"], part["fitted"] = term.at(term.observed, x), part["residual"]
            part["residual"] = part["fitted"] - part["observed"]
        if is_weighted:
            part["weighted_residual"] = term.standardized(x)
        parts.append(part)
    outputs = list(_OWN[1:] if is_weighted else _OWN[1:-1])
    header = [*dict.fromkeys(name for part in parts for name in part if name not in outputs), *outputs]

    def rows_of(part: dict[str, Array]) -> Iterator[tuple[object, ...]]:
        blank = np.full_like(part["residual"], np.nan)
        return zip(*(part.get(name, blank).tolist() for name in header), strict=True)

    return header, (row for part in parts for row in rows_of(part))
