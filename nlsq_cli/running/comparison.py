"""Problems × methods × starts."""

import math
import time
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.arrays import norm
from engine.errors import InputError, located
from engine.fitting import fit
from engine.methods import PRESETS, acceptable, configure, exact_point
from nlsq_cli.compiler.problem import CompiledProblem, compile_problem
from nlsq_cli.compiler.roles import names_in_use
from nlsq_cli.spec.description import SolverSpec
from nlsq_cli.spec.flags import Flags, assignments
from nlsq_cli.spec.loading import load

FAILED = "failed"
"""The status of a run that could not be made."""


class PlannedRun(NamedTuple):
    spec: str
    constants: tuple[str, ...]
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
    runs, inputs = [], []
    for spec in specs:
        description = load(spec, Flags()).spec
        accepted = {*description.constants, *names_in_use(description)} - set(description.parameters)
        own = tuple(f"{name}={value}" for name, value in values.items() if name in accepted)
        problem = _compiled(spec, own)
        if not problem.layout.free:
            raise InputError(f"{spec}: there is no free parameter to fit")
        inputs += [spec, *problem.tables]
        for typed in dict.fromkeys(methods or [""]):
            with located("" if typed else spec):
                method, settings = _method(typed, description.solver, offered)
            runs += [PlannedRun(spec, own, typed or method, method, settings, factor) for factor in factors]
    for name, value in values.items():
        if not any(f"{name}={value}" in run.constants for run in runs):
            raise InputError(f"-c {name}: none of the problems has such a constant")
    for key, value in offered.items():
        if not any(run.options.get(key) == value for run in runs):
            with located(f"no run accepts -O {key}={value}"):
                configure(runs[0].method, {**runs[0].options, key: value})
    return runs, inputs


def perform(run: PlannedRun) -> RunRow:
    try:
        problem = _compiled(run.spec, run.constants)
        setup, start = configure(run.method, run.options), problem.start
        began = time.perf_counter()
        with np.errstate(all="ignore"):
            start, box = np.where(problem.is_missing, start, run.scale * start), problem.regression.box
            regression, solution = fit(
                problem.regression, setup, np.clip(start, *box) if box else start, problem.is_missing
            )
            seconds = time.perf_counter() - began
            end = exact_point(regression.problem, solution.x)
            slope = norm(end.face.gradient) if end.linearize() else np.nan
    except Exception as error:  # whatever went wrong, it costs only this row
        return lost_run(run, str(error) or type(error).__name__)
    return _blank_row(run, solution.status)._replace(
        cost=solution.cost,
        gradient_norm=float(slope),
        seconds=seconds,
        verified=solution.converged and not solution.unverified,
        message=solution.message,
        **vars(solution.counts),
    )


def lost_run(run: PlannedRun, reason: str = "its process died") -> RunRow:
    return _blank_row(run, FAILED)._replace(message=reason)


def _blank_row(run: PlannedRun, status: str) -> RunRow:
    return RunRow(Path(run.spec).stem, run.typed, run.scale, str(status))


@cache
def _compiled(spec: str, constants: tuple[str, ...]) -> CompiledProblem:
    return compile_problem(load(spec, Flags(constants=constants)).spec)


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
