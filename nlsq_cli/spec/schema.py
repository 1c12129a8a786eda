"""A TOML document → a `ProblemSpec`. Every key of a problem file is here, or in `blocks.py`."""

import math
from typing import Any, TypeVar

from engine.expression import Expr, UserFunction
from nlsq_cli.spec.blocks import PLAIN_KEYS, READING_KEYS, blocks, data_source
from nlsq_cli.spec.curves import curve_spec
from nlsq_cli.spec.description import FORMAT, ParameterSpec, ProblemSpec, SolverSpec, StartColumn, Value
from nlsq_cli.spec.expansion import expanded
from nlsq_cli.spec.fields import Fields, Flagged
from nlsq_cli.spec.wanted import with_wanted_columns

T = TypeVar("T")

INTERVALS = ("linear", "profile", "bootstrap", "none")
_TABLE_KEYS = ("constants", "define", "curves", "parameters", "constraints", "residuals", "solver", "expect")


def describe(document: dict[str, Any], label: str, declares_all: bool, solver: SolverSpec) -> ProblemSpec:
    top = Fields(document)
    if top.get("format", int) not in (None, FORMAT):
        raise top.error(
            "format", f"this nlsq reads format {FORMAT}; format {document['format']} needs a newer one"
        )
    top.allow((*PLAIN_KEYS, *_TABLE_KEYS))
    constants, definitions = top.within("constants"), top.within("define")
    parameters, expectations = top.within("parameters"), top.within("expect")
    described, curves = blocks(top), top.within("curves")
    functions = _functions(definitions, curves)
    definitions.table = {key: value for key, value in definitions.table.items() if "(" not in key}
    _refuse_double_declarations(constants, definitions, parameters)
    spec = ProblemSpec(
        label=label,
        title=top.get("title", str),
        blocks=described,
        constants={name: _present(constants.value(name)) for name in constants.names()},
        definitions={name: _present(definitions.expression(name)) for name in definitions.names()},
        parameters={name: _parameter(parameters, name) for name in parameters.names()},
        declares_all=declares_all,
        scale_errors=top.get("scale_errors", bool),
        intervals=str(top.choice("intervals", *INTERVALS)) if "intervals" in document else None,
        solver=solver,
        series=top.get("series", str),
        expectations={name: _present(expectations.expression(name)) for name in expectations.table},
        curves={name: curve_spec(curves.within(name)) for name in curves.names()},
    )
    if (constraints := top.within("constraints")).table:
        from nlsq_cli.spec.constraints import constraint_spec

        spec = spec._replace(
            constraints={name: constraint_spec(constraints, name) for name in constraints.table}
        )
    return with_wanted_columns(expanded(spec, functions))


def _functions(definitions: Fields, curves: Fields) -> dict[str, UserFunction]:
    """One that a flag gives replaces the file's."""
    functions: dict[str, UserFunction] = {}
    for key in filter(lambda key: "(" in key, definitions.table):
        function = UserFunction.of(key, _present(definitions.expression(key)))
        is_repeated = function.name in functions and not isinstance(definitions.table[key], Flagged)
        if is_repeated or function.name in curves.table:
            raise definitions.error(key, f"{function.name!r} is already a function; keep one of the two")
        functions[function.name] = function
    return functions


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


def _parameter(parameters: Fields, name: str) -> ParameterSpec:
    if not isinstance(parameters.table[name], dict):
        return ParameterSpec(parameters.value(name))
    fields = parameters.within(name)
    fields.allow(("start", "min", "max", "fixed", "size", "per", "prior"))
    per, fixed = fields.get("per", str), fields.get("fixed", bool, list)
    if per is not None and "size" in fields.table:
        raise fields.error("size", "a parameter that is `per` group has as many entries as there are groups")
    parameter = ParameterSpec(
        start=_start(fields, name, per),
        size=fields.scalar("size"),
        lower=_bound(fields, "min", -math.inf),
        upper=_bound(fields, "max", math.inf),
        fixed=fixed is True,
        per=per,
        prior=_prior(fields),
        fixed_entries=tuple(fixed) if isinstance(fixed, list) else (),
    )
    if per == "":
        raise fields.error("per", "name the column that tells the groups apart")
    if not all(type(each) in (str, int, float) for each in parameter.fixed_entries):
        raise fields.error("fixed", "expected a list of labels or indices")
    if fixed and parameter.start is None:
        raise fields.error("fixed", "a fixed parameter needs its value, as `start`")
    return parameter


def _start(fields: Fields, name: str, per: str | None) -> Value | dict[str, float] | StartColumn | None:
    """A group may be called "file", but its start is a number."""
    given = fields.table.get("start")
    if not isinstance(given, dict):
        return fields.value("start")
    table = fields.within("start")
    if per and not any(isinstance(given.get(key), str) for key in ("file", "column")):
        return _by_group(table)
    table.allow(("column", *READING_KEYS))
    if "file" not in given:
        raise fields.error("start", 'a table of starts needs `per`, or names a file, as { file = "a.csv" }')
    return StartColumn(data_source(table), table.get("column", str, int) if "column" in given else name)


def _bound(fields: Fields, key: str, open_side: float) -> Value | None:
    is_open = str(fields.table.get(key)).replace(" ", "").lstrip("+") == str(open_side)
    return None if is_open else fields.value(key)


def _prior(fields: Fields) -> tuple[float | Expr, ...] | None:
    prior = fields.value("prior")
    if prior is not None and not (isinstance(prior, tuple) and len(prior) == 2):
        raise fields.error("prior", "expected a mean and a standard deviation, as in [10, 2]")
    return prior


def _by_group(starts: Fields) -> dict[str, float]:
    for label in starts.table:
        starts.get(label, float)
    return {label: start for label in starts.table if isinstance(start := starts.scalar(label), float)}
