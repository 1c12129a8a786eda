"""Summaries such as `max(y)` for every data set of a stack, and the starts that follow from them."""

import warnings
from collections.abc import Hashable, Iterator

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.evaluation import Block, Rows
from engine.expression import Expr, Lowering, Supplied
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.compiler.summaries import REDUCERS


def summarized(problem: CompiledProblem, lower: Lowering, rows: Rows) -> dict[Hashable, Array]:
    """Fits by one, under the keys by which the graphs read them. `rows` are those of the first block."""
    figures: dict[Hashable, Array] = {}
    for key in problem.summaries:  # in an order in which each comes after those that it reads
        call, own = problem.spec.summaries[key].call, rows.with_columns(figures)
        values, is_kept = own.per_row(lower(call.args[0])), own.is_kept()
        with warnings.catch_warnings(action="ignore"):  # of a data set with no value, which comes out as NaN
            found = REDUCERS[call.text](values if is_kept is None else np.where(is_kept, values, np.nan))
        figures[Supplied.key(key)] = np.broadcast_to(found, len(own.counts))[:, None]
    return figures


def starts(
    problem: CompiledProblem, lower: Lowering, figures: dict[Hashable, Array], count: int
) -> tuple[Array, Mask]:
    """Each data set's start; and whether all else that the problem was compiled with holds for it."""
    start, is_alike = np.tile(problem.start, (count, 1)), np.ones(count, dtype=bool)
    if not figures:
        return start, is_alike
    each_fit = Rows().stacked(count).with_columns(figures)
    for expression, place in _numbers(problem):
        values = each_fit.per_row(node := lower(expression))[:, 0]
        if place is None:
            is_alike &= values == Rows().per_row(node)
        elif Rows().per_row(node) == problem.start[place]:  # unless --start-from has replaced it
            start[:, place] = values
    box = problem.regression.box
    is_alike &= np.isfinite(np.hstack([start, *figures.values()])).all(axis=1)
    return start, is_alike & ~box.excludes(start).any(axis=1) if box else is_alike


def with_figures(problem: CompiledProblem, figures: dict[Hashable, Array], fits: Indices) -> CompiledProblem:
    """With derived values that read the summaries of these data sets."""
    if not figures:
        return problem
    rows = Rows().stacked(len(fits)).with_columns({key: each[fits] for key, each in figures.items()})
    return problem._replace(
        derived={
            name: each._replace(block=Block(each.block.root, rows)) for name, each in problem.derived.items()
        }
    )


def _numbers(problem: CompiledProblem) -> Iterator[tuple[Expr, int | None]]:
    """The expressions that the compiler turns into numbers, each with the unknown that it starts, if any."""
    for each in problem.layout.parameters:
        if spec := problem.spec.parameters.get(each.name):
            is_own = not problem.is_missing.any()  # a search is shared, and so are the starts that guide it
            for value in (spec.start, spec.lower, spec.upper, *(spec.prior or ())):
                if isinstance(value, Expr):
                    yield value, each.offset if is_own and value is spec.start else None
    yield from ((each.loss_scale, None) for each in problem.spec.blocks if isinstance(each.loss_scale, Expr))
