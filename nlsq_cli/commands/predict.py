"""`nlsq predict`."""

import os
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from engine.errors import InputError
from nlsq_cli.commands import flags
from nlsq_cli.exits import Exit

_AT_HELP = "An input's values: V1,V2,... or LO:HI:COUNT[:log]."


def predict(
    result: Annotated[Path, Argument(metavar="RESULT", help="A .json or .h5 file from `nlsq fit -o`.")],
    data: Annotated[
        str | None, Argument(metavar="[DATA]", help="A file of points; - is standard input.")
    ] = None,
    at: Annotated[list[str] | None, Option(metavar="NAME=VALUES", help=_AT_HELP)] = None,
    solve_for: Annotated[
        str | None, Option(metavar="NAME", help="Find this input, given the observed side.")
    ] = None,
    bounds: Annotated[
        list[str] | None, Option("--bound", metavar="NAME=LO:HI", help="Look there, not in the fitted range.")
    ] = None,
    columns: flags.Columns = None,
    block: Annotated[int | None, Option(metavar="N", help="Only this block of residuals, from 1.")] = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write the table here: .csv or .jsonl.")
    ] = None,
    strict: flags.Strict = False,
) -> None:
    """Evaluate a fit at new points, or invert it, with 95% bands.

    \b
      nlsq predict decay.json --at t=0:10:101
      nlsq predict decay.json times.csv -o expected.csv
      nlsq predict standards.json --solve-for conc --at od=0.4,0.9

    Writes CSV. Several inputs give every combination of their values.
    """
    from nlsq_cli.prediction.fitted import load_fitted
    from nlsq_cli.prediction.inverse import sought
    from nlsq_cli.prediction.table import predictions
    from nlsq_cli.report import console
    from nlsq_cli.report.outputs import Destinations
    from nlsq_cli.report.tables import TABLE_SUFFIXES, print_table, write_table
    from nlsq_cli.report.terminal import show_warnings
    from nlsq_cli.spec.flags import column_sources

    if bounds and solve_for is None:
        raise InputError("--bound goes with --solve-for, and says where to look for that input")
    lists, file = _lists_and_file(at or [], data)
    fitted = load_fitted(result)
    Destinations([str(result), file or "", *fitted.files]).claim("-o", output, TABLE_SUFFIXES)
    mapped = column_sources(columns)
    unknown = None if solve_for is None else sought(fitted, solve_for, bounds or [], lists)
    header, rows, warnings = predictions(fitted, lists, file, mapped, block, unknown)
    is_success = not (strict and warnings)
    if output is None:
        print_table(header, rows)
    elif is_success:  # or Make would take it for a fresh target
        write_table(output, header, rows)
    show_warnings(console.err(), warnings)
    raise typer.Exit(Exit.SUCCESS if is_success else Exit.UNMET_EXPECTATION)


def _lists_and_file(at: list[str], data: str | None) -> tuple[list[str], str | None]:
    """`--at` takes a data file too."""
    # Not pathlib, which raises for a list that is too long to be a file's name.
    files = [text for text in at if text == "-" or os.path.exists(text) or "=" not in text]  # noqa: PTH110
    for text in files:
        if text != "-" and not os.path.exists(text):  # noqa: PTH110
            raise InputError(
                f"--at {text}: expected NAME=V1,V2 or NAME=LO:HI:COUNT, or a data file that exists"
            )
    if data and "=" in data and not os.path.exists(data):  # noqa: PTH110
        raise InputError(f"{data}: no such file; values go after --at, as in --at {data}")
    given = [*files, *filter(None, [data])]
    if len(given) > 1:
        raise InputError(f"the points come from one data file, not from {given[0]} and {given[1]}")
    return [text for text in at if text not in files], given[0] if given else None
