"""Summaries such as `max(y)`: constants that are taken over the fitted rows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from engine.arrays import Array, PerFit
from engine.evaluation import Rows
from engine.expression import (
    NAMED_NUMBERS,
    Expr,
    FreeNames,
    Function,
    Lowering,
    Supplied,
    Uses,
    constant,
    figure,
)
from nlsq_cli.compiler.headers import match
from nlsq_cli.compiler.roles import Roles
from nlsq_cli.compiler.selection import Selection
from nlsq_cli.compiler.values import Constants, column_meaning, evaluate, meaning_of
from nlsq_cli.data.table import Table
from nlsq_cli.spec.description import ProblemSpec

REDUCERS: dict[str, Callable[[Array], PerFit]] = {
    "min": partial(np.nanmin, axis=-1),
    "max": partial(np.nanmax, axis=-1),
    "mean": partial(np.nanmean, axis=-1),
    "median": partial(np.nanmedian, axis=-1),
    "first": lambda values: np.take_along_axis(values, np.isnan(values).argmin(-1, keepdims=True), -1)[
        ..., 0
    ],
    "last": lambda values: REDUCERS["first"](values[..., ::-1]),
}
"""Over the last axis, in which NaN stands for a row that is not fitted."""


def with_summaries(spec: ProblemSpec, values: Mapping[str, float]) -> ProblemSpec:
    """With those of its summaries that have a value among the definitions."""
    supplied = {
        Supplied.key(key): Supplied(
            key, spec.summaries[key].call.span, Function(partial(figure, Supplied.key(key), value), ())
        )
        for key, value in values.items()
    }
    return spec._replace(definitions={**spec.definitions, **supplied})


class Summaries:
    """One that is written in a block is over that block's rows. Any other is over the rows of all blocks that
    use it; or, as for a start, of all that read its columns. A row counts once, and a gap not at all."""

    def __init__(
        self,
        spec: ProblemSpec,
        tables: Sequence[Table | None],
        roles: Roles,
        selections: Sequence[Selection | None],
        constants: Constants,
    ) -> None:
        self._spec, self._tables, self._roles, self._selections = spec, tables, roles, selections
        fixed = {name: each.start for name, each in spec.parameters.items() if each.fixed}
        self._meanings = constants.meanings | {
            name: constant(start) for name, start in fixed.items() if isinstance(start, float)
        }
        self._open: set[str] = set()
        self.values: dict[str, float] = {}
        for key in spec.summaries:
            self._find(key)

    def _find(self, key: str) -> None:
        call, home = self._spec.summaries[key]
        if key in self._open:
            raise call.span.error("this is defined in terms of itself")
        if key in self.values:
            return
        self._open.add(key)
        uses, inner = self._needs(call.args[0])
        for other in inner:
            self._find(other)
        self._open.remove(key)
        for name, use in uses.items():
            if name in self._roles.parameters:
                raise use.span.error(
                    f"{call.text} is taken over the rows here, so it cannot read the parameter {name!r}"
                )
        by_row: dict[object, Array] = {}
        for number in [home] if home is not None else self._blocks_for(key, uses):
            for source, values in self._in_block(call.args[0], uses, number):
                by_row[source] = np.where(np.isnan(values), by_row.get(source, np.nan), values)
        pooled = np.concatenate([np.empty(0), *by_row.values()])
        if not (pooled := pooled[~np.isnan(pooled)]).size:
            raise call.span.error(
                f"{call.text} of one argument is taken over the fitted rows, and this has no value in any; "
                "it must read a column of their table"
            )
        self.values[key] = float(REDUCERS[call.text](pooled))

    def _needs(self, *expressions: Expr) -> tuple[Uses, list[str]]:
        """The names that are no constants, and the summaries."""
        free = FreeNames(self._spec.definitions)
        uses = {
            name: use
            for name, use in free(*expressions).items()
            if name not in (*self._meanings, *NAMED_NUMBERS)
        }
        return uses, [key for key in self._spec.summaries if key in free.called]

    def _blocks_for(self, key: str, uses: Uses) -> list[int]:
        blocks = range(len(self._spec.blocks))
        users = [
            n for n, each in enumerate(self._spec.blocks) if key in self._needs(*each.sides, *each.noise)[1]
        ]
        readers = [n for n in blocks if uses.keys() <= self._roles.blocks[n].in_residual.keys()]
        return users or readers or list(blocks)

    def _in_block(self, expression: Expr, uses: Uses, number: int) -> Iterator[tuple[object, Array]]:
        """The table, and a value for each of its rows, NaN where the block does not fit it."""
        block, table, selection = self._spec.blocks[number], self._tables[number], self._selections[number]
        if not (block.data and table and selection and selection.has_rows and uses):
            return
        of_weights, waiting = self._needs(*filter(None, [block.weights]))
        selectors = {**match(uses, table, block.data.columns, ()).selectors, **selection.selectors}
        if not uses.keys() <= selectors.keys():
            return
        names = [name for name in uses | of_weights if name in selectors]
        read = table.read(list(dict.fromkeys(selectors[name] for name in names)))
        columns = {name: read.values[selectors[name]] for name in names}
        own = {
            name: column_meaning(name, each) if each.ndim else meaning_of(each)
            for name, each in columns.items()
        }
        lower = Lowering(self._meanings | own, with_summaries(self._spec, self.values).definitions)
        rows, is_fitted = Rows(selection.tally.rows, columns), np.zeros(selection.tally.rows, dtype=bool)
        is_fitted[np.asarray(selection.kept)] = True
        if block.weights and not waiting and of_weights.keys() <= own.keys():
            is_fitted &= (
                evaluate(Expr("built-in", "abs", block.weights.span, block.weights), lower, rows) != 0
            )
        yield block.data.source, np.where(is_fitted, evaluate(expression, lower, rows), np.nan)
