"""The `[constraints]` table: each entry is one comparison of parameters."""

from engine.errors import InputError
from engine.expression import Expr, parse, parse_range
from nlsq_cli.spec.description import ConstraintSpec
from nlsq_cli.spec.fields import Fields


def constraint_spec(constraints: Fields, name: str) -> ConstraintSpec:
    if not isinstance(constraints.get(name, str, dict), dict):
        return ConstraintSpec(_comparison(constraints, name), None)
    fields = constraints.within(name)
    fields.allow(("expr", "for"))
    if "expr" not in fields.table:
        raise InputError(f'{fields.path}: give the comparison, as in expr = "x[i] <= x[i+1]"')
    loop = fields.get("for", str)
    return ConstraintSpec(
        _comparison(fields, "expr"), None if loop is None else parse_range(loop, fields.place("for"))
    )


def _comparison(fields: Fields, key: str) -> Expr:
    whole = parse(str(fields.get(key, str)), fields.place(key))
    symbol = whole.text if whole.kind == "operator" else None
    if symbol in ("==", "<=", ">="):
        return whole
    if symbol in ("<", ">"):
        raise whole.span.error(f"write {symbol}=, since the best fit may lie where the two sides are equal")
    if symbol == "and":
        raise whole.span.error(
            "a constraint is one comparison; write each of these as a constraint of its own"
        )
    raise whole.span.error("a constraint compares two sides by ==, <= or >=")
