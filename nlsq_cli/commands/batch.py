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
    each: Annotated[
        str | None, Heading.OWN.flag("--each NAME[=PATTERN]", "One fit for each column, as NAME.")
    ] = None,
    along: Annotated[
        str | None, Heading.OWN.flag("--along AXIS", "One fit for each slice of arrays; 1,2 for images.")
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
    curve: Annotated[
        Path | None, Heading.OUTPUT.flag("--curve FILE", "Each row's inputs, observed, fitted, residual.")
    ] = None,
    plot: Annotated[
        Path | None, Heading.OUTPUT.flag("--plot FILE", "Parameters across the fits; with --each, panels.")
    ] = None,
    panels: Annotated[
        Path | None, Heading.OUTPUT.flag("--panels FILE", "A small panel of data and fit for each fit.")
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
      nlsq batch "od = a*exp(k*t)" plate.csv --each od --plot plate.png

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
    from nlsq_cli.report.tables import TABLE_SUFFIXES

    prepared = prepare(spec, file_names(files or [], files_from), given, Split.from_flags(by, along, each))
    suffix = output.suffix.lower() if output else ".csv"
    prepared = prepared._replace(
        recipe=prepared.recipe._replace(strict=strict, warm_start=warm_start, suffix=suffix)
    )
    others = [*prepared.others, *filter(None, [files_from])]
    journal = output and journal_name(output)
    destinations = Destinations(
        [*others, *at_risk(prepared.inputs, [output, journal, save_problem, depfile, curve, plot, panels])]
    )
    destinations.claim("-o", output, table.SUFFIXES)
    destinations.claim("-o", journal, ())
    destinations.claim("--save-problem", save_problem, [".toml"])
    destinations.claim_depfile(depfile, output)
    destinations.claim("--curve", curve, TABLE_SUFFIXES)
    claim_plot(destinations, "--plot", plot)
    claim_plot(destinations, "--panels", panels)
    if each is not None and not panels:
        plot, panels = None, plot
    if depfile:
        refuse_unspeakable([str(output), *others, *(each.name for each in prepared.inputs)])
    if save_problem:
        write_problem(save_problem, prepared.job.document)

    if not quiet:
        delivery.show_matches(prepared)
    extras = delivery.Extras(curve, plot, panels)
    try:
        with executor(jobs, scheduler) as workers:
            if output:
                summary = delivery.to_file(prepared, workers, output, extras, resume, quiet)
            else:
                summary = delivery.to_screen(prepared, workers, extras, quiet)
    except KeyboardInterrupt:
        raise typer.Exit(Exit.INTERRUPTED) from None
    if depfile and output:
        write_depfile(depfile, output, [*others, *summary.files])
    if summary.is_whole:
        summary.show(time.perf_counter() - began, quiet)
    raise typer.Exit(summary.code)
