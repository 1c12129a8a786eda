"""Perform a task: read its parts, fit them in stacks where that is safe, and the rest one by one."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Indices, Mask, PerFit, keep_freed_memory
from engine.errors import InputError
from engine.inference import Finding
from engine.methods import Status
from nlsq_cli.analysis.result import Result
from nlsq_cli.batch.datasets.base import DataSets, Stack
from nlsq_cli.batch.datasets.reader import Reader
from nlsq_cli.batch.inputs import Input
from nlsq_cli.batch.outcomes import BAD_DATA, Finished, Outcomes
from nlsq_cli.batch.recipe import Part, Recipe
from nlsq_cli.batch.stacking import Stacker
from nlsq_cli.batch.table import render
from nlsq_cli.compiler.parameters import entry_name
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.compiler.tall import compile_for_passes
from nlsq_cli.report.tables import jsonable
from nlsq_cli.running.earlier import started_from
from nlsq_cli.running.fit import Job, run, set_up

_current: dict[str, "Worker"] = {}


def perform(recipe: Recipe, task: Sequence[Part]) -> list[Finished]:
    if recipe.run not in _current:
        _current.clear()
        _current[recipe.run] = Worker(recipe)
    return _current[recipe.run].perform(task)


def share_with_forks(recipe: Recipe, reader: Reader) -> None:
    """Processes that are forked from here on inherit what has been read, and need not parse it again."""
    _current.clear()
    _current[recipe.run] = Worker(recipe, reader)


def given_up(recipe: Recipe, part: Part) -> Finished:
    """The rows of a part that has taken down the processes that tried it."""
    outcomes = Outcomes(part.weight, len(recipe.figures))
    is_numbered = recipe.split.along is not None and part.stop is not None
    for row in range(part.weight):
        outcomes.sources.append(part.input.name)
        outcomes.labels.append(part.first + row if is_numbered else None)
        outcomes.refuse(row, BAD_DATA, "the process that worked on this died, perhaps for want of memory")
    rows = range(part.weight)
    return Finished(
        {part.input.name: "lost"}, *outcomes.tally(rows), None, None, *render(recipe, outcomes, [rows])
    )


class _Opened(NamedTuple):
    part: Part
    sets: DataSets | InputError
    chosen: range
    """Among the file's data sets."""
    rows: range
    """Among the task's."""


class Worker:
    def __init__(self, recipe: Recipe, reader: Reader | None = None) -> None:
        keep_freed_memory()
        self._recipe, self._spec, self._setup = recipe, recipe.spec(), set_up(recipe.solver)
        self._reader = reader or Reader(self._spec, recipe.split, recipe.folder, recipe.implicit)
        self._stacker = None if recipe.warm_start else Stacker(self._spec, self._setup)
        self._places = {name: place for place, name in enumerate(recipe.entries)}
        self.warm: Mapping[str, Any] | None = None
        """Under --warm-start, the values of the last fit that converged."""

    @np.errstate(all="ignore")
    def perform(self, parts: Sequence[Part]) -> list[Finished]:
        opened = list(self._open(parts))
        outcomes = Outcomes(opened[-1].rows.stop, len(self._recipe.figures))
        owners: list[_Opened] = []
        for each in opened:
            part, sets, chosen, rows = each
            owners += [each] * len(rows)
            outcomes.sources += [part.input.name] * len(rows)
            if isinstance(sets, DataSets):
                outcomes.labels += sets.labels(chosen)
            else:
                outcomes.labels.append(None)
                outcomes.refuse(rows.start, BAD_DATA, sets)
        if self._stacker and self._stacker.is_of_use:
            for fitted in self._stacker.fit(_stacks(opened), lambda row: self._compiled(owners[row], row)):
                self._record(*fitted, outcomes)
        before = self.warm
        for row in np.flatnonzero(outcomes.status == "").tolist():
            self._fit_alone(owners[row], row, outcomes)
            gc.collect(0)  # a fit leaves cycles that hold the task's data, and the command collects seldom
        warm = [before, self.warm] if self._recipe.warm_start else None
        return [
            Finished(self._stamps(each), *outcomes.tally(each.rows), _remark(each), warm, rendered)
            for each, rendered in zip(
                opened, render(self._recipe, outcomes, [each.rows for each in opened]), strict=True
            )
        ]

    def _open(self, parts: Sequence[Part]) -> Iterator[_Opened]:
        row = 0
        for part in parts:
            sets: DataSets | InputError
            try:
                sets = self._reader.data_sets(part.input)
                chosen = range(sets.count)[part.first : part.stop]
                if len(chosen) < part.weight:
                    raise InputError(f"{part.input.name}: it has changed during the run")
            except InputError as error:
                sets, chosen = error, range(1)
            yield _Opened(part, sets, chosen, range(row, row := row + len(chosen)))

    def _compiled(self, owner: _Opened, row: int) -> CompiledProblem:
        assert isinstance(owner.sets, DataSets)
        problem = compile_for_passes(
            self._spec, self._setup, owner.sets.opener(owner.chosen[row - owner.rows.start], owner.chosen)
        )
        starts = self.warm or self._recipe.earlier
        return started_from(problem, starts, but=()) if starts else problem

    def _fit_alone(self, owner: _Opened, row: int, outcomes: Outcomes) -> None:
        status = BAD_DATA
        try:
            problem = self._compiled(owner, row)
            status = Status.NON_FINITE.value  # all else that a fit refuses was refused before the batch began
            result = run(Job(problem, self._setup._replace(follows=self.warm is not None), {}, []))
        except InputError as error:
            outcomes.refuse(row, status, error)
        except (MemoryError, ArithmeticError, np.linalg.LinAlgError) as error:
            outcomes.refuse(row, BAD_DATA, f"the fit failed: {type(error).__name__}: {error}")
        else:
            if result.solution.status is Status.INTERRUPTED:
                raise KeyboardInterrupt
            findings = [Finding(*each) for each in result.warnings]
            self._record(
                np.array([row]), result._replace(findings=findings), np.ones(1, dtype=bool), outcomes
            )
            self._hand_on(result)

    def _record(self, rows: Indices, result: Result, is_sure: Mask, outcomes: Outcomes) -> None:
        """The result of one fit, or of a stack."""
        solution, chosen = result.solution, rows[is_sure]

        def sure(figure: PerFit) -> NDArray[Any]:
            return np.broadcast_to(figure, len(rows))[is_sure]

        width = (outcomes.figures.shape[1] - 1) // len(self._places)
        for name, (value, stderr, interval, *_, labels) in {**result.parameters, **result.derived}.items():
            figures = np.stack([value, stderr, interval[..., 0], interval[..., 1]][:width], -1).reshape(
                -1, len(rows), width
            )
            for j, own in enumerate(figures):
                entry = entry_name(name, value[..., 0] if solution.x.ndim > 1 else value, labels, j)
                if (place := self._places.get(entry)) is not None:
                    outcomes.figures[chosen, place * width : (place + 1) * width] = own[is_sure]
        outcomes.figures[chosen, -1], outcomes.rows[chosen] = (
            sure(result.statistics.rss),
            sure(result.statistics.rows),
        )
        outcomes.status[chosen], outcomes.messages[chosen] = solution.status.value, sure(solution.message)
        outcomes.iterations[chosen] = sure(solution.counts.iterations)
        findings = [*(Finding(code, "") for code in self._recipe.warnings), *result.findings]
        marks = [
            [(each.code, sure(each.among)) for each in findings],
            [(name, ~sure(holds)) for name, holds in result.expectations.items()],
        ]
        for place in np.flatnonzero(np.any([among for own in marks for _, among in own], axis=0)).tolist():
            codes, failed = ([name for name, among in own if among[place]] for own in marks)
            outcomes.judge(int(chosen[place]), codes, failed, self._recipe.strict)

    def _hand_on(self, result: Result) -> None:
        """Values that the data did not determine could be anywhere, and would mislead the next fit."""
        codes = {each.code for each in result.warnings}
        if (
            self._recipe.warm_start
            and result.solution.converged
            and codes.isdisjoint({"undetermined", "no-effect", "runs-away"})
        ):
            self.warm = {
                name: jsonable(dict(zip(each.labels, each.value, strict=True)) if each.labels else each.value)
                for name, each in result.parameters.items()
            }

    def _stamps(self, opened: _Opened) -> dict[str, str]:
        file, folder = opened.part.input, self._recipe.folder
        if isinstance(opened.sets, InputError):
            return {file.name: file.stamp(folder)}
        return {file.name: opened.sets.file.stamp} | {
            name: Input.named(str(folder / name)).stamp(folder) for name in opened.sets.linked()
        }


def _stacks(opened: Sequence[_Opened]) -> Iterator[Stack]:
    """With the task's rows for positions."""
    for _, sets, chosen, rows in opened:
        if isinstance(sets, DataSets):
            with suppress(InputError):  # each of its data sets will meet the error again, and report it
                for stack in sets.stacks(chosen):
                    yield stack._replace(positions=stack.positions + (rows.start - chosen.start))


def _remark(opened: _Opened) -> str | None:
    return opened.sets.remark if isinstance(opened.sets, DataSets) and not opened.part.first else None
