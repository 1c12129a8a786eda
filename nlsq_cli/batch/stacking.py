"""Fit the stacks of one task with the batched solver. Those it cannot verify are left to the single fit."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array, Indices, Mask, PerFit
from engine.errors import InputError
from engine.evaluation import Rows, StackedRows
from engine.expression import (
    COLUMN,
    ROW_AXIS,
    TABLE_ROW,
    FreeNames,
    Lowering,
    Node,
    TextColumn,
    TextMatch,
    in_order,
)
from engine.fitting import fit_stacks, why_not_batched
from engine.inference import Finding
from engine.methods import Setup
from engine.model import POISSON, Term
from nlsq_cli.analysis.estimates import analyse
from nlsq_cli.analysis.result import Result
from nlsq_cli.batch.datasets.base import Stack
from nlsq_cli.batch.stacked_summaries import starts, summarized, with_figures
from nlsq_cli.compiler.blocks import CompiledBlock
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.compiler.values import column_meaning, meaning_of
from nlsq_cli.spec.description import ProblemSpec

_MOST_TEMPLATES = 16
"""Bounds the memory where every file has other scalars, and so a compiled problem of its own."""
_Scalars = tuple[tuple[str, str], ...]


def can_stack(problem: CompiledProblem, setup: Setup) -> bool:
    return not (
        problem.why_not_stacked
        or why_not_batched(problem.regression, setup, problem.is_missing, problem.spec.intervals)
    )


class Fitted(NamedTuple):
    """Some data sets of a stack."""

    rows: Indices
    """Among the task's."""
    result: Result
    is_sure: Mask
    """For the others, the result means nothing."""


class Stacker:
    def __init__(self, spec: ProblemSpec, setup: Setup) -> None:
        self._spec, self._setup = spec, setup
        self._templates: dict[_Scalars, _Template | None] = {}
        self.is_of_use = True
        """Until a data set has shown that the problem cannot be stacked."""

    def fit(self, stacks: Iterable[Stack], compiled: Callable[[int], CompiledProblem]) -> Iterator[Fitted]:
        """`compiled` gives the problem of the data set in a row."""
        for scalars, stack in _merged(stacks):
            # One that has its data set compiled in must not outlive its stack, lest rows depend on --jobs.
            if len(self._templates) > _MOST_TEMPLATES or self._spec.reads_whole_table:
                self._templates.clear()
            for place, row in enumerate(stack.positions.tolist()):
                if scalars in self._templates:
                    break
                with suppress(InputError):
                    problem = compiled(row)
                    self._templates[scalars], self.is_of_use = None, can_stack(problem, self._setup)
                    if self.is_of_use:
                        self._templates[scalars] = _Template(problem, self._setup, stack, place)
            if template := self._templates.get(scalars):
                yield from template.fit(stack)


class _Template:
    """The problem, compiled once for all data sets that have the same scalars."""

    def __init__(self, problem: CompiledProblem, setup: Setup, stack: Stack, place: int) -> None:
        self._place = place
        """In the stack, of the data set that it was compiled for."""
        blocks = [each._replace(tally=each.tally._replace(dropped=0)) for each in problem.blocks]
        self._problem = problem._replace(blocks=blocks, doubts=[])  # those were of one data set
        self._stacks = fit_stacks(problem.regression, setup, problem.start, problem.is_missing)
        meanings: dict[str, Any] = {name: meaning_of(value) for name, value in problem.constants.items()}
        for name, values in stack.values.items():
            if values.ndim:
                meanings[name] = (
                    TextColumn(name) if values.dtype.kind in "OUT" else column_meaning(name, values)
                )
        self._lower = Lowering(meanings | problem.layout.meanings, problem.spec.definitions)
        wheres = (each.spec.data.where if each.source and each.spec.data else None for each in blocks)
        self._conditions = [self._lower(where) if where else None for where in wheres]
        arguments = [self._lower(each.call.args[0]) for each in problem.spec.summaries.values()]
        for node in in_order([*filter(None, self._conditions), *arguments]):
            if node.axes > ROW_AXIS:
                raise InputError("a stack cannot have loops")
        if any(
            node.operation is COLUMN and node.value not in blocks[0].columns for node in in_order(arguments)
        ):
            raise InputError("a stack has only the columns that the model reads")

    def fit(self, stack: Stack) -> Iterator[Fitted]:
        problem, model, count = self._problem, self._stacks.model, len(stack.positions)
        terms, is_sound, has_gaps = [], np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
        figures: dict[Hashable, Array] = {}
        if problem.summaries:
            rows, *_ = _selected(problem.blocks[0], model.terms[0], self._conditions[0], stack, {})
            figures = summarized(problem, self._lower, rows)
        for block, term, where in zip(problem.blocks, model.terms, self._conditions, strict=True):
            rows = term.rows.stacked(count).with_columns(figures)
            if block.source:
                rows, is_accepted, is_gappy = _selected(block, term, where, stack, figures)
                if block.convolves:
                    is_accepted = is_accepted & self._has_the_same_inputs(block, stack)
                is_sound, has_gaps = is_sound & is_accepted, has_gaps | is_gappy
            terms.append(replace(term, rows=rows))
        start, is_alike = starts(problem, self._lower, figures, count)
        sound = np.flatnonzero(is_sound & is_alike & (sum(term.count for term in terms) > model.n))
        parts = self._stacks.parts(model.with_terms(terms).of_fits(sound), start[sound]) if sound.size else ()
        for fits, found, is_sure in parts:
            result = analyse(with_figures(problem, figures, sound[fits]), found)
            if len(result.warnings) > len(result.findings):  # only fits made alone can tell whose that is
                continue
            of_data = (
                Finding("rows-dropped", "", has_gaps[sound[fits]]),
                Finding("doubtful-data", "", stack.is_doubtful),
            )
            yield Fitted(
                stack.positions[sound[fits]], result._replace(findings=[*of_data, *result.findings]), is_sure
            )

    def _has_the_same_inputs(self, block: CompiledBlock, stack: Stack) -> Mask:
        """A convolution has the columns that it reads compiled in."""
        is_same: Mask = stack.lengths == stack.lengths[self._place]
        for name in FreeNames(self._problem.spec.definitions)(block.spec.sides[-1]).keys() & block.columns:
            values = stack.values[name]
            is_same = is_same & (values == values[self._place % len(values)]).all(axis=1)
        return is_same


def _selected(
    block: CompiledBlock, term: Term, where: Node | None, stack: Stack, figures: Mapping[Hashable, Array]
) -> tuple[Rows, PerFit, PerFit]:
    """The rows that the compiler would choose, the data sets it would accept, and those with gaps."""
    columns: dict[Hashable, Array] = {name: stack.values[name] for name in block.columns}
    width = next(iter(columns.values())).shape[1]
    is_wanted, is_gap = np.arange(width) < stack.lengths[:, None], np.zeros((1, width), dtype=bool)
    for values in columns.values():
        is_gap = is_gap | np.isnan(values)
    if where:
        verdicts = _verdicts(where, stack.values, width)
        is_wanted, is_gap = is_wanted & (verdicts != 0), is_gap | np.isnan(verdicts)
        # So that starts are drawn within the rows that are fitted.
        columns = {name: np.where(verdicts != 0, values, np.nan) for name, values in columns.items()}
    if block.convolves:
        columns[TABLE_ROW] = np.minimum(np.arange(width), block.tally.rows - 1.0)
    is_kept, has_gaps = is_wanted & ~is_gap, (is_wanted & is_gap).any(axis=1)
    is_bad, whole = np.zeros((1, width), dtype=bool), Rows(width, {**columns, **figures})
    for values in columns.values():
        is_bad = is_bad | np.isinf(values)
    if block.spec.noise:
        (scale,) = whole.static([term.scale])
        is_kept, is_bad = (
            is_kept & (scale != 0) if block.spec.weights else is_kept,
            is_bad | ~(scale > 0) | np.isinf(scale),
        )
    if term.loss == POISSON and term.observed:
        is_bad = is_bad | ~(whole.static([term.observed])[0] >= 0)
    is_accepted = ~(is_kept & is_bad).any(axis=1) & is_kept.any(axis=1)
    return (
        StackedRows(whole.columns, is_kept),
        is_accepted & (~has_gaps | bool(block.spec.data and block.spec.data.drops_gaps)),
        has_gaps,
    )


def _verdicts(where: Node, values: Mapping[str, NDArray[Any]], width: int) -> Array:
    keys = [node.value for node in in_order([where]) if node.operation is COLUMN]
    matches = {
        key: (values[key.name] == key.text).astype(float) for key in keys if isinstance(key, TextMatch)
    }
    return np.asarray(Rows(width, {**values, **matches}).static([where])[0])


def _merged(stacks: Iterable[Stack]) -> Iterator[tuple[_Scalars, Stack]]:
    alike: dict[tuple[_Scalars, int, bool], list[Stack]] = {}
    for stack in stacks:
        scalars = tuple((name, repr(each.item())) for name, each in stack.values.items() if not each.ndim)
        if widths := [each.shape[1] for each in stack.values.values() if each.ndim]:
            alike.setdefault((scalars, widths[0], stack.is_doubtful), []).append(stack)
    for (scalars, _, is_doubtful), own in alike.items():
        positions: Indices = np.concatenate([each.positions for each in own])
        values = {name: _joined(own, name) for name in own[0].values}
        yield scalars, Stack(positions, np.concatenate([each.lengths for each in own]), values, is_doubtful)


def _joined(stacks: Sequence[Stack], name: str) -> NDArray[Any]:
    if len(stacks) == 1 or not stacks[0].values[name].ndim:
        return stacks[0].values[name]
    parts = [(each.values[name], len(each.positions)) for each in stacks]
    whole = np.concatenate([part if len(part) == count else part.repeat(count, 0) for part, count in parts])
    return whole[:1] if whole.tobytes() == whole[0].tobytes() * len(whole) else whole
