"""One fit."""

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np

from engine.errors import InputError, closest, located
from engine.fitting import fit
from engine.methods import PRESETS, Observer, Setup, Status, acceptable, configure
from nlsq_cli.analysis.estimates import analyse
from nlsq_cli.analysis.expectations import refuse_malformed
from nlsq_cli.analysis.intervals import Tracker, untracked
from nlsq_cli.analysis.result import Result
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.compiler.roles import names_in_use
from nlsq_cli.compiler.tall import compile_for_passes
from nlsq_cli.data.results import read_result
from nlsq_cli.data.table import files_behind
from nlsq_cli.exits import Exit
from nlsq_cli.running.earlier import started_from
from nlsq_cli.spec.description import ProblemSpec, SolverSpec
from nlsq_cli.spec.flags import Flags, assignments
from nlsq_cli.spec.loading import Loaded, load


class Job(NamedTuple):
    problem: CompiledProblem
    setup: Setup
    document: dict[str, Any]
    """The call as a problem file, with every parameter declared."""
    inputs: list[str]
    """The files that were read."""


def prepare(spec: str, flags: Flags) -> Job:
    return prepared(load(spec, flags), flags, compile_for_passes)


def prepared(loaded: Loaded, flags: Flags, compiled: Callable[[ProblemSpec, Setup], CompiledProblem]) -> Job:
    """Everything that can be refused without solving is refused here, the cheapest first."""
    description, document, own_constants = loaded
    with located(description.label):
        setup = set_up(description.solver)
        _refuse_unused("-c", assignments("-c", flags.constants).keys() - own_constants, description)
        # A column may be renamed only to free its header for a parameter.
        renamed = assignments("--column", flags.columns).items()
        _refuse_unused(
            "--column",
            {
                name
                for name, source in renamed
                if source not in {*description.parameters, *description.constants, *description.definitions}
            },
            description,
        )
    problem = compiled(description, setup)
    refuse_malformed(problem)
    inputs = [
        description.label,
        *description.included,
        *(file for path, table in problem.tables.items() for file in (path, *files_behind(table))),
    ]
    declared = document.get("parameters", {})
    document["parameters"] = {each.name: declared.get(each.name, {}) for each in problem.layout.parameters}
    if flags.start_from:
        with located(f"--start-from {flags.start_from}"):
            values = {
                name: each["value"] for name, each in read_result(flags.start_from)["parameters"].items()
            }
            problem = started_from(problem, values, but=assignments("-p", flags.starts))
        inputs.append(str(flags.start_from))
        _record_starts(problem, document["parameters"])
    solver = description.solver
    chosen = {**solver.if_used, **solver.options} if solver.method not in PRESETS else solver.options
    options = {key: setup.options[key] for key in chosen if key in setup.options}
    document["solver"] = {"method": solver.method} | {
        key: "none" if each is None else each for key, each in options.items()
    }
    return Job(problem, setup, document, [file for file in inputs if file])


def _refuse_unused(flag: str, names: Collection[str], description: ProblemSpec) -> None:
    used = (
        names_in_use(description) | {each.per or "" for each in description.parameters.values()}
        if names
        else set()
    )
    for name in sorted(set(names) - used):
        near = closest(name, used)
        raise InputError(
            f"{flag} {name}: nothing uses this name; {f'did you mean {near!r}?' if near else 'remove it'}"
        )


def _record_starts(problem: CompiledProblem, declared: dict[str, Any]) -> None:
    for each in problem.layout.free:
        start = each.start.tolist()
        if each.labels:
            start = {
                label: value
                for label, value, has in zip(each.labels, start, each.has_start, strict=True)
                if has
            }
        if each.has_start.all() or each.labels:
            own = declared[each.name]
            declared[each.name] = (own if isinstance(own, dict) else {}) | {"start": start}


def set_up(solver: SolverSpec) -> Setup:
    """A method chosen by a flag keeps those of the file's options that it can take; a preset keeps none."""
    inherited = {} if solver.method in PRESETS else solver.if_used
    return configure(solver.method, acceptable(solver.method, solver.options, inherited))


def run(
    job: Job,
    observer: Observer | None = None,
    track: Tracker = untracked,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Result:
    """`jobs` and `scheduler` share out the rows of a tall problem."""
    with shared(job.problem, jobs, scheduler):
        return _run(job, observer, track)


@contextmanager
def shared(problem: CompiledProblem, jobs: int | None, scheduler: str | None) -> Iterator[None]:
    """Inside this, a tall problem's passes use the cores or the cluster, with the same results to the bit."""
    if not (problem.regression.passes or scheduler):
        yield
        return
    from nlsq_cli.parallel import executor

    with executor(jobs, scheduler) as workers, ExitStack() as ending:
        if passes := problem.regression.passes:
            spread = ending.enter_context(workers.holding(passes.pieces, passes.count))
            ending.callback(setattr, passes, "spread", passes.spread)
            passes.spread = spread
        yield


def _run(job: Job, observer: Observer | None, track: Tracker) -> Result:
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
        return analyse(problem, found.remarked(status=Status.INTERRUPTED, message=message))


def exit_code(result: Result, strict: bool) -> Exit:
    if result.solution.status is Status.INTERRUPTED:
        return Exit.INTERRUPTED
    if not result.solution.converged:
        return Exit.NOT_CONVERGED
    is_met = all(result.expectations.values()) and not (strict and result.warnings)
    return Exit.SUCCESS if is_met else Exit.UNMET_EXPECTATION
