"""The keys of a block of residuals: its model, its noise and its data."""

import os
from collections.abc import Callable, Collection
from typing import TypeVar

from engine.errors import InputError, located
from engine.expression import is_right_side, parse_range, parse_statements
from nlsq_cli.spec.description import BlockSpec, DataSpec
from nlsq_cli.spec.fields import Fields
from nlsq_cli.spec.files import refuse_escaped_path
from nlsq_cli.spec.source import DataSource

T = TypeVar("T")

LOSSES = ("linear", "huber", "soft_l1", "cauchy", "tukey", "poisson")
SHORTHAND = ("model", "sigma", "weights", "loss", "loss_scale", "sigma_x", "covariance")
"""At the top level these describe one block."""
PLAIN_KEYS = ("format", "title", "include", *SHORTHAND, "data", "series", "scale_errors", "intervals")
_BLOCK_KEYS = (*SHORTHAND, "expr", "for", "data")
READING_KEYS = (
    *("file", "delimiter", "decimal", "encoding", "skip", "header", "na", "group", "sheet"),
    *("table", "rows", "clock", "dates"),
)
DATA_KEYS = (*READING_KEYS, "columns", "where", "missing")
_CONFLICTS = {
    ("sigma", "weights"): "give sigma (known standard deviations) or weights (relative ones), not both",
    ("covariance", "sigma"): "the covariance holds the variances too; remove sigma",
    ("covariance", "weights"): "the covariance holds the variances too; remove weights",
    ("covariance", "sigma_x"): "errors in the inputs cannot be combined with a covariance; remove one",
}


def blocks(top: Fields) -> tuple[BlockSpec, ...]:
    listed = top.table.get("residuals", [])
    if not isinstance(listed, list) or not all(isinstance(table, dict) for table in listed):
        raise top.error("residuals", "write each block under a line [[residuals]], with double brackets")
    tables = [Fields(table, f"residuals[{number}]") for number, table in enumerate(listed, 1)]
    for table in tables:
        table.allow(_BLOCK_KEYS, elsewhere=PLAIN_KEYS)
    if "model" in top.table:
        tables.insert(0, top)
    elif not tables:
        raise InputError(
            'there is nothing to fit; above the first [table], write for example: model = "y = a*x + b"'
        )
    elif stray := next((key for key in SHORTHAND if key in top.table), None):
        raise top.error(stray, "at the top level this goes with `model`; move it into a [[residuals]] block")
    shared = _data(top)
    return tuple(
        block
        for table in tables
        for block in _blocks(table, shared if table is top else _data(table) or shared)
    )


def _blocks(fields: Fields, data: DataSpec | None) -> list[BlockSpec]:
    """One for each statement of the table's model. They share its other keys."""

    def parsed(key: str, parser: Callable[[str, str], T]) -> T | None:
        text = fields.get(key, str)
        return None if text is None else parser(str(text), fields.place(key))

    if ("model" in fields.table) == ("expr" in fields.table):
        raise InputError(
            f"{fields.path}: a block has either `model` (observed = predicted) or `expr` (the residual)"
        )
    for (first, second), reason in _CONFLICTS.items():
        if first in fields.table and second in fields.table:
            raise fields.error(second, reason)
    of_inputs, covariance = fields.within("sigma_x"), _file_table(fields, "covariance", READING_KEYS)
    if of_inputs.table and not fields.table.keys() & {"sigma", "weights"}:
        raise fields.error("sigma_x", "give sigma too: the fit weighs errors in the inputs against it")
    is_alone = is_right_side(fields.get("model", str) or "")
    statements = parsed("model", lambda text, place: parse_statements("y = " * is_alone + text, place))
    shared = BlockSpec(
        model=None,
        expr=fields.expression("expr"),
        loop=parsed("for", parse_range),
        sigma=fields.expression("sigma"),
        weights=fields.expression("weights"),
        data=data,
        loss=_loss(fields),
        loss_scale=fields.scalar("loss_scale"),
        sigma_x={name: sigma for name in of_inputs.names() if (sigma := of_inputs.expression(name))},
        covariance=data_source(covariance) if covariance else None,
        has_no_left_side=is_alone,
    )
    return [shared._replace(model=each) for each in statements] if statements else [shared]


def _loss(fields: Fields) -> str | None:
    loss = fields.choice("loss", *LOSSES)
    if "loss_scale" in fields.table and loss in ("linear", "poisson"):
        raise fields.error("loss_scale", "this goes with a robust loss: huber, soft_l1, cauchy or tukey")
    if loss == "linear":
        return None
    for key in ("sigma_x", "covariance", *("sigma", "weights") * (loss == "poisson")):
        if key in fields.table:
            raise fields.error("loss", f"the {loss} loss cannot be combined with {key}; remove one")
    if loss == "poisson" and "model" not in fields.table:
        raise fields.error("loss", "the poisson loss needs a `model`, with the counts on its left")
    return str(loss)


def _file_table(owner: Fields, key: str, keys: Collection[str]) -> Fields | None:
    given = owner.get(key, str, dict)
    if given is None:
        return None
    fields = Fields({"file": given} if isinstance(given, str) else given, owner.place(key))
    fields.allow(keys, elsewhere=PLAIN_KEYS)
    return fields


def data_source(fields: Fields, takes_flags: bool = False, may_be_several: bool = False) -> DataSource:
    files = _files(fields) if isinstance(fields.table.get("file"), list | dict) and may_be_several else ()
    if not (file := files[0][1] if files else fields.get("file", str)):
        raise fields.error("file", "no data file is named; set this key, or give the file after the problem")
    with located(fields.place("file")):
        refuse_escaped_path(file)
    if (fields.get("skip", int) or 0) < 0 or (fields.get("header", bool, int) or 0) < 0:
        raise InputError(f"{fields.path}: skip and header count lines, and cannot be negative")
    table, rows = fields.get("table", int, str), fields.get("rows", int)
    if table not in (None, "all") and (isinstance(table, str) or table < 1):
        raise fields.error("table", f'expected a position from 1, or "all", not {table!r}')
    if rows is not None and rows < 1:
        raise fields.error("rows", f"expected 1 or more, not {rows}")
    na = fields.get("na", list, str, float)
    return DataSource(
        file=str(file),
        files=files,
        **{key: fields.get(key, str) for key in ("delimiter", "decimal", "encoding", "group")},
        skip=fields.get("skip", int),
        header=fields.get("header", bool, int),
        na=tuple(map(str, na if isinstance(na, list) else [] if na is None else [na])),
        sheet=fields.get("sheet", str, int),
        table=table,
        rows=rows,
        clock=str(fields.choice("clock", "h:mm", "m:ss")) if "clock" in fields.table else None,
        dates=str(fields.choice("dates", "dmy", "mdy")) if "dates" in fields.table else None,
        takes_flags=takes_flags,
    )


def _files(fields: Fields) -> tuple[tuple[str, str], ...]:
    """Names and paths. In a list each path is its own name."""
    given = fields.table["file"]
    pairs = list(given.items() if isinstance(given, dict) else zip(given, given, strict=True))
    if not pairs or not all(name and path and isinstance(path, str) for name, path in pairs):
        raise fields.error("file", 'expected one or more paths in quotes, as in ["run1.csv", "run2.csv"]')
    seen: set[str] = set()
    for _, path in pairs:
        with located(fields.place("file")):
            refuse_escaped_path(path)
        if (whole := os.path.realpath(path)) in seen:
            raise InputError(f"{path} is given twice, so its rows would count double; name each file once")
        seen.add(whole)
    return tuple((str(name), str(path)) for name, path in pairs)


def _data(owner: Fields) -> DataSpec | None:
    if (fields := _file_table(owner, "data", DATA_KEYS)) is None:
        return None
    source, columns = data_source(fields, may_be_several=True), fields.within("columns")
    selectors = {name: columns.get(name, str, int) for name in columns.names()}
    drops_gaps = fields.choice("missing", "drop", "error") == "drop"
    return DataSpec(source, selectors, fields.expression("where"), drops_gaps)
