"""The schema of a problem file. Its descriptions are also the keys' entries in nlsq-problem(5)."""

import math
import re
from collections.abc import Iterable
from typing import Any

from engine.expression import CURVE_KINDS, CURVE_OUTSIDES
from engine.methods import METHODS, PRESETS
from engine.options import Choice, Option
from nlsq_cli.spec.blocks import LOSSES
from nlsq_cli.spec.description import FORMAT
from nlsq_cli.spec.schema import INTERVALS
from tools.method_options import users, variants
from tools.shapes import (
    BOOLEAN,
    COUNT,
    DRAFT,
    NUMBER,
    TEXT,
    Schema,
    closed,
    either,
    list_of,
    of_type,
    one_of,
    ref,
    said,
    table_of,
)

_SCALAR = of_type("number", "string")
_POSITION = of_type("integer", minimum=1)
_PATH = of_type("string", minLength=1)

READING = {
    "file": said("The path, from the problem file's folder; - is standard input.", _PATH),
    "delimiter": said('One character, or "tab"; " " is any run of blanks. Detected unless given.', TEXT),
    "decimal": said("The decimal mark. Detected unless given.", one_of(".,")),
    "encoding": said('Such as "cp1251". Detected unless given.', TEXT),
    "skip": said("Lines to pass over before anything is detected.", COUNT),
    "header": said("Whether there is a header, or its number of rows.", either(BOOLEAN, COUNT)),
    "na": said("Further spellings of a missing value.", either(_SCALAR, list_of(_SCALAR))),
    "group": said("In HDF5, the group, compound dataset or matrix whose names are the headers.", TEXT),
    "sheet": said("In a workbook, the sheet's name, or its position from 1.", either(TEXT, _POSITION)),
    "table": said(
        'Which table of a text file or sheet, from 1; "all" stacks those with the same names.',
        either(_POSITION, one_of(["all"])),
    ),
    "rows": said("Ends the table after this many rows.", _POSITION),
    "clock": said("What a time such as 1:30 is.", one_of(["h:mm", "m:ss"])),
    "dates": said(
        "Whether a date such as 01/02/2024 has the day or the month first.", one_of(["dmy", "mdy"])
    ),
}
_PATHS = list_of(_PATH, minItems=1)
DATA = READING | {
    "file": said(
        "The path, from the problem file's folder; - is standard input. A list of paths stacks the files, "
        "and the text column `file` tells them apart. A table of paths gives them other names there.",
        either(_PATH, _PATHS, table_of(_PATH, minProperties=1)),
    ),
    "columns": said(
        "Names for columns: each a header, a position from 1 or an HDF5 path.",
        table_of(either(TEXT, _POSITION), propertyNames=ref("name")),
    ),
    "where": said("Keeps the rows where this holds. It may compare a text column with quoted text.", _SCALAR),
    "missing": said(
        "What a gap in a used column leads to. By default the row is dropped, with a warning.",
        one_of(["drop", "error"]),
    ),
}
MODEL = {
    "model": said(
        "observed = predicted. Either side is an expression; the residual is predicted less observed. "
        "Several statements are parted by ; or line ends.",
        of_type("string", minLength=1),
    ),
    "data": said("The data file's path, or a table that also says how to read it.", ref("data")),
    "sigma": said("Known standard deviations of the observations. The errors are then absolute.", _SCALAR),
    "weights": said("Relative weights on the squared residuals. The errors scale with the fit.", _SCALAR),
    "loss": said("A robust loss, for outliers; or poisson, for counts.", one_of(LOSSES)),
    "loss_scale": said("Where a robust loss leaves the square. Estimated unless given.", _SCALAR),
    "sigma_x": said(
        "Standard deviations of input columns, by name. Needs sigma or weights.",
        table_of(_SCALAR, propertyNames=ref("name")),
    ),
    "covariance": said("A file with the observations' full covariance matrix.", either(_PATH, ref("matrix"))),
}
BLOCK = {
    "expr": said("The residual itself, in place of a model.", _SCALAR),
    "for": said(
        'A row for each step of a range, as in "i = 1..n". Both ends count.',
        of_type("string", pattern=r"=[\s\S]*\.\."),
    ),
}
PARAMETER = {
    "start": said(
        "A number, an expression of constants, or a list. For a vector the expression may read i; with per, "
        "a table gives each group's. A table with file and column takes them from a file. Without a start, "
        "nlsq finds one.",
        either(
            ref("value"),
            table_of(NUMBER),
            closed(READING | {"column": either(TEXT, _POSITION)}, required=["file"]),
        ),
    ),
    "min": said("The lower bound.", ref("value")),
    "max": said("The upper bound. Equal bounds fix the parameter.", ref("value")),
    "fixed": said(
        "Holds the parameter at its start. A list holds those groups alone, or those indices of a vector.",
        either(BOOLEAN, list_of(either(TEXT, NUMBER))),
    ),
    "size": said("Makes a vector of so many entries, indexed from 1.", either(_POSITION, TEXT)),
    "prior": said(
        "A mean and a standard deviation that are known beforehand: one more residual. The data must then "
        "have absolute errors.",
        list_of(_SCALAR, minItems=2, maxItems=2),
    ),
    "per": said("A column: the parameter has one value for each of its values.", _PATH),
}
_COLUMN = either(TEXT, _POSITION, list_of(NUMBER, minItems=2))
CURVE = {
    "file": said("The file, with any of the reading keys of [data].", _PATH),
    "x": said("A header, position or HDF5 path, by default the first; without a file, a list.", _COLUMN),
    "y": said("Likewise, by default the second.", _COLUMN),
    "kind": said("A not-a-knot spline, which is the default, or straight lines.", one_of(CURVE_KINDS)),
    "outside": said("Beyond its ends it has no value, that of the nearer end, or 0.", one_of(CURVE_OUTSIDES)),
}
TOP = {
    "format": said("The version of this format.", {"const": FORMAT}),
    "title": said("Heads the report and the picture.", TEXT),
    "include": said(
        "Files whose [constants], [define] and [curves] this one may use.", either(_PATH, list_of(_PATH))
    ),
    **MODEL,
    "series": said(
        "A column: differential equations have one trajectory for each of its values. "
        "By default, the column that per parameters name.",
        _PATH,
    ),
    "scale_errors": said(
        "Whether standard errors scale with the residuals. By default they do, unless every block has "
        "sigma, covariance or the poisson loss.",
        BOOLEAN,
    ),
    "intervals": said(
        "How the 95% intervals are found; none also skips the standard errors.", one_of(INTERVALS)
    ),
}
TABLES = {
    "constants": said(
        "Numbers, lists, and expressions of the constants above them.",
        table_of(ref("value"), propertyNames=ref("name")),
    ),
    "define": said(
        "Named expressions, for use anywhere. One that reads no column is reported, with its error. "
        'A key such as "f(x, k)" defines a function.',
        table_of(_SCALAR, propertyNames=either(ref("name"), {"pattern": r"^[^(]+\(.+\)\s*$"})),
    ),
    "curves": said(
        "Measured curves, each a function of one variable.",
        table_of(closed(READING | CURVE), propertyNames=ref("name")),
    ),
    "parameters": said(
        "Each parameter's start, or a table of its keys. With this table, no other name is a parameter.",
        table_of(either(ref("value"), ref("parameter")), propertyNames=ref("name")),
    ),
    "constraints": said(
        "Named comparisons of parameters, by ==, <= or >=, that the fit must meet. Starts need not. "
        'For each entry of a vector: { for = "i = 1..n-1", expr = "x[i] <= x[i+1]" }.',
        table_of(either(TEXT, closed({"expr": TEXT, "for": TEXT}, required=["expr"]))),
    ),
    "residuals": said("Further blocks of residuals. All blocks share the parameters.", list_of(ref("block"))),
    "solver": said("The method, and its options.", ref("solver")),
    "expect": said(
        "Named conditions that must hold at the solution. They may read parameters, derived values, "
        "stderr(NAME) and stat(KEY).",
        table_of(_SCALAR),
    ),
}


def problem_schema() -> Schema:
    noise = _never_both(
        ("sigma", "weights"), *(("covariance", key) for key in ("sigma", "weights", "sigma_x"))
    )
    one_residual = [{"required": ["model"]}, {"required": ["expr"]}]
    return {
        "$schema": DRAFT,
        "title": "nlsq problem file",
        "description": "A nonlinear least-squares problem, written in TOML. See nlsq-problem(5).",
        **closed(TOP | TABLES, anyOf=[{"required": ["model"]}, {"required": ["residuals"]}], **noise),
        "definitions": {
            "name": {
                "pattern": r"^[^\x00-@\[-^`{-\x7f][^\x00-/:-@\[-^`{-\x7f]*$",
                "not": one_of(["and", "or", "not"]),
            },
            "value": either(_SCALAR, list_of(_SCALAR, minItems=1)),
            "data": either(_PATH, closed(DATA), _PATHS),
            "matrix": closed(READING, required=["file"]),
            "block": closed(MODEL | BLOCK, oneOf=one_residual, **noise),
            "parameter": closed(PARAMETER, **_never_both(("per", "size"))),
            "solver": _solver(),
        },
    }


def _never_both(*pairs: tuple[str, str]) -> dict[str, Any]:
    return {"not": either(*({"required": list(pair)} for pair in pairs))}


def _solver() -> Schema:
    keys = {
        "method": said(
            "A method or preset. See nlsq-methods(7).", one_of([*METHODS, *PRESETS]) | {"default": "auto"}
        )
    }
    for key, by_method in users().items():
        options = [option for own in by_method.values() for option in own]
        helps = list(dict.fromkeys(option.help for option in options))
        help = helps[0] if len(helps) == 1 else "This differs between methods; see `nlsq methods NAME`."
        keys[key] = said(help, _values(options))
    return closed(keys, allOf=[_keys_of(method) for method in METHODS])


def _keys_of(method: str) -> Schema:
    names = [method, *(name for name, preset in PRESETS.items() if preset.method == method)]
    chosen = {"properties": {"method": one_of(names)}} | (
        {} if method == "auto" else {"required": ["method"]}
    )
    return {"if": chosen, "then": {"propertyNames": one_of(["method", *variants(method)])}}


def _values(options: Iterable[Option]) -> Schema:
    choices: list[object] = []
    ranges: dict[str, Schema] = {}
    for option in options:
        if isinstance(option.domain, Choice):
            choices += option.domain.values
        else:
            ranges[str(option.domain)] = _range(str(option.domain))
        choices += ["none"] * (option.default is None)
    return either(*ranges.values(), *[one_of(dict.fromkeys(choices))] * bool(choices))


def _range(domain: str) -> Schema:
    if whole := re.fullmatch(r"a whole number from (\d+)", domain):
        return of_type("integer", minimum=int(whole[1]))
    interval = re.fullmatch(r"a number in ([(\[])(.+), (.+)([)\]])", domain)
    assert interval, f"a new kind of domain: {domain}"
    ends = {
        "minimum" if interval[1] == "[" else "exclusiveMinimum": float(interval[2]),
        "maximum" if interval[4] == "]" else "exclusiveMaximum": float(interval[3]),
    }
    return of_type("number", **{keyword: end for keyword, end in ends.items() if math.isfinite(end)})
