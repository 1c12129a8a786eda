"""A fit, for a person to read."""

import math
from collections.abc import Iterable, Iterator, Mapping

from engine.errors import counted, listing
from engine.inference.goodness import Statistics
from engine.solver.outcome import Solution, Status
from nlsq_cli.analysis.result import Entry, Estimate, Result, entries
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.notice import Notice
from nlsq_cli.report import console
from nlsq_cli.report.console import Console
from nlsq_cli.report.rounding import plain, to_error

_LONGEST_VECTOR = 12
_LONGEST_FORMULA = 240
_MOST_BLOCKS = 6
_REMEDIES = {
    Status.STALLED: "Try other starts (-p NAME=VALUE); -v shows the path taken.",
    Status.DIVERGING: "The data may have no finite optimum in this model: try a simpler one, or other starts.",
    Status.LIMIT: "Raise the limit with -O, or give better starts.",
    Status.NON_FINITE: "Try other starts (-p NAME=VALUE).",
}


def show_fit(problem: CompiledProblem, result: Result) -> None:
    screen = console.out()
    show_heading(screen, problem)
    screen.line()
    _show_estimates(screen, "parameter", result.parameters)
    if result.derived:
        screen.line()
        _show_estimates(screen, "derived", result.derived)
    screen.line()
    screen.line(_goodness(result.statistics))
    _show_outcome(screen, result.solution)
    _show_cautions(screen, result)


def show_trouble(result: Result) -> None:
    """What must be seen even when the report goes elsewhere, or nowhere."""
    screen = console.err()
    if not result.solution.converged:
        _show_outcome(screen, result.solution)
    _show_cautions(screen, result)


def show_heading(screen: Console, problem: CompiledProblem) -> None:
    if problem.spec.title:
        screen.line(screen.styled(problem.spec.title, "bold"))
    for each in problem.blocks[:_MOST_BLOCKS]:
        text = each.spec.text
        screen.line(screen.styled(text[:_LONGEST_FORMULA] + " ..." * (len(text) > _LONGEST_FORMULA), "bold"))
        rows = counted(each.block.rows.count, "row") + (f" of {each.source}" if each.source else "")
        noise = [
            f"{key} = {given.span.source}"
            for key in ("sigma", "weights")
            if (given := getattr(each.spec, key))
        ]
        screen.line("  ", "; ".join([rows, *noise, *each.notes]))
    if len(problem.blocks) > _MOST_BLOCKS:
        screen.line(f"and {counted(len(problem.blocks) - _MOST_BLOCKS, 'more block')}")
    for table in problem.tables.values():
        for text in table.skipped:
            screen.line(f"  {table.label}: {text}")
    if unstarted := [each.name for each in problem.layout.free if not each.has_start]:
        screen.line(f"  no start is given for {listing(unstarted)}, so 1 is used")


def show_warnings(screen: Console, warnings: Iterable[Notice]) -> None:
    for warning in warnings:
        screen.line(screen.styled(f"warning [{warning.code}]", "yellow"), f": {warning.message}")


def _show_cautions(screen: Console, result: Result) -> None:
    show_warnings(screen, result.warnings)
    for name, holds in result.expectations.items():
        if not holds:
            screen.line(screen.styled("expectation failed", "red"), f": {name}")


def _show_estimates(screen: Console, kind: str, estimates: Mapping[str, Estimate]) -> None:
    rows = [row for name, estimate in estimates.items() for row in _rows(name, estimate)]
    screen.table((kind, "value", "std. error", "95% interval", ""), rows, "<>><<")


def _rows(name: str, estimate: Estimate) -> Iterator[tuple[str, ...]]:
    listed = list(entries(name, estimate))
    if len(listed) <= _LONGEST_VECTOR:
        yield from map(_row, listed)
        return
    yield from map(_row, listed[:3])
    extent = f"from {plain(estimate.value.min(), 4)} to {plain(estimate.value.max(), 4)}"
    yield "...", "", "", "", f"{len(listed):,} in all, {extent}; -o writes them"
    yield _row(listed[-1])


def _row(entry: Entry) -> tuple[str, ...]:
    formatted = to_error(entry.value, entry.stderr)
    remark = "" if entry.state in (None, "free") else str(entry.state)
    if math.isnan(entry.stderr):
        return entry.name, formatted(entry.value) or "undefined", "", "", remark
    interval = f"{formatted(entry.low)} to {formatted(entry.high)}"
    return entry.name, formatted(entry.value), formatted(entry.stderr), interval, remark


def _goodness(figures: Statistics) -> str:
    is_absolute = figures.errors == "absolute"
    parts = [f"{'chi-square' if is_absolute else 'sum of squares'} {plain(figures.rss)}"]
    if figures.dof is not None:
        parts[0] += f" on {counted(figures.dof, 'degree')} of freedom"
    if figures.dof:
        reduced = f"reduced {plain(figures.rss / figures.dof, 4)}"
        parts.append(reduced if is_absolute else f"residual sd {plain(figures.residual_sd, 4)}")
    if not math.isnan(figures.r2):
        parts.append(f"R² {plain(figures.r2)}")
    return ", ".join(parts)


def _show_outcome(screen: Console, solution: Solution) -> None:
    effort = (
        f" after {counted(solution.counts.iterations, 'iteration')} of {solution.method}: {solution.message}"
    )
    if solution.converged:
        screen.line(screen.styled("converged", "green"), effort)
        return
    screen.line(screen.styled(f"NOT CONVERGED ({solution.status})", "red"), effort)
    if remedy := _REMEDIES.get(solution.status):
        screen.line("These values are only the best found. ", remedy)
