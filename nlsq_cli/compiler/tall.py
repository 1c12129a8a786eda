"""Problems of very many rows, which are solved by passes over pieces of them.

An HDF5 file too large for memory is compiled a range of rows at a time, each range like a file of its own.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, reduce
from typing import NamedTuple

from engine.errors import located
from engine.evaluation import Rows
from engine.fitting import TALL_ROWS, why_not_tall
from engine.methods import Setup
from engine.model import PIECE_ROWS, Piece, in_pieces, surveyed
from nlsq_cli.compiler.problem import CompiledProblem, compile_problem
from nlsq_cli.compiler.roles import assign
from nlsq_cli.compiler.tally import NoRowsLeft, Tally
from nlsq_cli.data import open_table
from nlsq_cli.data.table import Streamed, Table
from nlsq_cli.spec.description import ProblemSpec
from nlsq_cli.spec.source import DataSource

HELD_VALUES = 12_000_000
"""The columns of HDF5 files stay in memory if they have no more values than this in all."""
_WINDOW_ROWS = 2 * PIECE_ROWS


class Window(NamedTuple):
    """The same share of the rows of each table."""

    spec: ProblemSpec
    tables: Mapping[DataSource, tuple[Streamed, int]]
    """Each with its length."""
    number: int
    out_of: int

    def compiled(self) -> CompiledProblem:
        def opened(source: DataSource) -> Table:
            if source not in self.tables:
                return open_table(source)
            # Of even length, since a last one of one row would read as a scalar.
            table, rows = self.tables[source]
            return table.between(*(rows * end // self.out_of for end in (self.number, self.number + 1)))

        return compile_problem(self.spec, opened)

    def rows(self) -> Mapping[int, Rows]:
        return _rows_of_tables(self.compiled())


def compile_for_passes(
    spec: ProblemSpec, setup: Setup, opener: Callable[[DataSource], Table] = open_table
) -> CompiledProblem:
    """The problem, made tall if the plan says so."""
    open_once = cache(opener)
    if (windows := _windows(spec, open_once)) and (problem := _streamed(windows, setup)):
        return problem
    problem = compile_problem(spec, open_once)
    if why_not_tall(problem.regression, setup, spec.intervals):
        return problem
    return problem._replace(regression=surveyed(problem.regression, in_pieces(problem.regression)))


def _windows(spec: ProblemSpec, opener: Callable[[DataSource], Table]) -> list[Window]:
    """None unless the data are too many to hold, and a range of their rows means what it does among all."""
    tables = [opener(block.data.source) if block.data else None for block in spec.blocks]
    if (
        spec.reads_whole_table
        or not all(isinstance(table, Streamed | None) for table in tables)
        or any(block.data and (block.loop or block.covariance) for block in spec.blocks)
    ):
        return []
    lengths, columns = {}, set()
    with located(spec.label):
        for block, table, roles in zip(spec.blocks, tables, assign(spec, tables).blocks, strict=True):
            if (
                block.data
                and isinstance(table, Streamed)
                and (selectors := list(roles.columns.selectors.values()))
            ):
                lengths[block.data.source] = table, table.length(selectors) or 0
                columns |= {(block.data.source, selector) for selector in selectors}
    sizes = [lengths[source][1] for source, _ in columns]
    if sum(sizes) <= HELD_VALUES or min(sizes) < TALL_ROWS:
        return []
    count = -(-max(sizes) // _WINDOW_ROWS)
    return [Window(spec, lengths, number, count) for number in range(count)]


def _rows_of_tables(problem: CompiledProblem) -> dict[int, Rows]:
    return {index: each.term.rows for index, each in enumerate(problem.blocks) if each.source}


def _streamed(windows: Sequence[Window], setup: Setup) -> CompiledProblem | None:
    spec = windows[0].spec
    tallies: list[list[Tally]] = []
    used: list[Window] = []

    def with_rows() -> Iterator[CompiledProblem]:
        for window in windows:
            try:
                problem = window.compiled()
            except NoRowsLeft as empty:
                if len(spec.blocks) > 1:  # another block may have rows there
                    raise
                tallies.append([empty.tally] * 2)  # a complex block has two parts
                continue
            tallies.append([each.tally for each in problem.blocks])
            used.append(window)
            yield problem

    def parts(first: CompiledProblem) -> Iterator[tuple[Mapping[int, Rows], Piece]]:
        yield _rows_of_tables(first), used[0]
        yield from ((_rows_of_tables(problem), used[-1]) for problem in problems)

    problems = with_rows()
    try:
        first = next(problems, None)
        if first and why_not_tall(first.regression, setup, spec.intervals, rows=TALL_ROWS):
            return None
        regression = first and surveyed(first.regression, parts(first))
    except NoRowsLeft:
        return None
    if not (first and regression):
        with located(spec.label):
            raise NoRowsLeft(reduce(Tally.plus, (each[0] for each in tallies)))
    blocks = [
        each._replace(term=term, tally=reduce(Tally.plus, (own[index] for own in tallies)))
        if each.source
        else each
        for index, (each, term) in enumerate(zip(first.blocks, regression.terms, strict=True))
    ]
    return first._replace(blocks=blocks, regression=regression, windows=[window.compiled for window in used])
