"""What a block says of its noise, checked against its rows."""

from collections.abc import Callable

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.errors import InputError, located
from engine.evaluation import Rows
from engine.expression import Expr, Lowering
from engine.model import whitening
from nlsq_cli.compiler.values import evaluate
from nlsq_cli.data.table import Locator, Table

_MOST_CORRELATED_ROWS = 10_000
_LEAVE_OUT = "leave such rows out with `where`"


def sigmas(sigma: Expr, lower: Lowering, rows: Rows, locate: Locator) -> Array:
    requirement = f'positive; for counts use loss = "poisson" in place of sigma, or else {_LEAVE_OUT}'
    return _checked(sigma, evaluate(sigma, lower, rows), lambda values: values > 0, requirement, locate)


def not_negative(expression: Expr, lower: Lowering, rows: Rows, locate: Locator, why: str = "") -> Array:
    values = evaluate(expression, lower, rows)
    return _checked(expression, values, lambda values: values >= 0, f"0 or more{why}; {_LEAVE_OUT}", locate)


def _checked(
    expression: Expr, values: Array, holds: Callable[[Array], Mask], requirement: str, locate: Locator
) -> Array:
    if (bad := np.flatnonzero(~(holds(values) & np.isfinite(values)))).size:
        raise expression.span.error(
            f"this is {values[bad[0]]:g} for {locate(bad.tolist())}, and must be finite and {requirement}"
        )
    return values


def whitening_from(table: Table, kept: Indices, out_of: int) -> Array:
    """The matrix has a row and a column for each row of the data, or for each that is `kept`."""
    with located("covariance"):
        matrix = _square(table, (out_of, len(kept)))
        with located(table.label):
            matrix = matrix[np.ix_(kept, kept)] if len(matrix) > len(kept) else matrix
            for row, column in np.argwhere(~np.isfinite(matrix))[:1]:
                raise InputError(f"entry ({row + 1}, {column + 1}) is missing or infinite; fill it in")
            return whitening(matrix)


def _square(table: Table, sizes: tuple[int, int]) -> Array:
    if (width := len(table.headers)) > _MOST_CORRELATED_ROWS + 1:
        raise InputError(f"{table.label} has {width:,} columns; the limit is {_MOST_CORRELATED_ROWS:,}")
    has_row_names = width - 1 in sizes and table.read([width]).rows == width - 1
    positions = range(1 + has_row_names, width + 1)
    read = table.read(positions)
    if read.rows != len(positions) or read.rows not in sizes:
        needed = f"{sizes[0]:,}" + f" (or the {sizes[1]:,} that are fitted)" * (sizes[1] < sizes[0])
        raise InputError(
            f"{table.label} has {read.rows:,} rows of {len(positions):,} numbers "
            f"({'; '.join(table.notes[-2:])}), and needs a row and a column for each data row: {needed}"
        )
    matrix = np.column_stack([read.values[position] for position in positions])
    if np.iscomplexobj(matrix):
        raise InputError(f"{table.label} holds complex numbers; a covariance must be real")
    return matrix
