"""Plan and make the runs of `nlsq compare`: one for each problem, method and start."""

import math
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.arrays import norm
from engine.errors import InputError, located
from engine.fitting import fit
from engine.methods import PRESETS, acceptable, configure, exact_point
from nlsq_cli.compiler.problem import CompiledProblem, compile_problem
from nlsq_cli.compiler.roles import names_in_use
from nlsq_cli.data import Table, open_table
from nlsq_cli.data.content import Content
from nlsq_cli.data.faults import reading
from nlsq_cli.data.several import SeveralFiles
from nlsq_cli.parallel import Executor
from nlsq_cli.spec.description import ProblemSpec, SolverSpec
from nlsq_cli.spec.flags import Flags, assignments
from nlsq_cli.spec.loading import load
from nlsq_cli.spec.source import STANDARD_INPUT, DataSource

FAILED = "failed"
"""The status of a run that could not be made."""


class Problem(NamedTuple):
    """All that another process needs to compile a problem, whatever its working directory."""

    name: str
    spec: ProblemSpec
    contents: Mapping[str, Content]
    """Of the data files, by path. A pipe is read only once, by the caller."""
    call: str
    """Unique to one call, so that a worker that outlives it knows what it has compiled to be stale."""


_compiled_in: dict[str, dict[str, CompiledProblem]] = {}
"""By call and name. Forked processes inherit what the caller has compiled."""


class PlannedRun(NamedTuple):
    problem: Problem
    typed: str
    """The method as the user wrote it."""
    method: str
    options: Mapping[str, object]
    scale: float


class RunRow(NamedTuple):
    problem: str
    method: str
    start_scale: float
    status: str
    cost: float | None = None
    gradient_norm: float | None = None
    iterations: int = 0
    residual_evaluations: int = 0
    jacobian_evaluations: int = 0
    factorizations: int = 0
    seconds: float = 0.0
    gauss_newton_steps: int = 0
    full_steps: int = 0
    verified: bool = False
    message: str = ""


def plan(
    specs: Sequence[str],
    methods: Sequence[str],
    scales: str,
    constants: Sequence[str],
    options: Sequence[str],
) -> tuple[list[PlannedRun], list[str]]:
    """The runs, and the files that they read. Every problem is compiled here: bad input stops them all."""
    offered, values, factors = assignments("-O", options), assignments("-c", constants), _scales(scales)
    runs, inputs, used, call = [], [], set(), os.urandom(16).hex()
    contents: dict[str, Content] = {}
    for spec in specs:
        description = load(spec, Flags()).spec
        accepted = {*description.constants, *names_in_use(description)} - set(description.parameters)
        own = [f"{name}={value}" for name, value in values.items() if name in accepted]
        used |= accepted
        description = load(spec, Flags(constants=own)).spec
        paths = [path for block in description.blocks for source in block.sources for path in source.paths]
        for path in paths:
            contents[path] = contents.get(path) or _content(path)
        problem = Problem(spec, description, {path: contents[path] for path in paths}, call)
        if not _compiled(problem).layout.free:
            raise InputError(f"{spec}: there is no free parameter to fit")
        inputs += [spec, *problem.contents]
        for typed in dict.fromkeys(methods or [""]):
            with located("" if typed else spec):
                method, settings = _method(typed, description.solver, offered)
            runs += [PlannedRun(problem, typed or method, method, settings, factor) for factor in factors]
    for name in values:
        if name not in used:
            raise InputError(f"-c {name}: none of the problems has such a constant")
    for key, value in offered.items():
        if not any(run.options.get(key) == value for run in runs):
            with located(f"no run accepts -O {key}={value}"):
                configure(runs[0].method, {**runs[0].options, key: value})
    return runs, inputs


def performed(runs: Sequence[PlannedRun], workers: Executor) -> Iterator[tuple[int, RunRow]]:
    """Each run's index and row, as they finish."""
    for index, row in workers.map(perform, runs):
        yield index, row or _failed(runs[index], "its process died")


def perform(run: PlannedRun) -> RunRow:
    try:
        problem = _compiled(run.problem)
        setup, start = configure(run.method, run.options), problem.start
        began = time.perf_counter()
        with np.errstate(all="ignore"):
            start, box = np.where(problem.is_missing, start, run.scale * start), problem.regression.box
            found = fit(problem.regression, setup, np.clip(start, *box) if box else start, problem.is_missing)
            seconds = time.perf_counter() - began
            solution = found.solution
            end = exact_point(found.regression.problem, solution.x)
            slope = norm(end.face.gradient) if end.linearize() else np.nan
    except Exception as error:  # whatever went wrong, it costs only this row
        return _failed(run, str(error) or type(error).__name__)
    return _blank_row(run, solution.status)._replace(
        cost=solution.cost,
        gradient_norm=float(slope),
        seconds=seconds,
        verified=solution.converged and not solution.unverified,
        message=solution.message,
        **vars(solution.counts),
    )


def _failed(run: PlannedRun, reason: str) -> RunRow:
    return _blank_row(run, FAILED)._replace(message=reason)


def _blank_row(run: PlannedRun, status: str) -> RunRow:
    return RunRow(Path(run.problem.name).stem, run.typed, run.scale, str(status))


def _content(path: str) -> Content:
    label = "standard input" if path == STANDARD_INPUT else path
    with reading(label):
        return Content.of(path, label)


def _opened(contents: Mapping[str, Content], source: DataSource) -> Table:
    if not source.files:
        return open_table(source, content=contents[source.file])
    return SeveralFiles(
        {name: _opened(contents, replace(source, file=path, files=())) for name, path in source.files}
    )


def _compiled(problem: Problem) -> CompiledProblem:
    if problem.call not in _compiled_in:
        _compiled_in.clear()
    known = _compiled_in.setdefault(problem.call, {})
    if problem.name not in known:
        known[problem.name] = compile_problem(problem.spec, partial(_opened, problem.contents))
    return known[problem.name]


def _method(typed: str, of_file: SolverSpec, offered: Mapping[str, object]) -> tuple[str, dict[str, object]]:
    """Its own options come first, then -O, then the file's."""
    name, *own = (typed or of_file.method).split(",")
    required = assignments(f"-m {name}", own)
    configure(name, required if typed else of_file.options)
    inherited = {} if typed and name in PRESETS else of_file.options
    return name, acceptable(name, acceptable(name, required, offered), inherited)


def _scales(text: str) -> list[float]:
    try:
        factors = [float(part) for part in text.split(",")]
    except ValueError:
        factors = [math.nan]
    if not all(map(math.isfinite, factors)):
        raise InputError(f"--scale-start {text}: expected numbers between commas, as in 1,-1,10")
    return list(dict.fromkeys(factors))
