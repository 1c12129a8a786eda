"""One block's description and rows → its weighted residuals."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices
from engine.errors import listing
from engine.expression.block import Block
from engine.expression.checks import Fault, index_fault
from engine.expression.functions import SQRT
from engine.expression.graph import Node, column, constant
from engine.expression.lowering import Lowering, Meaning
from engine.expression.rows import Rows
from engine.expression.source import Span
from engine.expression.syntax import Expr
from nlsq_cli.compiler.selection import Selection
from nlsq_cli.compiler.values import Constants, evaluate, meaning_of
from nlsq_cli.data.table import Locator, Selector
from nlsq_cli.spec.description import BlockSpec

_SHOWN_INPUTS = 4


class CompiledBlock(NamedTuple):
    spec: BlockSpec
    block: Block
    observed: Node | None
    predicted: Node
    """For a block with no observations, its unweighted residual."""
    scale: Node
    """What the residual is multiplied by."""
    spans: Mapping[Node, Span]
    source: str | None
    """The data file that gives the rows, if one does."""
    selectors: Mapping[str, Selector]
    locate: Locator
    notes: Sequence[str]

    def at(self, node: Node, x: Array) -> Array:
        return Block(node, self.block.rows).values(x)

    def row_of(self, fault: Fault) -> str:
        """For a message: " for line 4 of data.csv (x = 0, y = 2)"."""
        if fault.row is None:
            return ""
        inputs = [f"{name} = {values[fault.row]:g}" for name, values in self.block.rows.columns.items()]
        return f" for {self.locate([fault.row])}" + (
            f" ({', '.join(inputs[:_SHOWN_INPUTS])})" if self.source else ""
        )


def compile_block(
    spec: BlockSpec,
    selection: Selection | None,
    label: str,
    constants: Constants,
    meanings: Mapping[str, Meaning],
    definitions: Mapping[str, Expr],
) -> CompiledBlock:
    rows, scope, locate = _rows(spec, selection, label, constants)
    lower = Lowering({**meanings, **scope}, definitions)
    notes = list(selection.notes) if selection else []
    scale = constant(1)
    if spec.sigma:
        advice = 'leave such rows out with `where`, or for counts give them a floor, as in "sqrt(max(y, 1))"'
        _refuse(spec.sigma, evaluate(spec.sigma, lower, rows), np.greater, f"positive; {advice}", locate)
        scale = 1 / lower(spec.sigma)
    if spec.weights:
        weights = evaluate(spec.weights, lower, rows)
        _refuse(
            spec.weights, weights, np.greater_equal, "0 or more; leave such rows out with `where`", locate
        )
        scale = SQRT(lower(spec.weights))
        if not weights.all():
            rows, locate = _only(np.flatnonzero(weights), rows, locate, spec.weights)
            notes.append(f"{len(weights) - rows.count:,} of the rows have no weight, and are left out")
    *left, predicted = map(lower, spec.sides)
    observed = left[0] if left else None
    root = (predicted if observed is None else predicted - observed) * scale
    whole = spec.sides[0].span.through(spec.sides[-1].span)
    source = label if selection and selection.columns and not spec.loop else None
    selectors = selection.selectors if selection else {}
    spans = {root: whole} | lower.spans
    compiled = CompiledBlock(
        spec, Block(root, rows), observed, predicted, scale, spans, source, selectors, locate, notes
    )
    if fault := index_fault(root, rows, spans):
        raise fault.span.error(f"{fault.problem}{compiled.row_of(fault)}")
    return compiled


def _rows(
    spec: BlockSpec, selection: Selection | None, label: str, constants: Constants
) -> tuple[Rows, dict[str, Meaning], Locator]:
    """The rows of the block's `for`; else of its table, if it reads a column; else one."""
    columns = selection.columns if selection else {}
    scope = {name: meaning_of(value) for name, value in (selection.scalars if selection else {}).items()}
    if spec.loop:
        variable, place = spec.loop.text, spec.loop.span.origin
        first, last = (constants.whole(end, place) for end in spec.loop.args)
        steps = np.arange(first, last + 1.0)
        scope |= {name: meaning_of(values) for name, values in columns.items()}
        scope[variable] = column(variable)
        return (
            Rows(len(steps), {variable: steps}),
            scope,
            lambda rows: f"{variable} = {listing([first + k for k in rows])}",
        )
    if selection and columns:
        scope |= {name: column(name) for name in columns}
        count = len(next(iter(columns.values())))
        return Rows(count, columns), scope, lambda rows: f"{selection.locate(rows)} of {label}"
    return Rows(), scope, lambda _: "the block's one row"


def _refuse(noise: Expr, values: Array, holds: np.ufunc, requirement: str, locate: Locator) -> None:
    if (bad := np.flatnonzero(~(holds(values, 0) & np.isfinite(values)))).size:
        raise noise.span.error(
            f"this is {values[bad[0]]:g} for {locate(bad.tolist())}, and must be finite and {requirement}"
        )


def _only(kept: Indices, rows: Rows, locate: Locator, weights: Expr) -> tuple[Rows, Locator]:
    if not kept.size:
        raise weights.span.error("every weight is zero")
    fewer = Rows(kept.size, {name: values[kept] for name, values in rows.columns.items()})
    return fewer, lambda chosen: locate(kept[list(chosen)].tolist())
