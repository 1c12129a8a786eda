"""One block's description and rows → its term of the regression."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices
from engine.errors import InputError, listing, suggestion
from engine.evaluation import Fault, Rows, index_fault
from engine.expression import (
    COLUMN,
    MAX_TERMS,
    TABLE_ROW,
    Complex,
    Expr,
    Lowering,
    Meaning,
    Node,
    Span,
    Vector,
    column,
    in_order,
)
from engine.model import POISSON, Following, Term
from nlsq_cli.compiler import noise
from nlsq_cli.compiler.groups import GroupNumber, Groups
from nlsq_cli.compiler.selection import Selection
from nlsq_cli.compiler.tally import NoRowsLeft, Tally
from nlsq_cli.compiler.values import Constants, column_meaning, meaning_of
from nlsq_cli.data.table import Locator, Selector, Table
from nlsq_cli.spec.description import FITTED, BlockSpec

_SHOWN_INPUTS = 4
_ROW_NUMBER = ("row",)
"""The key of a column, which no name can be."""


class Scope(NamedTuple):
    """What every block of a problem can name."""

    constants: Constants
    meanings: Mapping[str, Meaning]
    definitions: Mapping[str, Expr]
    groups: Mapping[str, Groups]
    reads_whole_table: bool = False


class CompiledBlock(NamedTuple):
    spec: BlockSpec
    term: Term
    latent: Sequence[Term]
    """One for each input that has errors."""
    spans: Mapping[Node, Span]
    source: str | None
    """The data file that gives the rows, if one does."""
    selectors: Mapping[str, Selector]
    locate: Locator
    notes: Sequence[str]
    tally: Tally
    """Of all its rows, of which the term of a streamed block holds a sample."""
    scalars: Mapping[str, Array]
    """Those of its data file."""
    part: str | None = None
    """Of a complex block, which is compiled to two: "re" or "im"."""

    @property
    def columns(self) -> dict[str, Array]:
        """Those that the user named, or the variable of the block's `for`."""
        return {key: values for key, values in self.term.rows.columns.items() if isinstance(key, str)}

    @property
    def group_keys(self) -> list[GroupNumber]:
        return [key for key in self.term.rows.columns if isinstance(key, GroupNumber)]

    @property
    def convolves(self) -> bool:
        return TABLE_ROW in self.term.rows.columns and column(TABLE_ROW) in in_order([self.term.predicted])

    @property
    def inputs(self) -> list[str]:
        """The columns that the model's right side reads."""
        if self.convolves:
            observed = {
                node.value
                for node in in_order(filter(None, [self.term.observed, self.term.scale]))
                if node.operation is COLUMN
            }
            return [name for name in self.columns if name not in observed]
        errors = {each.predicted for each in self.latent}
        nodes = in_order([self.term.predicted], lambda node: errors.isdisjoint(node.args))
        keys = (node.value for node in nodes if node.operation is COLUMN)
        return [key for key in keys if isinstance(key, str)]

    def row_of(self, fault: Fault) -> str:
        """For a message: " for line 4 of data.csv (x = 0, y = 2)"."""
        if fault.row is None:
            return ""
        inputs = [f"{name} = {values[fault.row]:g}" for name, values in self.columns.items()]
        return f" for {self.locate([fault.row])}" + (
            f" ({', '.join(inputs[:_SHOWN_INPUTS])})" if self.source else ""
        )


def compile_block(
    spec: BlockSpec, selection: Selection | None, scope: Scope, covariance: Table | None, first_latent: int
) -> list[CompiledBlock]:
    """One block, or a complex one's two parts.

    `first_latent` is where the errors of its inputs may begin among the unknowns.
    """
    rows, own, locate = _rows(spec, selection, scope)
    table = selection.whole if selection and TABLE_ROW in rows.columns and not spec.sigma_x else None
    lower = Lowering({**scope.meanings, **own}, scope.definitions, table=table)
    real_block = partial(_real_block, selection, scope, covariance, first_latent, rows, own, locate, lower)
    are_complex = [isinstance(lower.number(side), Complex) for side in spec.sides]
    if not any(are_complex):
        return [real_block(spec)]
    if not all(are_complex):
        raise spec.sides[are_complex.index(True)].span.error(
            "this side is complex and the other is real; take re(...) or abs(...) of it, "
            "or write the other as complex(re, im)"
        )
    if spec.covariance or spec.loss == POISSON:
        raise spec.sides[0].span.error("a complex block takes sigma or weights, and no covariance or counts")
    real, imaginary = (real_block(spec.of_part(part))._replace(spec=spec, part=part) for part in ("re", "im"))
    if real.latent and spec.weights and real.term.scale is not imaginary.term.scale:
        raise spec.weights.span.error("with sigma_x, weights must be real; or give a complex sigma")
    *left, right = (Complex.of(lower.number(side)).sketch for side in spec.sides)
    real = real._replace(term=replace(real.term, size=right - left[0] if left else right))
    return [real, imaginary._replace(latent=[])]  # an input's error is one unknown for both


def _real_block(
    selection: Selection | None,
    scope: Scope,
    covariance: Table | None,
    first_latent: int,
    rows: Rows,
    own: Mapping[str, Meaning],
    locate: Locator,
    lower: Lowering,
    spec: BlockSpec,
) -> CompiledBlock:
    notes = list(selection.notes) if selection else []
    is_of_table = bool(selection and selection.has_rows and not spec.loop)
    tally = selection.tally if selection else Tally("", 0)
    tally = tally._replace(rows=tally.rows - tally.kept + rows.count)  # a `for` has rows of its own
    meanings = {**scope.meanings, **own}
    follows_fit = noise.follows_fit(spec, meanings, scope.definitions)
    of_noise = noise.provisional(spec, lower, meanings, scope.definitions, rows) if follows_fit else lower
    scale = noise.scale(spec, of_noise)
    if spec.sigma:
        noise.sigmas(spec.sigma, of_noise, rows, locate)
    if spec.weights:
        weights = noise.not_negative(spec.weights, of_noise, rows, locate)
        if not weights.all():
            rows, locate = _only(np.flatnonzero(weights), rows, locate)
            if not (tally := tally._replace(weightless=len(weights) - rows.count)).kept:
                raise NoRowsLeft(tally)
    if spec.loss == POISSON:
        noise.not_negative(spec.sides[0], lower, rows, locate, ' to be a count for loss = "poisson"')
    latent: list[Term] = []
    if spec.sigma_x:
        rows = Rows(rows.count, {**rows.columns, _ROW_NUMBER: np.arange(1.0, rows.count + 1)})
        for name, sigma in spec.sigma_x.items():
            _refuse_unless_input(name, sigma, rows)
            noise.not_negative(sigma, lower, rows, locate)
            error = Vector.of_unknowns(rows.count, first_latent + len(latent) * rows.count).entry(
                column(_ROW_NUMBER)
            )
            own = {**own, name: column(name) + lower(sigma) * error}
            latent.append(Term(rows, error, is_latent=True))
        lower = Lowering({**scope.meanings, **own}, scope.definitions)
    *left, predicted = map(lower, spec.sides)
    term = Term(
        rows, predicted, left[0] if left else None, scale, spec.loss, _loss_scale(spec, scope.constants)
    )
    if follows_fit:
        at_fit = Lowering(meanings | {FITTED: lower.number(noise.whole(spec.sides[-1]))}, scope.definitions)
        term = replace(term, following=Following(noise.scale(spec, at_fit), scale))
    if covariance:
        kept = selection.kept if selection and is_of_table else range(rows.count)
        term = replace(
            term,
            whitening=noise.whitening_from(
                covariance, np.array(kept), tally.rows if is_of_table else rows.count
            ),
        )
    whole = spec.sides[0].span.through(spec.sides[-1].span)
    spans = {term.weighted.root: whole, term.graph.root: whole} | lower.spans
    source = selection.label if selection and is_of_table else None
    selectors, scalars = (selection.selectors, selection.scalars) if selection else ({}, {})
    compiled = CompiledBlock(spec, term, latent, spans, source, selectors, locate, notes, tally, scalars)
    if fault := index_fault(term.weighted.root, rows, spans):
        raise fault.span.error(f"{fault.problem}{compiled.row_of(fault)}")
    return compiled


def _rows(
    spec: BlockSpec, selection: Selection | None, scope: Scope
) -> tuple[Rows, dict[str, Meaning], Locator]:
    """The rows of the block's `for`; else of its table, if it reads a column; else one."""
    own = {name: meaning_of(value) for name, value in (selection.scalars if selection else {}).items()}
    if spec.loop:
        variable, place = spec.loop.text, spec.loop.span.origin
        first, last = (scope.constants.whole(end, place) for end in spec.loop.args)
        if last - first >= MAX_TERMS:
            raise InputError(f"{place}: the range has {last - first + 1:,} rows; the limit is {MAX_TERMS:,}")
        steps = np.arange(first, last + 1.0)
        own |= {name: meaning_of(values) for name, values in (selection.columns if selection else {}).items()}
        own[variable] = column(variable)
        return (
            Rows(len(steps), {variable: steps}),
            own,
            lambda rows: f"{variable} = {listing([first + k for k in rows])}",
        )
    if selection and selection.has_rows:
        own |= {name: column_meaning(name, values) for name, values in selection.columns.items()}
        columns: dict[Hashable, Array] = {**selection.columns}  # type: ignore[dict-item]
        columns |= {
            GroupNumber(per): scope.groups[per].numbers(values) for per, values in selection.groups.items()
        }
        if scope.reads_whole_table:
            columns[TABLE_ROW] = np.array(selection.kept, dtype=float)
        return (
            Rows(len(selection.kept), columns),
            own,
            lambda rows: f"{selection.locate(rows)} of {selection.label}",
        )
    return Rows(), own, lambda _: "the block's one row"


def _only(kept: Indices, rows: Rows, locate: Locator) -> tuple[Rows, Locator]:
    return rows.part(kept), lambda chosen: locate(kept[list(chosen)].tolist())


def _refuse_unless_input(name: str, sigma: Expr, rows: Rows) -> None:
    if name not in rows.columns or np.iscomplexobj(rows.columns[name]):
        remedy = suggestion(name, [key for key in rows.columns if isinstance(key, str)], "columns in use")
        raise InputError(f"{sigma.span.origin}: {name!r} is not a column that the model reads; {remedy}")


def _loss_scale(spec: BlockSpec, constants: Constants) -> float | None:
    if spec.loss_scale is None:
        return None
    if not (scale := float(constants.value(spec.loss_scale))) > 0:
        raise InputError(f"loss_scale: it must be positive, not {scale:g}")
    return scale
