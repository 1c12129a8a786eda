"""A fit, for a person to read."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from engine.errors import counted
from engine.inference import Statistics
from engine.methods import Solution, Status
from engine.model import Term
from nlsq_cli.analysis.result import STATES, Entry, Estimate, Hold, Result, entries
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.notice import Notice
from nlsq_cli.report import console
from nlsq_cli.report.console import Console
from nlsq_cli.report.rounding import plain, to_error

_LONGEST_VECTOR = 12
_LONGEST_FORMULA = 240
_MOST_BLOCKS = 6
_MOST_STATEMENTS = 12
_NOTABLE_CORRELATION = 0.5
_REMEDIES = {
    Status.STALLED: "Try other starts (-p NAME=VALUE) or bounds; -v shows the path taken.",
    Status.DIVERGING: "Try a simpler model, or bounds.",
    Status.LIMIT: "Raise the limit with -O, or give better starts.",
    Status.NON_FINITE: "Try other starts (-p NAME=VALUE).",
}


def show_fit(problem: CompiledProblem, result: Result) -> None:
    screen = console.out()
    show_heading(screen, problem)
    screen.line()
    _show_estimates(screen, "parameter", result.parameters, result.intervals)
    if result.derived:
        screen.line()
        _show_estimates(screen, "derived", result.derived, result.intervals)
    if result.constraints and result.solution.converged:
        screen.line()
        screen.table(
            ("constraint", "", "multiplier"), [_hold(*each) for each in result.constraints.items()], "<<>"
        )
    screen.line()
    if correlations := _correlations(result):
        screen.line("correlations: ", correlations)
    screen.line(_goodness(result.statistics))
    for term in result.regression.terms:
        if term.robust_loss:
            screen.line(
                f"{term.loss} loss with scale {plain(term.loss_scale, 4)}: ", _outliers(term, result.solution)
            )
    _show_minima(screen, result)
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
    statements = problem.spec.system.texts if problem.spec.system else []
    for text in [*statements[:_MOST_STATEMENTS], *["..."] * (len(statements) > _MOST_STATEMENTS)]:
        screen.line(screen.styled(text[:_LONGEST_FORMULA] + " ..." * (len(text) > _LONGEST_FORMULA), "bold"))
    for each in problem.blocks[:_MOST_BLOCKS]:
        text = each.spec.text
        if each.part == "im":
            continue
        screen.line(screen.styled(text[:_LONGEST_FORMULA] + " ..." * (len(text) > _LONGEST_FORMULA), "bold"))
        rows = counted(each.tally.kept, "row") + (f" of {each.source}" if each.source else "")
        rows += ", each with a real and an imaginary residual" * bool(each.part)
        noise = [
            f"{key} = {given.span.source}"
            for key in ("sigma", "weights")
            if (given := getattr(each.spec, key))
        ]
        noise += [f"sigma of {name} = {given.span.source}" for name, given in each.spec.sigma_x.items()]
        noise += [f"covariance in {source.file}" for source in filter(None, [each.spec.covariance])]
        noise += [f"{each.spec.loss} loss"] * bool(each.spec.loss)
        screen.line("  ", "; ".join([rows, *noise, *each.tally.notes, *each.notes]))
    if len(problem.blocks) > _MOST_BLOCKS:
        screen.line(f"and {counted(len(problem.blocks) - _MOST_BLOCKS, 'more block')}")
    for comparison, loop in problem.spec.constraints.values():
        screen.line(
            "  subject to ", comparison.span.source.strip(), f" for {loop.span.source}" if loop else ""
        )
    for table in problem.tables.values():
        for text in table.skipped:
            screen.line(f"  {table.label}: {text}")


def show_warnings(screen: Console, warnings: Iterable[Notice]) -> None:
    for warning in warnings:
        screen.line(screen.styled(f"warning [{warning.code}]", "yellow"), f": {warning.message}")


def _show_cautions(screen: Console, result: Result) -> None:
    show_warnings(screen, result.warnings)
    for name, holds in result.expectations.items():
        if not holds:
            screen.line(screen.styled("expectation failed", "red"), f": {name}")


def _show_estimates(screen: Console, kind: str, estimates: Mapping[str, Estimate], intervals: str) -> None:
    rows = [row for name, estimate in estimates.items() for row in _rows(name, estimate)]
    screen.table(
        (kind, "value", "std. error", f"95% {intervals} interval".replace("linear ", ""), ""), rows, "<>><<"
    )


def _rows(name: str, estimate: Estimate) -> Iterator[tuple[str, ...]]:
    size = estimate.value.size
    if size <= _LONGEST_VECTOR:
        yield from map(_row, entries(name, estimate))
        return
    yield from map(_row, entries(name, estimate, range(3)))
    extent = f"from {plain(estimate.value.min(), 4)} to {plain(estimate.value.max(), 4)}"
    counts = () if estimate.state is None else np.bincount(estimate.state)
    states = "".join(
        f", {count:,} {state}"
        for count, state in zip(counts, STATES, strict=False)
        if count and state != "free"
    )
    yield "...", "", "", "", f"{size:,} in all, {extent}{states}; -o writes them"
    yield from map(_row, entries(name, estimate, [size - 1]))


def _row(entry: Entry) -> tuple[str, ...]:
    formatted = to_error(entry.value, entry.stderr)
    remark = "" if entry.state in (None, "free") else str(entry.state)
    if math.isnan(entry.stderr):
        return entry.name, formatted(entry.value) or "undefined", "", "", remark
    interval = " to ".join("open" if math.isinf(end) else formatted(end) for end in (entry.low, entry.high))
    return entry.name, formatted(entry.value), formatted(entry.stderr), interval, remark


def _hold(name: str, hold: Hold) -> tuple[str, str, str]:
    if hold.active.ndim:
        return name, f"{hold.active.sum():,} of {hold.active.size:,} active", ""
    return (name, "active", plain(float(hold.multiplier), 4)) if hold.active else (name, "not active", "")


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


def _correlations(result: Result) -> str:
    """The strongest few."""
    if result.covariance is None or (deviations := np.sqrt(result.covariance.diagonal())).size < 2:
        return ""
    first, second = np.triu_indices(len(deviations), 1)
    with np.errstate(all="ignore"):
        values = result.covariance[first, second] / deviations[first] / deviations[second]
    if np.isnan(values).all():
        return ""
    strong = [j for j in np.argsort(-np.abs(values), kind="stable") if abs(values[j]) >= _NOTABLE_CORRELATION]
    pairs = [
        f"{result.unknowns[first[j]]} and {result.unknowns[second[j]]} {values[j]:+.3f}" for j in strong[:4]
    ]
    more = f", and {len(strong) - 4} more beyond ±{_NOTABLE_CORRELATION}" * (len(strong) > 4)
    return ", ".join(pairs) + more or f"none beyond ±{_NOTABLE_CORRELATION}"


def _outliers(term: Term, solution: Solution) -> str:
    beyond = np.count_nonzero(np.abs(term.standardized(solution.x)) > (term.loss_scale or math.inf))
    return f"{beyond:,} of {counted(term.rows.count, 'residual')} beyond it"


def _show_minima(screen: Console, result: Result) -> None:
    if not result.minima:
        return
    names = [name for name, value in result.minima[0].parameters.items() if not value.ndim][:8]
    rows = [
        (str(number), plain(each.cost, 8), *(plain(float(each.parameters[name])) for name in names))
        for number, each in enumerate(result.minima, 1)
    ]
    screen.line()
    screen.table(("minimum", "cost", *names), rows, "<" + ">" * (1 + len(names)))
    screen.line()


def _show_outcome(screen: Console, solution: Solution) -> None:
    storage = solution.options["storage"]
    method = solution.method + f" ({storage})" * (storage != "dense")
    effort = f" after {counted(solution.counts.iterations, 'iteration')} of {method}: {solution.message}"
    if solution.converged:
        screen.line(screen.styled("converged", "green"), effort)
        return
    screen.line(screen.styled(f"NOT CONVERGED ({solution.status})", "red"), effort)
    if remedy := _REMEDIES.get(solution.status):
        screen.line("These values are only the best found. ", remedy)
