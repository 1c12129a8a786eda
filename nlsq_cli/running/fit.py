"""One fit."""

from typing import Any, NamedTuple

import numpy as np

from engine.errors import InputError, closest, located
from engine.methods.presets import PRESETS
from engine.methods.setup import Setup, acceptable, configure
from engine.regression.fitting import fit
from engine.solver.outcome import Observer, Status
from nlsq_cli.analysis.estimates import analyse
from nlsq_cli.analysis.expectations import refuse_malformed
from nlsq_cli.analysis.intervals import Tracker, untracked
from nlsq_cli.analysis.result import Result
from nlsq_cli.compiler.problem import CompiledProblem, compile_problem
from nlsq_cli.compiler.roles import names_in_use
from nlsq_cli.exits import Exit
from nlsq_cli.spec.description import SolverSpec
from nlsq_cli.spec.flags import Flags, assignments
from nlsq_cli.spec.loading import load


class Job(NamedTuple):
    problem: CompiledProblem
    setup: Setup
    document: dict[str, Any]


def prepare(spec: str, flags: Flags) -> Job:
    """Everything that can be refused without solving is refused here, the cheapest first."""
    description, document, own_constants = load(spec, flags)
    with located(description.label):
        setup = set_up(description.solver)
        for name in assignments("-c", flags.constants):
            if name not in own_constants and name not in (used := names_in_use(description)):
                near = closest(name, used)
                raise InputError(
                    f"-c {name}: nothing uses this name; {f'did you mean {near!r}?' if near else 'remove it'}"
                )
    problem = compile_problem(description)
    refuse_malformed(problem)
    return Job(problem, setup, document)


def set_up(solver: SolverSpec) -> Setup:
    """A method chosen by a flag keeps those of the file's options that it can take; a preset keeps none."""
    inherited = {} if solver.method in PRESETS else solver.if_used
    return configure(solver.method, acceptable(solver.method, solver.options, inherited))


def run(job: Job, observer: Observer | None = None, track: Tracker = untracked) -> Result:
    problem = job.problem
    with located(problem.spec.label):
        if not problem.layout.free:
            raise InputError("there is no free parameter to fit; `nlsq check` shows the cost as it stands")
        found = fit(problem.regression, job.setup, problem.start, problem.is_missing, observer)
    solution = found.solution
    if solution.status is Status.NON_FINITE and np.array_equal(solution.x, solution.start):
        problem.refuse_non_finite(solution.start)
    try:
        return analyse(problem, found, track)
    except KeyboardInterrupt:
        message = "interrupted while the errors were being found"
        return analyse(
            problem, found._replace(solution=solution._replace(status=Status.INTERRUPTED, message=message))
        )


def exit_code(result: Result, strict: bool) -> Exit:
    if result.solution.status is Status.INTERRUPTED:
        return Exit.INTERRUPTED
    if not result.solution.converged:
        return Exit.NOT_CONVERGED
    is_met = all(result.expectations.values()) and not (strict and result.warnings)
    return Exit.SUCCESS if is_met else Exit.UNMET_EXPECTATION
