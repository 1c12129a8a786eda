"""Fit the stacks of one task with the batched solver. Those it cannot verify are left to the single fit."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array, Indices, Mask
from engine.errors import InputError
from engine.evaluation import Rows
from engine.expression import COLUMN, ROW_AXIS, Lowering, Node, TextColumn, TextMatch, column, in_order
from engine.lockstep.fitting import Lockstep
from engine.lockstep.model import Data, Model
from engine.methods import Setup, configure
from nlsq_cli.batch.datasets.base import Stack
from nlsq_cli.batch.outcomes import Outcomes
from nlsq_cli.batch.recipe import Recipe
from nlsq_cli.batch.recording import Recorder
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.compiler.values import meaning_of
from nlsq_cli.spec.description import ProblemSpec

_MOST_TEMPLATES = 16
"""Bounds the memory where every file has other scalars, and so a compiled problem of its own."""
_Scalars = tuple[tuple[str, str], ...]


def can_stack(problem: CompiledProblem, setup: Setup) -> bool:
    return _may_stack(problem.spec, setup) and _model(problem) is not None


def _may_stack(spec: ProblemSpec, setup: Setup) -> bool:
    """A stack retraces `auto` as it comes, on one block of a table's rows."""
    block, *others = spec.blocks
    is_plain = not (others or block.loop or block.loss or block.sigma_x or block.covariance)
    is_usual = (
        setup.name == "auto" and setup.options == configure("auto", {"seed": setup.common.seed}).options
    )
    has_groups = any(each.per for each in spec.parameters.values())
    return is_plain and is_usual and not has_groups and spec.intervals in (None, "linear", "none")


def _model(problem: CompiledProblem) -> Model | None:
    regression, (block, *others) = problem.regression, problem.blocks
    if others or problem.spec.reads_whole_table or any(map(np.iscomplexobj, block.columns.values())):
        return None
    if not block.source or (
        problem.spec.expectations and any(each.start.ndim for each in problem.layout.parameters)
    ):
        return None
    derived = [each.block.root for each in problem.derived.values()]
    model = Model.of(block.term, derived, regression.n, regression.box, regression.absolute)
    return None if model and problem.is_missing.any() and not Lockstep.can_search(model) else model


class _Template(NamedTuple):
    """The problem, compiled once for all data sets that have the same scalars."""

    lockstep: Lockstep
    recorder: Recorder
    columns: Sequence[str]
    """Those that the residual reads."""
    where: Node | None


class Stacker:
    def __init__(self, recipe: Recipe, spec: ProblemSpec, setup: Setup) -> None:
        self._recipe, self._block, self._seed = recipe, spec.blocks[0], setup.common.seed
        self.is_of_use = _may_stack(spec, setup)
        self._templates: dict[_Scalars, _Template | None] = {}

    def fit(
        self, stacks: Iterable[Stack], compiled: Callable[[int], CompiledProblem], outcomes: Outcomes
    ) -> None:
        """`compiled` gives the problem of the data set in a row."""
        for scalars, stack in _merged(stacks):
            if len(self._templates) > _MOST_TEMPLATES:
                self._templates.clear()
            for row in stack.positions.tolist():
                if scalars in self._templates:
                    break
                with suppress(InputError):
                    self._templates[scalars] = self._template(compiled(row), stack)
            if not (template := self._templates.get(scalars)):
                continue
            data, is_sound, has_gaps = self._selected(template, stack)
            for fits, found in template.lockstep.settled(data, np.flatnonzero(is_sound)):
                marks = {
                    "rows-dropped": has_gaps[fits],
                    "doubtful-data": np.full(len(fits), stack.is_doubtful),
                }
                template.recorder.record(data, fits, found, marks, stack.positions[fits], outcomes)

    def _template(self, problem: CompiledProblem, stack: Stack) -> _Template | None:
        if not (model := _model(problem)):
            return None
        where = self._block.data.where if self._block.data else None
        meanings: dict[str, Any] = {name: meaning_of(value) for name, value in problem.constants.items()}
        for name, values in stack.values.items():
            if values.ndim:
                meanings[name] = column(name) if values.dtype.kind == "f" else TextColumn(name)
            elif values.dtype.kind != "f":
                return None
        condition = (
            Lowering(meanings | problem.layout.meanings, problem.spec.definitions)(where) if where else None
        )
        if condition and any(node.axes > ROW_AXIS for node in in_order([condition])):
            return None
        lockstep = Lockstep(model, problem.start, problem.is_missing, self._seed)
        return _Template(
            lockstep, Recorder(self._recipe, problem, lockstep), list(problem.blocks[0].columns), condition
        )

    def _selected(self, template: _Template, stack: Stack) -> tuple[Data, Mask, Mask]:
        """The rows that the compiler would choose; the data sets it would accept; and those with gaps."""
        columns: dict[Hashable, Array] = {name: stack.values[name] for name in template.columns}
        width = next(iter(columns.values())).shape[1]
        is_wanted, is_gap = np.arange(width) < stack.lengths[:, None], np.zeros((1, width), dtype=bool)
        for values in columns.values():
            is_gap = is_gap | np.isnan(values)
        if template.where:
            verdicts = _verdicts(template.where, stack.values, width)
            is_wanted, is_gap = is_wanted & (verdicts != 0), is_gap | np.isnan(verdicts)
            # So that starts are drawn within the rows that are fitted.
            columns = {name: np.where(verdicts != 0, values, np.nan) for name, values in columns.items()}
        is_kept, has_gaps = is_wanted & ~is_gap, (is_wanted & is_gap).any(axis=1)
        is_sound = ~has_gaps | bool(self._block.data and self._block.data.drops_gaps)
        if self._block.noise:
            scale = Rows(width, columns).static([template.lockstep.model.graphs.scale])[0]
            is_kept = is_kept & (scale != 0) if self._block.weights else is_kept
            is_sound &= (~is_kept | ((scale > 0) & np.isfinite(scale))).all(axis=1)
        return Data(columns, is_kept), np.asarray(is_sound), np.asarray(has_gaps)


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
