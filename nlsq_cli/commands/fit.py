"""`nlsq fit`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nlsq_cli.commands import flags
from nlsq_cli.commands.help import Heading

if TYPE_CHECKING:
    from nlsq_cli.spec.flags import Flags


@flags.describing_a_problem
def fit(
    spec: flags.Spec,
    data: flags.Data = None,
    *,
    given: "Flags",
    as_json: Annotated[
        bool, Heading.OUTPUT.flag("--json", "Print the result as JSON, and nothing else.")
    ] = False,
    output: Annotated[
        Path | None, Heading.OUTPUT.flag("-o --output FILE", "The result: .json, .csv or .h5.")
    ] = None,
    curve: Annotated[
        Path | None, Heading.OUTPUT.flag("--curve FILE", "Each row's inputs, observed, fitted, residual.")
    ] = None,
    log: Annotated[
        Path | None, Heading.OUTPUT.flag("--log FILE", "The convergence log: .csv or .jsonl.")
    ] = None,
    verbose: Annotated[bool, Heading.OUTPUT.flag("-v --verbose", "Show that log on standard error.")] = False,
    plot: Annotated[
        Path | None, Heading.OUTPUT.flag("--plot FILE", "A picture: .png, .svg, .pdf; - is the terminal.")
    ] = None,
    plot_log: Annotated[
        Path | None, Heading.OUTPUT.flag("--plot-log FILE", "A picture of the convergence.")
    ] = None,
    strict: flags.Strict = False,
    depfile: flags.Depfile = None,
    save_problem: flags.SaveProblem = None,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    quiet: flags.Quiet = False,
) -> None:
    """Fit a model to data.

    \b
      nlsq fit "y = a*exp(-t/tau) + c" decay.csv
      nlsq fit decay.toml -o decay.json --plot decay.png
      nlsq fit "y = a*exp(-t/tau)" run*.csv --per a=file

    Exits with 0 if it converged, 1 if not, 2 for bad input, and 3 if an expectation failed.
    """
    from nlsq_cli.analysis.curve import curve as curve_table
    from nlsq_cli.plots.pictures import Pictures
    from nlsq_cli.report import console, terminal
    from nlsq_cli.report.for_make import write_depfile, write_problem
    from nlsq_cli.report.log import logging_to, status_line
    from nlsq_cli.report.outputs import Destinations, failed_name, write_by_outcome
    from nlsq_cli.report.progress import tracked
    from nlsq_cli.report.result_files import RESULT_SUFFIXES, as_document, to_json, write_result
    from nlsq_cli.report.tables import TABLE_SUFFIXES, write_table
    from nlsq_cli.running.fit import exit_code, prepare, run

    job = prepare(spec, flags.with_data(given, data))
    problem = job.problem
    destinations = Destinations(job.inputs)
    destinations.claim("-o", output, RESULT_SUFFIXES)
    destinations.claim("-o", output and failed_name(output), RESULT_SUFFIXES)
    destinations.claim("--curve", curve, TABLE_SUFFIXES)
    destinations.claim("--log", log, TABLE_SUFFIXES)
    destinations.claim("--save-problem", save_problem, [".toml"])
    destinations.claim_depfile(depfile, output)
    pictures = Pictures(destinations, plot, plot_log)

    if scheduler and not problem.regression.passes and not quiet:
        console.err().line(
            "this fit runs here: only a tall one, as docs/performance.md defines it, is sharded"
        )
    with logging_to(log, verbose, shows_progress=not quiet) as observer, status_line(not quiet) as show:
        if problem.states:
            problem.states.integrator.on_progress = show
        result = run(job, pictures.watching(observer), partial(tracked, quiet=quiet), jobs, scheduler)
    code = exit_code(result, strict)

    document = as_document(result, problem, job.document) if as_json or output else {}
    if curve:
        write_table(curve, *curve_table(problem, result.solution.x))
    pictures.write(problem, result)
    if save_problem:
        write_problem(save_problem, job.document)
    if depfile and output:
        write_depfile(depfile, output, job.inputs)
    written = output and write_by_outcome(output, lambda path: write_result(path, result, document), not code)
    if as_json:
        console.out().write(to_json(document))
    elif not quiet:
        terminal.show_fit(problem, result)
    pictures.show(problem, result, is_stdout_taken=as_json)
    if as_json or quiet or not console.streams_are_one():
        terminal.show_trouble(result)
    if written != output:
        console.err().line(f"the result is in {written}; {output} is written only by a fit that succeeds")
    raise typer.Exit(code)
