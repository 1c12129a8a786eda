"""The fit row by row."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Array
from nlsq_cli.compiler.problem import CompiledProblem

_OWN = ("block", "observed", "fitted", "residual", "weighted_residual")


def curve(problem: CompiledProblem, x: Array) -> tuple[list[str], Iterator[tuple[object, ...]]]:
    """A header and rows: the inputs, then observed, fitted and residual, which is fitted less observed."""
    is_weighted = any(each.spec.sigma or each.spec.weights for each in problem.blocks)
    parts = []
    for number, each in enumerate(problem.blocks, 1):
        rows = each.block.rows
        part: dict[str, Array] = {"block": np.full(rows.count, number)} if len(problem.blocks) > 1 else {}
        part |= {
            f"{name}_input" if name in _OWN else str(name): values for name, values in rows.columns.items()
        }
        part["residual"] = each.at(each.predicted, x)
        if each.observed is not None:
            part["observed"], part["fitted"] = each.at(each.observed, x), part["residual"]
            part["residual"] = part["fitted"] - part["observed"]
        if is_weighted:
            part["weighted_residual"] = each.block.values(x)
        parts.append(part)
    outputs = list(_OWN[1:] if is_weighted else _OWN[1:-1])
    header = [*dict.fromkeys(name for part in parts for name in part if name not in outputs), *outputs]

    def rows_of(part: dict[str, Array]) -> Iterator[tuple[object, ...]]:
        blank = np.full_like(part["residual"], np.nan)
        return zip(*(part.get(name, blank).tolist() for name in header), strict=True)

    return header, (row for part in parts for row in rows_of(part))
