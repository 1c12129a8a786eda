"""The fit row by row."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.model import POISSON, Term
from nlsq_cli.compiler.blocks import CompiledBlock
from nlsq_cli.compiler.problem import CompiledProblem

_OWN = ("block", "observed", "fitted", "residual", "weighted_residual")
_ROWS_AT_ONCE = 65536


def curve(problem: CompiledProblem, x: Array) -> tuple[list[str], Iterator[tuple[object, ...]]]:
    """A header and rows: the inputs, then observed, fitted and residual, which is fitted less observed."""
    specs = [each.spec for each in problem.blocks]
    is_weighted = any(spec.noise or spec.covariance or spec.loss == POISSON for spec in specs)
    x = np.where(np.arange(len(x)) < problem.layout.size, x, 0.0)  # at the inputs as they were measured
    inputs = dict.fromkeys(
        name for each in problem.blocks for name in _inputs(problem, each, each.term.thinned(1))
    )
    numbers = {key: number for number, key in enumerate(dict.fromkeys(map(id, specs)), 1)}
    has_parts = any(each.part for each in problem.blocks)
    header = (
        ["block"] * (len(numbers) > 1)
        + ["part"] * has_parts
        + [*inputs, *(_OWN[1:] if is_weighted else _OWN[1:-1])]
    )
    nodes = problem.states.nodes if problem.states else {}
    states = {f"{name}_state" if name in header else name: node for name, node in nodes.items()}
    header += states

    def rows() -> Iterator[tuple[object, ...]]:
        for spec, block in (
            pair for part in problem.parts() for pair in zip(specs, part.blocks, strict=True)
        ):
            for term in _in_runs(block.term):
                columns = (
                    {"block": np.full(term.rows.count, numbers[id(spec)])}
                    | ({"part": np.full(term.rows.count, block.part)} if block.part else {})
                    | _inputs(problem, block, term)
                    | _outputs(term, x)
                )
                if problem.states and problem.states.are_read_by(term.predicted):
                    columns |= {name: term.at(node, x) for name, node in states.items()}
                blank = np.full(term.rows.count, np.nan)
                yield from zip(*(columns.get(name, blank).tolist() for name in header), strict=True)

    return header, rows()


def _in_runs(term: Term) -> Iterator[Term]:
    for first in range(0, term.rows.count, _ROWS_AT_ONCE):
        yield replace(term, rows=term.rows.part(slice(first, first + _ROWS_AT_ONCE)))


def _inputs(problem: CompiledProblem, block: CompiledBlock, term: Term) -> dict[str, Any]:
    columns = term.rows.columns
    labels = {key.column: problem.groups[key.column].named(columns[key]) for key in block.group_keys}
    named = dict(labels)
    for name, values in ((name, columns[name]) for name in block.columns):
        named |= (
            {f"{name}_re": values.real, f"{name}_im": values.imag}
            if np.iscomplexobj(values)
            else {name: values}
        )
    taken = (*_OWN, *["part"] * any(each.part for each in problem.blocks))
    return {f"{name}_input" if name in taken else name: values for name, values in named.items()}


def _outputs(term: Term, x: Array) -> dict[str, Any]:
    fitted, weighted = term.at(term.predicted, x), term.reweighted(x).standardized(x)
    if term.observed is None:
        return {"residual": fitted, "weighted_residual": weighted}
    observed = term.at(term.observed, x)
    return {
        "observed": observed,
        "fitted": fitted,
        "residual": fitted - observed,
        "weighted_residual": weighted,
    }
