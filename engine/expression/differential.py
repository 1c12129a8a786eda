"""The statements of a system of differential equations. Each is an equation whose left side tells its kind.

dX/dt = rate        a quotient of two names, unless the data say that it is just that
X(0) = value        a call of a state
X += 100 at 12, 24  a node of the kind "jump", which holds the times
"""

import re

from engine.expression.source import Span
from engine.expression.syntax import Expr, Parser
from engine.expression.tokens import is_name

_HIGHER_ORDER = re.compile(
    r"\bd\s*(?:\^\s*2|\*\*\s*2|²|2)\s*(?P<x>[^\W\d]\w*)\s*/\s*d(?P<t>[^\W\d²]+)\s*(?:\^\s*2|\*\*\s*2|²|2)?\s*="
    r"|\bd\s*\(\s*d(?P<y>\w+)\s*/\s*d(?P<s>\w+)\s*\)\s*/\s*d\w+\s*="
    r"|\b(?P<z>\w+)(?P<primes>''|'|″|′)\s*=(?!=)"
)


def derivative(left: Expr) -> tuple[Expr, Expr] | None:
    """The X and the t of a left side that is spelt `dX/dt`."""
    if left.kind != "operator" or left.text != "/":
        return None
    if not all(each.kind == "name" and each.text[0] == "d" and is_name(each.text[1:]) for each in left.args):
        return None
    state, time = (
        Expr("name", each.text[1:], each.span._replace(start=each.span.start + 1)) for each in left.args
    )
    return state, time


def jump(parser: Parser) -> tuple[Expr, Expr] | None:
    """The two sides of a jump, if that is what comes next."""
    if [token.kind for token in parser.ahead(2)] != ["name", "+="]:
        return None
    name, _ = parser.take(), parser.take()
    amount = parser.expression()
    times: list[Expr] = []
    while parser.next.text == ("," if times else "at"):
        parser.take()
        times.append(parser.expression())
    return Expr("jump", name.text, name.span, *times), amount


def refuse_other_derivatives(source: str, origin: str) -> None:
    """Of a text that has failed: a second derivative, or a first that is written with a prime."""
    if not (found := _HIGHER_ORDER.search(source)):
        return
    x, t = found["x"] or found["y"] or found["z"], found["t"] or found["s"] or "t"
    span = Span(source, found.start(), len(source[: found.end() - 1].rstrip()), origin)
    if found["primes"] in ("'", "′"):
        raise span.error(f"write a derivative as d{x}/dt, where t is the column of times")
    v = "v" if x != "v" else "u"
    raise span.error(
        f"a second derivative takes two states, {x} and its rate: d{x}/d{t} = {v}; d{v}/d{t} = ..."
    )
