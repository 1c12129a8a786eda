"""What `nlsq check` shows."""

import numpy as np

from engine.errors import counted, listing
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.report import console
from nlsq_cli.report.rounding import plain
from nlsq_cli.report.terminal import show_heading, show_warnings


def show_check(problem: CompiledProblem, method: str) -> None:
    screen, start = console.out(), problem.layout.start
    show_heading(screen, problem)
    for table in problem.tables.values():
        screen.line()
        screen.line(f"{table.label}: ", "; ".join(table.notes))
        screen.line("  columns: ", listing([repr(header) for header in table.headers], most=30))
    columns = [
        (str(name), repr(each.selectors[str(name)]), plain(values.min()), plain(values.max()))
        for each in problem.blocks
        for name, values in each.block.rows.columns.items()
        if each.source
    ]
    if columns:
        screen.line()
        screen.table(("name", "column", "least", "greatest"), list(dict.fromkeys(columns)), "<<>>")
    screen.line()
    parameters = [
        (
            each.name + f"[1..{each.start.size}]" * each.start.ndim,
            ", ".join(plain(number, 10) for number in each.start.ravel()[:5])
            + ", ..." * (each.start.size > 5),
            "fixed" * (each.offset is None),
        )
        for each in problem.layout.parameters
    ]
    screen.table(("parameter", "start", ""), parameters, "<><")
    if problem.derived:
        screen.line("derived: ", listing(list(problem.derived), most=30))
    screen.line()
    filled = len(problem.for_engine().sparsity.pattern().columns)  # type: ignore[union-attr]
    filled = filled / max(1, problem.rows * len(start))
    screen.line(
        f"{counted(problem.rows, 'residual')}, {counted(len(start), 'unknown')}; ",
        f"J is {100 * filled:.3g}% full",
    )
    residuals = np.asarray(problem.for_engine().residuals(start))
    screen.line(f"cost at the start {plain(residuals @ residuals / 2, 10)}; method {method}")
    show_warnings(console.err(), problem.warnings)
