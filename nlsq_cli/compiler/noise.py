"""What a block says of its noise, checked against its rows."""

from collections.abc import Callable, Mapping

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.errors import InputError, located
from engine.evaluation import Rows
from engine.expression import PARTS, SQRT, Complex, Expr, FreeNames, Lowering, Meaning, Node, constant, parse
from engine.model import IS_POSITIVE, whitening
from nlsq_cli.compiler.values import evaluate
from nlsq_cli.data.table import Locator, Table
from nlsq_cli.spec.description import FITTED, BlockSpec

_MOST_CORRELATED_ROWS = 10_000
_LEAVE_OUT = "leave such rows out with `where`"


def scale(spec: BlockSpec, lower: Lowering) -> Node:
    """What the residual is multiplied by."""
    return 1 / lower(spec.sigma) if spec.sigma else SQRT(lower(spec.weights)) if spec.weights else constant(1)


def follows_fit(spec: BlockSpec, meanings: Mapping[str, Meaning], definitions: Mapping[str, Expr]) -> bool:
    given = spec.sigma or spec.weights
    return bool(given and FITTED not in meanings and FITTED in FreeNames(definitions)(given))


def provisional(
    spec: BlockSpec,
    lower: Lowering,
    meanings: Mapping[str, Meaning],
    definitions: Mapping[str, Expr],
    rows: Rows,
) -> Lowering:
    """Until there is a fit, `fitted` is the observation; or a typical one, where that gives no noise."""
    observed, given = lower.number(whole(spec.sides[0])), spec.sigma or spec.weights
    assert given
    parts = (observed.re, observed.im) if isinstance(observed, Complex) else (observed,)
    sizes = [constant(_typical(rows.per_row(each)) if each.is_static else 1) for each in parts]
    fitted = typical = Complex(*sizes) if isinstance(observed, Complex) else sizes[0]
    if all(each.is_static for each in parts):
        is_usable = IS_POSITIVE(Lowering({**meanings, FITTED: observed}, definitions)(given))
        choice = Lowering({"is_usable": is_usable, "observed": observed, "typical": typical})
        fitted = choice.number(parse("if(is_usable, observed, typical)"))
    return Lowering({**meanings, FITTED: fitted}, definitions)


def whole(side: Expr) -> Expr:
    """The complex side, if this is a part of one."""
    return side.args[0] if side.kind == "call" and side.text in PARTS else side


def _typical(values: Array) -> float:
    return float(np.copysign(np.abs(values).mean(), values.mean()))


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
