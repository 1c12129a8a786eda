"""A ranking on the terminal, and in files."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from nlsq_cli.data.results import RESULT_FORMAT
from nlsq_cli.notice import Notice
from nlsq_cli.report import console, terminal
from nlsq_cli.report.result_files import as_document, to_json, write_hdf5, write_text
from nlsq_cli.report.rounding import plain
from nlsq_cli.report.tables import TABLE_SUFFIXES, write_table
from nlsq_cli.rivals.ranking import Ranked, Standing
from nlsq_cli.rivals.verdict import SPELLINGS, firmness, sentence

SUFFIXES = (*TABLE_SUFFIXES, ".json", ".h5")


class Selection(NamedTuple):
    ranking: Sequence[Ranked]
    criterion: str
    warnings: Sequence[Notice]


def show(selection: Selection) -> None:
    """The table and the verdict, and then the best fit."""
    screen, (ranking, criterion, warnings) = console.out(), selection
    header = [*Standing._fields[:-1], f"{SPELLINGS[criterion]} behind", ""]
    screen.table(header, list(map(_cells, ranking)), "<<>>>>>>><")
    screen.line()
    screen.line(screen.styled(sentence(ranking, criterion), "bold"))
    if criterion != "aicc":
        screen.line(f"The order is by {SPELLINGS[criterion]}, and the weights are from AICc.")
    terminal.show_warnings(screen, warnings)
    if ranking[0].is_eligible:
        screen.line()
        terminal.show_fit(ranking[0].rival.job.problem, ranking[0].result)


def show_trouble(selection: Selection) -> None:
    """What must be seen even when the report goes elsewhere, or nowhere."""
    screen, best = console.err(), selection.ranking[0]
    terminal.show_warnings(screen, selection.warnings)
    if best.is_eligible:
        terminal.show_trouble(best.result)
    else:
        screen.line(screen.styled(sentence(selection.ranking, selection.criterion), "red"))


def as_json(selection: Selection) -> str:
    ranking, criterion, warnings = selection
    return to_json(
        {
            "format": RESULT_FORMAT,
            "best": ranking[0].rival.name if ranking[0].is_eligible else None,
            "criterion": criterion,
            "firmness": firmness(ranking),
            "message": sentence(ranking, criterion),
            "warnings": [warning._asdict() for warning in warnings],
            "models": [
                each.standing._asdict() | {"constants": each.rival.constants, "result": _result(each)}
                for each in ranking
            ],
        }
    )


def write(path: Path, selection: Selection) -> None:
    rows, suffix = [each.standing for each in selection.ranking], path.suffix.lower()
    if suffix in TABLE_SUFFIXES:
        write_table(path, Standing._fields, rows)
    elif suffix == ".h5":
        filled = ([math.nan if cell is None else cell for cell in row] for row in rows)
        write_hdf5(path, dict(zip(Standing._fields, zip(*filled, strict=True), strict=True)))
    else:
        write_text(path, as_json(selection))


def _result(entry: Ranked) -> Any:
    job = entry.rival.job
    return json.loads(to_json(as_document(entry.result, job.problem, job.document)))


def _cells(entry: Ranked) -> list[str]:
    def rounded(number: float, decimals: int) -> str:
        return f"{number:z.{decimals}f}" if abs(number) < 1e9 else plain(number)

    model, status, rank, rss, *criteria, weight, delta = entry.standing
    codes = dict.fromkeys(warning.code for warning in entry.result.warnings)
    return [
        " ".join(model.split()),
        status,
        plain(rank),
        plain(rss),
        *(rounded(each, 2) for each in criteria),
        rounded(weight, 3),
        rounded(delta, 1),
        ", ".join(codes),
    ]
