"""`nlsq select`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument

from engine.errors import InputError, listing
from nlsq_cli.commands import flags
from nlsq_cli.commands.help import Heading
from nlsq_cli.exits import Exit

if TYPE_CHECKING:
    from nlsq_cli.rivals.report import Selection
    from nlsq_cli.spec.flags import Flags


@flags.describing_a_problem
def select(
    specs: Annotated[list[str], Argument(metavar="SPEC...", help="Problem files, or formulas in quotes.")],
    *,
    data: Annotated[
        list[str] | None, Heading.OWN.flag("--data FILE", "Data in place of each SPEC's.")
    ] = None,
    vary: Annotated[
        list[str] | None, Heading.OWN.flag("--vary NAME=LO..HI", "A rival for each value of a constant.")
    ] = None,
    criterion: Annotated[
        str | None, Heading.OWN.flag("--criterion NAME", "aicc, aic or bic (the default with --vary).")
    ] = None,
    given: "Flags",
    as_json: Annotated[
        bool, Heading.OUTPUT.flag("--json", "Print the ranking as JSON, and nothing else.")
    ] = False,
    output: Annotated[
        Path | None, Heading.OUTPUT.flag("-o --output FILE", "The ranking: .csv, .jsonl, .json or .h5.")
    ] = None,
    plot: Annotated[
        Path | None, Heading.OUTPUT.flag("--plot FILE", "The rivals over the data; - is the terminal.")
    ] = None,
    strict: flags.Strict = False,
    depfile: flags.Depfile = None,
    jobs: flags.Jobs = None,
    quiet: flags.Quiet = False,
) -> None:
    """Fit rival models to the same data, and rank them.

    \b
      nlsq select "y = a*exp(-t/tau)" "y = a*exp(-t/tau) + c" --data decay.csv
      nlsq select peaks.toml --vary n=1..4 --plot peaks.png

    A flag that names a parameter applies to the rivals that have it.
    Exits with 0 if there is a best model, 1 if not, and 2 for rivals that cannot be compared.
    """
    from nlsq_cli.plots.output import TERMINAL, claim_plot, draw
    from nlsq_cli.report import console
    from nlsq_cli.report.for_make import write_depfile
    from nlsq_cli.report.outputs import Destinations, failed_name, write_by_outcome
    from nlsq_cli.report.progress import tracked
    from nlsq_cli.rivals import comparability, preparation, report
    from nlsq_cli.rivals.picture import rivals_chart
    from nlsq_cli.rivals.ranking import CRITERIA, ranked
    from nlsq_cli.rivals.verdict import cautions

    # AICc takes a peak too many for a real one in most spectra, however many rows they have.
    if (criterion := (criterion or ("bic" if vary else "aicc")).lower()) not in CRITERIA:
        raise InputError(f"--criterion {criterion}: expected {listing(CRITERIA, last='or')}")
    models, files = _models_and_files(specs)
    rivals = preparation.rivals(models, flags.with_data(given, [*(data or []), *files]), vary or [])
    comparability.refuse_incomparable(rivals)
    inputs = [file for rival in rivals for file in rival.job.inputs]
    destinations = Destinations(inputs)
    destinations.claim("-o", output, report.SUFFIXES)
    destinations.claim("-o", output and failed_name(output), report.SUFFIXES)
    destinations.claim_depfile(depfile, output)
    claim_plot(destinations, "--plot", plot)

    ranking = ranked(list(tracked(preparation.fits(rivals, jobs), len(rivals), quiet)), criterion)
    warnings = [*comparability.doubts(rivals), *cautions(ranking)]
    selection = report.Selection(ranking, criterion, warnings)
    code = _exit_code(selection, strict)

    if plot and plot != TERMINAL:
        draw(plot, rivals_chart(selection, has_colour=True), as_json)
    if depfile and output:
        write_depfile(depfile, output, inputs)
    written = output and write_by_outcome(output, lambda path: report.write(path, selection), not code)
    if as_json:
        console.out().write(report.as_json(selection))
    elif not quiet:
        report.show(selection)
    if plot == TERMINAL:
        draw(plot, rivals_chart(selection, has_colour=False), as_json)
    if as_json or quiet or not console.streams_are_one():
        report.show_trouble(selection)
    if written != output:
        console.err().line(f"the ranking is in {written}; {output} is written only by a run that succeeds")
    raise typer.Exit(code)


def _models_and_files(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Data files may follow the models as in `fit`, and do after `--data run*.csv`."""
    from nlsq_cli.spec.loading import is_data

    files = list(filter(is_data, arguments))
    if len(files) == len(arguments):
        raise InputError(
            f"{files[0]} is a data file; give the rival models too, as formulas or problem files"
        )
    return [each for each in arguments if each not in files], files


def _exit_code(selection: "Selection", strict: bool) -> Exit:
    from nlsq_cli.running.fit import exit_code

    codes = [exit_code(each.result, strict) for each in selection.ranking]
    if Exit.INTERRUPTED in codes:
        return Exit.INTERRUPTED
    if not selection.ranking[0].is_eligible:
        return Exit.NOT_CONVERGED
    return Exit.UNMET_EXPECTATION if strict and selection.warnings else codes[0]
