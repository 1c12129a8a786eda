"""A model's text → its statements. `differential.py` has those of differential equations."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from engine.errors import InputError
from engine.expression.differential import derivative, jump, refuse_other_derivatives
from engine.expression.limits import MAX_STATEMENTS
from engine.expression.source import ExpressionError
from engine.expression.syntax import Expr, Parser, parse
from engine.expression.tokens import Token, tokenize

_RELATIONS = ("=", "+=")
_LAST_IN_AN_OPERAND = ("number", "name", "string", ")", "]")


class Equation(NamedTuple):
    observed: Expr
    predicted: Expr


def parse_statements(source: str, origin: str = "") -> list[Equation]:
    """One or more. Each is parsed as a text of its own, which is all that its messages show."""
    try:
        statements = [_statement(Parser(text, origin)) for text in _texts(source, origin)]
    except ExpressionError:
        refuse_other_derivatives(source, origin)
        raise
    has_states = any(derivative(left) for left, _ in statements)
    for left, _ in statements:
        if left.kind == "call" and len(left.text) == 1 and not (has_states or left.args[0].kind == "number"):
            raise left.span.error("the left side is the observed column's name alone, as in 'y = a*x + b'")
    return statements


def is_right_side(source: str) -> bool:
    """Whether a model is one formula with nothing on its left, and no `y == ...` either."""
    try:
        return parse(source).text != "=="
    except InputError:
        return False


def _statement(parser: Parser) -> Equation:
    statement = Equation(*sides) if (sides := jump(parser)) else _equation(parser)
    parser.expect("end")
    return statement


def _equation(parser: Parser) -> Equation:
    observed = parser.expression()
    if parser.next.kind == "end":
        raise observed.span.error("a model has the form 'observed = predicted', as in 'y = a*x + b'")
    parser.expect("=")
    return Equation(observed, parser.expression())


def _texts(source: str, origin: str) -> list[str]:
    """A line begins a statement if it has an `=`, and the statement before it has had one."""
    if ";" not in source and "\n" not in source:
        return [source]
    stretches: list[tuple[int, int]] = []
    is_complete = False
    for line, follows_semicolon in _lines(tokenize(source, origin)):
        has_relation = any(token.kind in _RELATIONS for token in line)
        start = line[0].span.start
        if follows_semicolon or (is_complete and has_relation):
            is_complete = False
        else:
            start, _ = stretches.pop()
        stretches.append((start, line[-1].span.end))
        is_complete |= has_relation
        if len(stretches) > MAX_STATEMENTS:
            raise line[0].span.error(f"there are over {MAX_STATEMENTS:,} statements; use vectors and `for`")
    return [source[start:end] for start, end in stretches] or [""]


def _lines(tokens: Sequence[Token]) -> Iterator[tuple[list[Token], bool]]:
    """The tokens of each line that are outside brackets, and whether a `;` or nothing comes before it.

    A line that ends in an operator or inside brackets goes on.
    """
    line: list[Token] = []
    depth, follows_semicolon = 0, True
    for token, following in pairwise(tokens):
        depth += (token.kind in ("(", "[")) - (token.kind in (")", "]"))
        is_last = following.kind == "end"
        if depth > 0 and line and not is_last:
            continue
        is_semicolon = token.kind == ";"
        line += [token] * (not is_semicolon)
        gap = token.span.source[token.span.end : following.span.start]
        if line and (is_semicolon or is_last or ("\n" in gap and token.kind in _LAST_IN_AN_OPERAND)):
            yield line, follows_semicolon
            line, follows_semicolon = [], False
        follows_semicolon |= is_semicolon
