"""The charts of one fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.errors import counted
from engine.methods import LogRow
from nlsq_cli.analysis.result import Entry, Result, entries
from nlsq_cli.compiler.blocks import CompiledBlock
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.plots.chart import MOST_PANELS, Chart, Panel
from nlsq_cli.plots.complex_plane import PANELS, complex_panels
from nlsq_cli.plots.convergence import convergence
from nlsq_cli.plots.curves import Solved
from nlsq_cli.plots.observations import Observations, group_numbers, observations
from nlsq_cli.plots.panels import panel
from nlsq_cli.plots.scatter import MOST_POINTS
from nlsq_cli.report.rounding import plain, to_error

_MOST_VALUES = 8


@np.errstate(all="ignore")
def fit_chart(problem: CompiledProblem, result: Result, log: Sequence[LogRow]) -> Chart:
    """The data and the model; for a problem without data, the convergence."""
    drawn = [
        (index, block, group_numbers(block)) for index, block in enumerate(problem.blocks) if _has_data(block)
    ]
    if not drawn:
        return log_chart(problem, result, log)
    is_parameter = np.arange(len(result.solution.x)) < problem.layout.size
    solved = Solved(np.where(is_parameter, result.solution.x, 0.0), is_parameter, result.uncertainty)
    drawn = [each for each in drawn if not (each[1].part == "im" and _is_a_pair(problem, each[0] - 1))]
    widths = [PANELS if _is_a_pair(problem, index) else 1 for index, _, _ in drawn]
    counts = [1 if numbers is None else int(numbers.max()) + 1 for _, _, numbers in drawn]
    panels: list[Panel] = []
    for (index, block, numbers), width, share in zip(
        drawn, widths, _shares(counts, max(widths)), strict=False
    ):
        parts = [
            observations(problem, result, each, solved.x) for each in range(index, index + 1 + (width > 1))
        ]
        name = _name(block, [each for _, each, _ in drawn])
        for number in range(share):
            own = [
                rows if numbers is None else rows.part(np.flatnonzero(numbers == number)) for rows in parts
            ]
            title = "; ".join(
                filter(None, [name, "" if numbers is None else _group(problem, result, own[0])])
            )
            panels += (
                complex_panels(title, own[0], own[1], solved) if width > 1 else [panel(title, own[0], solved)]
            )
    notes = [_values(result), "; ".join(_remarks(problem, result, len(panels), int(np.dot(counts, widths))))]
    return Chart(_title(problem), notes, panels, _alert(result))


@np.errstate(all="ignore")
def log_chart(problem: CompiledProblem, result: Result, log: Sequence[LogRow]) -> Chart:
    solution = result.solution
    effort = f"{counted(solution.counts.iterations, 'iteration')} of {solution.method}"
    note = f"cost {plain(solution.cost)} after {effort}"
    return Chart(_title(problem), [note], [convergence(log)], _alert(result))


def _has_data(block: CompiledBlock) -> bool:
    return bool(block.source) or (block.term.observed is not None and block.term.rows.count > 1)


def _is_a_pair(problem: CompiledProblem, index: int) -> bool:
    """Whether this block and the next are the two parts of complex observations, in the same rows."""
    first, second = problem.blocks[index], problem.blocks[min(index + 1, len(problem.blocks) - 1)]
    has_all_rows = first.term.rows.count == second.term.rows.count
    return first.part == "re" and first.term.observed is not None and has_all_rows


def _shares(counts: Sequence[int], width: int) -> list[int]:
    """How many groups of each block are shown, dealt in turn so that those of one crowd out no other."""
    most = MOST_PANELS // width
    turns = [index for turn in range(most) for index, count in enumerate(counts) if turn < count]
    return [turns[:most].count(index) for index in range(min(len(counts), most))]


def _name(block: CompiledBlock, drawn: Sequence[CompiledBlock]) -> str:
    if len(drawn) == 1:
        return ""
    if block.part and sum(each.spec is block.spec for each in drawn) > 1:
        return f"{block.part} of {block.spec.text}"
    is_shared = sum(each.spec.text == block.spec.text for each in drawn) > 1
    if not (is_shared and block.source and block.spec.data):
        return block.spec.text
    where = block.spec.data.where
    return block.source + (f", {where.span.text}" if where else "")


def _group(problem: CompiledProblem, result: Result, rows: Observations) -> str:
    """The group of these rows, with its own parameters."""
    places = {key.column: int(rows.columns[key][0]) - 1 for key in rows.block.group_keys}
    labels = (f"{per} = {problem.groups[per].labels[place]}" for per, place in places.items())
    values = (
        _value(entry._replace(name=each.name))
        for each in problem.layout.parameters
        if each.per in places
        for entry in entries(each.name, result.parameters[each.name], [places[each.per]])
    )
    return f"{', '.join(labels)}: {', '.join(values)}"


def _title(problem: CompiledProblem) -> str:
    texts = list(dict.fromkeys(block.spec.text for block in problem.blocks))
    if system := problem.spec.system:
        texts = [
            "; ".join(text for text in system.texts if text.startswith("d") and "/" in text.partition("=")[0])
        ]
    return problem.spec.title or (texts[0] if len(texts) == 1 else problem.spec.label)


def _values(result: Result) -> str:
    scalars = [(name, each) for name, each in result.parameters.items() if not each.value.ndim]
    shown = [_value(entry) for name, each in scalars[:_MOST_VALUES] for entry in entries(name, each)]
    return ", ".join(shown + ["..."] * (len(scalars) > _MOST_VALUES))


def _value(entry: Entry) -> str:
    if entry.stderr > 0:
        formatted = to_error(entry.value, entry.stderr)
        return f"{entry.name} = {formatted(entry.value)} ± {formatted(entry.stderr)}"
    return f"{entry.name} = {plain(entry.value)}" + f" ({entry.state})" * (entry.state != "free")


def _remarks(problem: CompiledProblem, result: Result, shown: int, panels: int) -> Iterator[str]:
    held, rows = sum(block.term.rows.count for block in problem.blocks), result.statistics.rows
    if held < rows:
        yield f"a sample of {held:,} of the {rows:,} rows"
    elif rows > MOST_POINTS:
        yield f"{rows:,} rows"
    if shown < panels:
        yield f"the first {shown} of {panels:,} panels; --curve has every row"


def _alert(result: Result) -> str:
    return "" if result.solution.converged else f"NOT CONVERGED ({result.solution.status})"
