"""`nlsq compare`."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from engine.errors import InputError
from nlsq_cli.commands import flags
from nlsq_cli.exits import Exit

_METHOD_HELP = "A method, with its own options after commas."


def compare(
    specs: Annotated[list[str], Argument(metavar="SPEC...", help="Problem files.")],
    methods: Annotated[
        list[str] | None, Option("-m", "--method", metavar="NAME[,KEY=VALUE]", help=_METHOD_HELP)
    ] = None,
    scales: Annotated[
        str, Option("--scale-start", metavar="S1,S2,...", help="Multiply the start by each.")
    ] = "1",
    constants: flags.Constants = None,
    options: flags.Options = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="A row a run: .csv or .jsonl.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Performance profiles: .png, .svg or .pdf.")
    ] = None,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    quiet: flags.Quiet = False,
) -> None:
    """Race methods over problems and starts.

    \b
      nlsq compare examples/mgh/*.toml -m auto -m lm --scale-start 1,10 -o runs.csv
      nlsq compare *.toml -m hybrid,update=bfgs -m hybrid,update=dfp --plot race.png

    Repeat -m for each method. -c and -O apply wherever they are accepted.
    Exits with 0 whatever the runs' statuses.
    """
    from nlsq_cli.parallel import executor
    from nlsq_cli.plots import profiles
    from nlsq_cli.plots.output import claim_image
    from nlsq_cli.report import comparison
    from nlsq_cli.report.outputs import Destinations
    from nlsq_cli.report.progress import tracked
    from nlsq_cli.report.tables import TABLE_SUFFIXES, write_table
    from nlsq_cli.running.comparison import RunRow, performed, plan

    _refuse_formula_with_data(specs)
    runs, inputs = plan(specs, methods or [], scales, constants or [], options or [])
    destinations = Destinations(inputs)
    destinations.claim("-o", output, TABLE_SUFFIXES)
    claim_image(destinations, "--plot", plot)

    done: dict[int, RunRow] = {}
    code = Exit.SUCCESS
    try:
        with executor(jobs, scheduler) as workers:
            for index, row in tracked(performed(runs, workers), len(runs), quiet):
                done[index] = row
    except KeyboardInterrupt:
        code = Exit.INTERRUPTED
    rows = [done[index] for index in sorted(done)]
    if output and not code:
        write_table(output, RunRow._fields, rows)
    if plot and not code:
        profiles.write_profiles(plot, rows)
    comparison.show_failures(rows)
    if rows and not quiet:
        comparison.show_summary(rows)
    raise typer.Exit(code)


def _refuse_formula_with_data(specs: list[str]) -> None:
    from nlsq_cli.spec.loading import is_formula

    for spec, following in pairwise(specs):
        if is_formula(spec) and not is_formula(following) and not following.endswith(".toml"):
            raise InputError(
                f"{following}: compare takes no data file; put `model` and `data` in a problem file"
            )
