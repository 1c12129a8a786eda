"""A TOML document → a `ProblemSpec`. Every key of a problem file is here."""

from collections.abc import Callable
from typing import Any, TypeVar

from engine.errors import InputError, located
from engine.expression.syntax import Expr, parse_equation, parse_range
from nlsq_cli.spec.description import FORMAT, BlockSpec, DataSpec, ParameterSpec, ProblemSpec, SolverSpec
from nlsq_cli.spec.fields import Fields
from nlsq_cli.spec.files import refuse_escaped_path
from nlsq_cli.spec.source import DataSource

T = TypeVar("T")

_SHORTHAND = ("model", "sigma", "weights")
_BLOCK_KEYS = (*_SHORTHAND, "expr", "for", "data")
_PLAIN_KEYS = ("format", "title", *_SHORTHAND, "data", "scale_errors", "intervals")
_TABLE_KEYS = ("constants", "define", "parameters", "residuals", "solver", "expect")
_DATA_KEYS = (
    "file",
    "columns",
    "where",
    "missing",
    "delimiter",
    "decimal",
    "encoding",
    "skip",
    "header",
    "na",
)
_CONTAINER_KEYS = ("group", "sheet")


def describe(document: dict[str, Any], label: str, declares_all: bool, solver: SolverSpec) -> ProblemSpec:
    top = Fields(document)
    if top.get("format", int) not in (None, FORMAT):
        raise top.error(
            "format", f"this nlsq reads format {FORMAT}; format {document['format']} needs a newer one"
        )
    top.allow((*_PLAIN_KEYS, *_TABLE_KEYS))
    constants, definitions = top.within("constants"), top.within("define")
    parameters, expectations = top.within("parameters"), top.within("expect")
    blocks = _blocks(top)
    _refuse_double_declarations(constants, definitions, parameters)
    return ProblemSpec(
        label=label,
        title=top.get("title", str),
        blocks=blocks,
        constants={name: _present(constants.value(name)) for name in constants.names()},
        definitions={name: _present(definitions.expression(name)) for name in definitions.names()},
        parameters={name: _parameter(parameters, name) for name in parameters.names()},
        declares_all=declares_all,
        scale_errors=top.get("scale_errors", bool),
        intervals=top.choice("intervals", "linear", "none"),
        solver=solver,
        expectations={name: _present(expectations.expression(name)) for name in expectations.table},
    )


def _present(value: T | None) -> T:
    assert value is not None, "TOML has no null"
    return value


def _refuse_double_declarations(*tables: Fields) -> None:
    first: dict[str, Fields] = {}
    for table in tables:
        for name in table.table:
            if (earlier := first.setdefault(name, table)) is not table:
                raise table.error(
                    name, f"{name!r} is already declared, at {earlier.place(name)}; keep one of the two"
                )


def _blocks(top: Fields) -> tuple[BlockSpec, ...]:
    listed = top.table.get("residuals", [])
    if not isinstance(listed, list) or not all(isinstance(table, dict) for table in listed):
        raise top.error("residuals", "write each block under a line [[residuals]], with double brackets")
    tables = [Fields(table, f"residuals[{number}]") for number, table in enumerate(listed, 1)]
    for table in tables:
        table.allow(_BLOCK_KEYS, elsewhere=_PLAIN_KEYS)
    if "model" in top.table:
        tables.insert(0, top)
    elif not tables:
        raise InputError(
            'there is nothing to fit; above the first [table], write for example: model = "y = a*x + b"'
        )
    elif stray := next((key for key in _SHORTHAND if key in top.table), None):
        raise top.error(stray, "at the top level this goes with `model`; move it into a [[residuals]] block")
    shared = _data(top)
    return tuple(_block(table, shared if table is top else _data(table) or shared) for table in tables)


def _block(fields: Fields, data: DataSpec | None) -> BlockSpec:
    def parsed(key: str, parser: Callable[[str, str], T]) -> T | None:
        text = fields.get(key, str)
        return None if text is None else parser(str(text), fields.place(key))

    if ("model" in fields.table) == ("expr" in fields.table):
        raise InputError(
            f"{fields.path}: a block has either `model` (observed = predicted) or `expr` (the residual)"
        )
    if "sigma" in fields.table and "weights" in fields.table:
        raise fields.error(
            "weights", "give sigma (known standard deviations) or weights (relative ones), not both"
        )
    model, loop = parsed("model", parse_equation), parsed("for", parse_range)
    expr, sigma, weights = map(fields.expression, ("expr", "sigma", "weights"))
    return BlockSpec(model, expr, loop, sigma, weights, data)


def _data(owner: Fields) -> DataSpec | None:
    given = owner.get("data", str, dict)
    if given is None:
        return None
    fields = Fields({"file": given} if isinstance(given, str) else given, owner.place("data"))
    fields.allow((*_DATA_KEYS, *_CONTAINER_KEYS), elsewhere=_PLAIN_KEYS)
    if not (file := fields.get("file", str)):
        raise fields.error("file", "no data file is named; set this key, or give the file after the problem")
    with located(fields.place("file")):
        refuse_escaped_path(file)
    if (fields.get("skip", int) or 0) < 0 or (fields.get("header", bool, int) or 0) < 0:
        raise InputError(f"{fields.path}: skip and header count lines, and cannot be negative")
    na = fields.get("na", list, str, float)
    source = DataSource(
        file=str(file),
        **{key: fields.get(key, str) for key in ("delimiter", "decimal", "encoding", "group")},
        skip=fields.get("skip", int),
        header=fields.get("header", bool, int),
        na=tuple(map(str, na if isinstance(na, list) else [] if na is None else [na])),
        sheet=fields.get("sheet", str, int),
    )
    columns = fields.within("columns")
    selectors = {name: columns.get(name, str, int) for name in columns.names()}
    where: Expr | None = fields.expression("where")
    return DataSpec(source, selectors, where, drops_gaps=fields.choice("missing", "drop", "error") == "drop")


def _parameter(parameters: Fields, name: str) -> ParameterSpec:
    if not isinstance(parameters.table[name], dict):
        return ParameterSpec(parameters.value(name))
    fields = parameters.within(name)
    fields.allow(("start", "fixed", "size"))
    parameter = ParameterSpec(fields.value("start"), fields.scalar("size"), bool(fields.get("fixed", bool)))
    if parameter.fixed and parameter.start is None:
        raise fields.error("fixed", "a fixed parameter needs its value, as `start`")
    return parameter
