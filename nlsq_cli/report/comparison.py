"""The summary of `nlsq compare`."""

from collections import Counter
from collections.abc import Sequence

from engine.methods import Status
from nlsq_cli.report import console
from nlsq_cli.running.comparison import FAILED, RunRow

_TOTALS = ("iterations", "residual_evaluations", "jacobian_evaluations", "factorizations")
_HEADER = (
    "method",
    "solved",
    "verified",
    "iterations",
    "residuals",
    "Jacobians",
    "factorizations",
    "seconds",
    "unsolved",
)


def by_method(rows: Sequence[RunRow]) -> dict[str, list[RunRow]]:
    groups: dict[str, list[RunRow]] = {}
    for row in rows:
        groups.setdefault(row.method, []).append(row)
    return groups


def show_summary(rows: Sequence[RunRow]) -> None:
    screen = console.out()
    screen.table(_HEADER, [_summary(method, own) for method, own in by_method(rows).items()], "<>>>>>>><")
    screen.line(
        screen.styled("Totals are over all runs. Verified runs pass nlsq's own test of convergence.", "dim")
    )


def show_failures(rows: Sequence[RunRow]) -> None:
    for row in rows:
        if row.status == FAILED:
            console.err().line(f"{row.problem}, {row.method}, start × {row.start_scale:g}: {row.message}")


def _summary(method: str, rows: Sequence[RunRow]) -> tuple[str, ...]:
    statuses = Counter(row.status for row in rows)
    solved = statuses.pop(Status.CONVERGED, 0)
    return (
        method,
        f"{solved}/{len(rows)}",
        str(sum(row.verified for row in rows)),
        *(f"{sum(getattr(row, key) for row in rows):,}" for key in _TOTALS),
        f"{sum(row.seconds for row in rows):.2f}",
        ", ".join(f"{count} {status}" for status, count in statuses.most_common()),
    )
