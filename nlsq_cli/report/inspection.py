"""What `nlsq check` shows."""

import numpy as np

from engine.errors import counted, listing
from engine.fitting import plan
from engine.methods import Setup
from nlsq_cli.compiler.parameters import Parameter
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.report import console
from nlsq_cli.report.rounding import plain
from nlsq_cli.report.terminal import show_heading, show_warnings


def show_check(problem: CompiledProblem, setup: Setup) -> None:
    path, declined = plan(problem.regression, setup, problem.is_missing, problem.spec.intervals)
    if reason := declined.get("batched") or problem.why_not_stacked:
        declined["batched"] = reason
    screen = console.out()
    show_heading(screen, problem)
    for table in problem.tables.values():
        screen.line()
        screen.line(f"{table.label}: ", "; ".join(table.notes))
        screen.line("  columns: ", listing([repr(header) for header in table.headers], most=30))
    if columns := _ranges(problem):
        screen.line()
        screen.table(("name", "column", "least", "greatest"), list(dict.fromkeys(columns)), "<<>>")
    screen.line()
    screen.table(("parameter", "start", ""), [_parameter(each) for each in problem.layout.parameters], "<><")
    if problem.derived:
        screen.line("derived: ", listing(list(problem.derived), most=30))
    screen.line()
    screen.line(
        f"{counted(problem.rows, 'residual')}, {counted(problem.layout.size, 'unknown')}; ",
        _structure(problem),
    )
    if problem.is_missing.any():
        cost = "the fit will search for the starts that are not given"
    else:
        residuals = np.asarray(problem.regression.problem.residuals(problem.start))
        cost = f"cost at the start {plain(residuals @ residuals / 2, 10)}"
    how = f"by passes over a tall table, {'streamed' if problem.windows else 'held in memory'}"
    screen.line(f"{cost}; method {setup.name}, {how if path == 'tall' else f'with {path} storage'}")
    for name, reason in declined.items():
        screen.line(f"  not {name}{' in a batch' * (name == 'batched')}: ", reason)
    if "batched" not in declined:
        screen.line("  batched in a batch")
    show_warnings(console.err(), problem.warnings)


def _ranges(problem: CompiledProblem) -> list[tuple[str, str, str, str]]:
    ends: dict[tuple[int, str, str], list[float]] = {}
    for number, each in (pair for part in problem.parts() for pair in enumerate(part.blocks)):
        for name, values in each.columns.items() if each.source else ():
            shown, sizes = (f"abs({name})", np.abs(values)) if np.iscomplexobj(values) else (name, values)
            ends.setdefault((number, shown, repr(each.selectors[name])), []).extend(
                (sizes.min(), sizes.max())
            )
    return [(name, source, plain(min(own)), plain(max(own))) for (_, name, source), own in ends.items()]


def _parameter(each: Parameter) -> tuple[str, str, str]:
    starts = (
        plain(float(start), 10) if has else "none"
        for start, has in zip(each.start.flat[:5], each.has_start.flat[:5], strict=True)
    )
    remarks = ["fixed"] * (each.offset is None)
    if each.labels:
        remarks.append(f"per {each.per}: {listing(each.labels, most=4)}")
    for word, bounds in (("min", each.lower), ("max", each.upper)):
        if np.isfinite(bounds).any() and each.offset is not None:
            remarks.append(
                f"{word} {plain(bounds.item(0), 10)}" + ", ..." * bool(np.any(bounds != bounds.flat[0]))
            )
    return (
        each.name + f"[1..{each.start.size}]" * (each.start.ndim and not each.labels),
        ", ".join(starts) + ", ..." * (each.start.size > 5) if each.has_start.any() else "none",
        "; ".join(remarks),
    )


def _structure(problem: CompiledProblem) -> str:
    sparsity, n = problem.regression.problem.sparsity, problem.regression.n
    if sparsity is None or not n or sparsity.entries >= sparsity.rows * n:
        return "J is 100% full"
    pattern = sparsity.pattern()
    lengths, firsts = pattern.lengths[pattern.lengths > 0], pattern.starts[:-1][pattern.lengths > 0]
    parts = [f"J is {100 * len(pattern.columns) / (sparsity.rows * n):.3g}% full"]
    if lengths.size:
        counts = " to ".join(f"{length:,}" for length in dict.fromkeys((lengths.min(), lengths.max())))
        width = np.max(pattern.columns[firsts + lengths - 1] - pattern.columns[firsts]) + 1
        parts.append(
            f"a row reads {counts} of the unknowns" + f", within a band of {width:,}" * bool(width <= n / 4)
        )
    if long := int(pattern.is_long.sum()):
        parts.append(f"{counted(long, 'dense row')} would fill J'J")
    return "; ".join(parts)
