"""Problems of very many rows, which are solved by passes over pieces of them.

An HDF5 file too large for memory is compiled a range of rows at a time, each range like a file of its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import pairwise
from typing import NamedTuple

from engine.errors import located
from engine.evaluation import Rows
from engine.model import MOST_TALL_UNKNOWNS, PIECE_ROWS, TALL_ROWS, Piece, Term, in_pieces, surveyed
from nlsq_cli.compiler.problem import CompiledProblem, compile_problem
from nlsq_cli.compiler.roles import assign
from nlsq_cli.compiler.tally import NoRowsLeft, Tally
from nlsq_cli.data import open_table
from nlsq_cli.data.table import Streamed
from nlsq_cli.spec.description import ProblemSpec

HELD_VALUES = 12_000_000
"""The columns of an HDF5 file stay in memory if they have no more values than this in all."""
_WINDOW_ROWS = 2 * PIECE_ROWS


class Window(NamedTuple):
    """A range of a file's rows."""

    spec: ProblemSpec
    table: Streamed
    first: int
    stop: int

    def compiled(self) -> CompiledProblem:
        curves, rows = (
            [each.source for each in self.spec.curves.values()],
            self.table.between(self.first, self.stop),
        )
        return compile_problem(self.spec, lambda source: open_table(source) if source in curves else rows)

    def rows(self) -> Rows:
        return self.compiled().blocks[0].term.rows


def compile_for_passes(spec: ProblemSpec) -> CompiledProblem:
    """The problem, made tall if it has the rows and the form for that."""
    block, *others = spec.blocks
    is_plain = not (others or block.loop or block.loss or block.sigma_x or block.covariance)
    if not (block.data and is_plain and spec.intervals != "bootstrap") or any(
        each.per for each in spec.parameters.values()
    ):
        return compile_problem(spec)
    open_once = cache(open_table)
    if isinstance(table := open_once(block.data.source), Streamed):
        with located(spec.label):
            selectors = list(assign(spec, [table]).blocks[0].columns.selectors.values())
            rows = table.length(selectors) or 0
        is_large = rows >= TALL_ROWS and rows * len(selectors) > HELD_VALUES
        if is_large and not spec.reads_whole_table and (problem := _streamed(_windows(spec, table, rows))):
            return problem
    problem = compile_problem(spec, open_once)
    if problem.rows < TALL_ROWS or not _is_narrow(problem):
        return problem
    sample, passes = surveyed(in_pieces(problem.blocks[0].term), problem.regression.n)
    return problem._replace(regression=replace(problem.regression, terms=[sample], passes=passes))


def _is_narrow(problem: CompiledProblem) -> bool:
    return len(problem.blocks) == 1 and 0 < problem.regression.n <= MOST_TALL_UNKNOWNS


def _windows(spec: ProblemSpec, table: Streamed, rows: int) -> list[Window]:
    """Of even length, since a last one of one row would read as a scalar."""
    count = -(-rows // _WINDOW_ROWS)
    return [
        Window(spec, table, *ends) for ends in pairwise(rows * part // count for part in range(count + 1))
    ]


def _streamed(windows: Sequence[Window]) -> CompiledProblem | None:
    tallies: list[Tally] = []
    used: list[Window] = []

    def with_rows() -> Iterator[CompiledProblem]:
        for window in windows:
            try:
                problem = window.compiled()
            except NoRowsLeft as empty:
                tallies.append(empty.tally)
                continue
            tallies.append(problem.blocks[0].tally)
            used.append(window)
            yield problem

    problems = with_rows()
    if (first := next(problems, None)) is None:
        with located(windows[0].spec.label):
            raise NoRowsLeft(reduce(Tally.plus, tallies))
    if not _is_narrow(first):
        return None

    def parts() -> Iterator[tuple[Term, Piece]]:
        yield first.blocks[0].term, used[0]
        yield from ((problem.blocks[0].term, used[-1]) for problem in problems)

    sample, passes = surveyed(parts(), first.regression.n)
    return first._replace(
        blocks=[first.blocks[0]._replace(term=sample, tally=reduce(Tally.plus, tallies))],
        regression=replace(first.regression, terms=[sample], passes=passes),
        windows=[window.compiled for window in used],
    )
