"""`nlsq batch`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument

from engine.errors import InputError
from nlsq_cli.commands import flags
from nlsq_cli.commands.help import Heading
from nlsq_cli.exits import Exit

if TYPE_CHECKING:
    from nlsq_cli.spec.flags import Flags


@flags.describing_a_problem
def batch(
    spec: flags.Spec,
    files: Annotated[
        list[str] | None, Argument(metavar="[DATA]...", help="Data files, or patterns in quotes.")
    ] = None,
    *,
    files_from: Annotated[
        str | None, Heading.OWN.flag("--files-from LIST", "A file that names data files, one a line.")
    ] = None,
    by: Annotated[
        str | None, Heading.OWN.flag("--by COLUMN", "One fit for each value of this column.")
    ] = None,
    along: Annotated[
        int | None, Heading.OWN.flag("--along AXIS", "One fit for each HDF5 slice along this axis.")
    ] = None,
    given: "Flags",
    warm_start: Annotated[
        bool, Heading.PARAMETERS.flag("--warm-start", "Start each fit from the one before.")
    ] = False,
    output: Annotated[
        Path | None, Heading.OUTPUT.flag("-o --output FILE", "The table: .csv, .jsonl or .h5.")
    ] = None,
    resume: Annotated[
        bool, Heading.RUNNING.flag("--resume", "Keep the fits that a broken run finished.")
    ] = False,
    plot: Annotated[
        Path | None, Heading.OUTPUT.flag("--plot FILE", "Parameters across the fits; - is the terminal.")
    ] = None,
    strict: flags.Strict = False,
    depfile: flags.Depfile = None,
    save_problem: flags.SaveProblem = None,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    quiet: flags.Quiet = False,
) -> None:
    """Fit one problem to many data sets.

    \b
      nlsq batch decay.toml runs/*.csv -o fits.csv
      nlsq batch "rate = v*s/(k + s)" assay.csv --by well

    Exits with 1 unless all converged, 2 for a bad call, 3 if an expectation failed.
    """
    began = time.perf_counter()
    if resume and not output:
        raise InputError("--resume continues the journal beside the -o file; give -o too")
    if warm_start and scheduler is not None:
        raise InputError("--warm-start fits in sequence on this machine, so it cannot use --scheduler")

    from nlsq_cli.batch import delivery, table
    from nlsq_cli.batch.inputs import at_risk, file_names
    from nlsq_cli.batch.journal import journal_name
    from nlsq_cli.batch.preparation import prepare
    from nlsq_cli.batch.recipe import Split
    from nlsq_cli.parallel import executor
    from nlsq_cli.plots.output import claim_plot
    from nlsq_cli.report.for_make import refuse_unspeakable, write_depfile, write_problem
    from nlsq_cli.report.outputs import Destinations

    prepared = prepare(spec, file_names(files or [], files_from), given, Split(by, along))
    suffix = output.suffix.lower() if output else ".csv"
    prepared = prepared._replace(
        recipe=prepared.recipe._replace(strict=strict, warm_start=warm_start, suffix=suffix)
    )
    others = [*prepared.others, *filter(None, [files_from])]
    journal = output and journal_name(output)
    destinations = Destinations(
        [*others, *at_risk(prepared.inputs, [output, journal, save_problem, depfile, plot])]
    )
    destinations.claim("-o", output, table.SUFFIXES)
    destinations.claim("-o", journal, ())
    destinations.claim("--save-problem", save_problem, [".toml"])
    destinations.claim_depfile(depfile, output)
    claim_plot(destinations, "--plot", plot)
    if depfile:
        refuse_unspeakable([str(output), *others, *(each.name for each in prepared.inputs)])
    if save_problem:
        write_problem(save_problem, prepared.job.document)

    rendered: list[bytes] | None = [] if plot else None
    try:
        with executor(jobs, scheduler) as workers:
            if output:
                summary = delivery.to_file(prepared, workers, output, resume, quiet, rendered)
            else:
                summary = delivery.to_screen(prepared, workers, quiet, rendered)
    except KeyboardInterrupt:
        raise typer.Exit(Exit.INTERRUPTED) from None
    if depfile and output:
        write_depfile(depfile, output, [*others, *summary.files])
    if not summary.is_whole:
        raise typer.Exit(summary.code)
    if plot and rendered:
        from nlsq_cli.batch.picture import draw_table

        draw_table(plot, prepared.recipe, rendered, is_stdout_taken=not output)
    summary.show(time.perf_counter() - began, quiet)
    raise typer.Exit(summary.code)
