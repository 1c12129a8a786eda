"""Tokens → syntax tree, by precedence climbing.

From loosest to tightest: or, and, not, comparisons, + -, * /, a leading sign, ^ (which groups to the right).
"""

import math
from typing import Literal

from engine.expression.functions import FUNCTIONS, Function
from engine.expression.limits import MAX_NESTING
from engine.expression.source import ExpressionError, Span
from engine.expression.tokens import Token, tokenize

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_PRECEDENCE = {"or": 1, "and": 2, **dict.fromkeys(_COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
_PREFIX_PRECEDENCE = {"not": 3, "+": 7, "-": 7}
REDUCTIONS = {
    "sum": "sum(j = 1..n, x[j])",
    "prod": "prod(j = 1..n, x[j])",
    "root": "root(v = 0..1, v^3 + v - x)",
    "integral": "integral(u = 0..x, exp(-u^2))",
}
"""The functions that take a range, each with an example."""


class Expr:
    """A node of the syntax tree.

    | kind      | text                 | args              |
    | number    | the numeral, or 2.5j |                   |
    | string    | what the quotes hold |                   |
    | name      | the name             |                   |
    | index     | the vector's name    | the index         |
    | call      | the function's name  | its arguments     |
    | built-in  | the same, unshadowed | its arguments     |
    | operator  | the symbol           | one or two        |
    | jump      | the state's name     | its times         |
    | range     | the loop variable    | first, last       |
    | reduction | one of `REDUCTIONS`  | a range, the term |
    """

    __slots__ = ("args", "kind", "span", "text")

    def __init__(
        self,
        kind: Literal[
            "number", "string", "name", "index", "call", "built-in", "operator", "range", "reduction", "jump"
        ],
        text: str,
        span: Span,
        *args: "Expr",
    ) -> None:
        self.kind, self.text, self.span, self.args = kind, text, span, args

    def with_args(self, *args: "Expr") -> "Expr":
        return self if args == self.args else Expr(self.kind, self.text, self.span, *args)


class Supplied(Expr):
    """A function that the data give: a measured curve, or a summary, which takes no arguments.

    It stands among the definitions, under a key that no name can be.
    """

    __slots__ = ("function",)

    def __init__(self, name: str, span: Span, function: Function) -> None:
        super().__init__("call", name, span)
        self.function = function

    @staticmethod
    def key(name: str) -> str:
        return f"{name}()"


def parse(source: str, origin: str = "") -> Expr:
    parser = Parser(source, origin)
    expression = parser.expression()
    parser.expect("end")
    return expression


def parse_range(source: str, origin: str = "") -> Expr:
    """Parse "i = first..last"."""
    parser = Parser(source, origin)
    loop = parser.range()
    parser.expect("end")
    return loop


class Parser:
    def __init__(self, source: str, origin: str) -> None:
        self._tokens = tokenize(source, origin)
        self._position = 0
        self._depth = 0

    @property
    def next(self) -> Token:
        return self._tokens[self._position]

    def ahead(self, count: int) -> list[Token]:
        """The next tokens, which stay to be taken."""
        return self._tokens[self._position : self._position + count]

    def take(self) -> Token:
        self._position += 1
        return self._tokens[self._position - 1]

    def expect(self, kind: str, opening: Token | None = None) -> Token:
        if self.next.kind == kind:
            return self.take()
        if opening and self.next.kind == "end":
            raise opening.span.error(f"this {opening.text!r} is never closed")
        raise self._misplaced(kind)

    def expression(self, tighter_than: int = 0) -> Expr:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self.next.span.error(f"nested over {MAX_NESTING} deep; name some parts under [define]")
        left = self._operand()
        compared: Expr | None = None
        while (precedence := _PRECEDENCE.get(self.next.kind, 0)) > tighter_than:
            symbol = self.take().kind
            right = self.expression(precedence - 1 if symbol == "^" else precedence)
            if symbol in _COMPARISONS and compared is not None:  # a < b < c is a < b and b < c
                left = _binary("and", left, _binary(symbol, compared, right))
            else:
                left = _binary(symbol, left, right)
            compared = right if symbol in _COMPARISONS else None
        self._depth -= 1
        return left

    def range(self, may_be_infinite: bool = False) -> Expr:
        if self.next.kind != "name" or self._tokens[self._position + 1].kind != "=":
            raise self.next.span.error("expected a range, as in 'j = 1..n'")
        variable = self.take()
        self.take()
        first = self.expression()
        self.expect("..")
        last = self.expression()
        if may_be_infinite:
            first, last = _with_infinity(first), _with_infinity(last)
        return Expr("range", variable.text, variable.span.through(last.span), first, last)

    def _operand(self) -> Expr:
        token = self.take()
        if token.kind in _PREFIX_PRECEDENCE:
            operand = self.expression(_PREFIX_PRECEDENCE[token.kind])
            return Expr("operator", token.kind, token.span.through(operand.span), operand)
        if token.kind == "number":
            if math.isinf(float(token.text.rstrip("j"))):
                raise token.span.error("this number is too large for a double")
            return Expr("number", token.text, token.span)
        if token.kind == "string":
            return Expr("string", token.text, token.span)
        if token.kind == "name":
            return self._named(token)
        if token.kind == "(":
            inner = self.expression()
            closing = self.expect(")", token)
            if inner.args:
                inner.span = token.span.through(closing.span)
            return inner
        raise token.span.error(f"expected a number, a name or '(', but found {_described(token)}")

    def _named(self, name: Token) -> Expr:
        if self.next.kind not in ("(", "["):
            return Expr("name", name.text, name.span)
        opening = self.take()
        if opening.kind == "[":
            index = self.expression()
            return Expr("index", name.text, name.span.through(self.expect("]", opening).span), index)
        has_range = [token.kind for token in self.ahead(2)] == ["name", "="]
        is_reduction = name.text in REDUCTIONS and has_range
        args = [self.range(name.text in ("root", "integral")) if is_reduction else self.expression()]
        while self.next.kind == ",":
            self.take()
            args.append(self.expression())
        span = name.span.through(self.expect(")", opening).span)
        if is_reduction and len(args) != 2:
            raise span.error(range_advice(name.text))
        return Expr("reduction" if is_reduction else "call", name.text, span, *args)

    def _misplaced(self, wanted: str) -> ExpressionError:
        found, previous = self.next, self._tokens[self._position - 1]
        if found.kind in ("number", "name", "("):
            return found.span.error(
                f"an operator is missing before {found.text!r}; {_missing_operator_advice(previous, found)}"
            )
        if found.kind == "=":
            return found.span.error(
                "unexpected '='; a statement has one, statements are parted by ';', and a comparison is '=='"
            )
        if found.kind == ";":
            return found.span.error("unexpected ';'; separate arguments with commas")
        if found.kind == "," and wanted in ("end", "="):
            is_decimal = previous.kind == self._tokens[self._position + 1].kind == "number"
            advice = (
                "write decimals with a point"
                if is_decimal
                else "give one expression, and repeat a flag for more"
            )
            return found.span.error(f"unexpected ','; {advice}")
        if wanted == "end":
            return found.span.error(f"unexpected {_described(found)}")
        return found.span.error(f"expected {wanted!r}, but found {_described(found)}")


def range_advice(name: str) -> str:
    return f"{name} takes a range and a term, as in {REDUCTIONS[name]}"


def _with_infinity(end: Expr) -> Expr:
    """Only as a whole end is `inf` a number, so that a parameter can still have that name."""
    if end.kind == "operator" and len(end.args) == 1:
        return end.with_args(_with_infinity(end.args[0]))
    return Expr("number", "inf", end.span) if (end.kind, end.text) == ("name", "inf") else end


def _binary(symbol: str, left: Expr, right: Expr) -> Expr:
    return Expr("operator", symbol, left.span.through(right.span), left, right)


def _missing_operator_advice(previous: Token, found: Token) -> str:
    if found.text == "if":
        return "write a choice as if(condition, a, b)"
    if previous.kind == "number" and found.text.lstrip("_.")[:1].isdigit():
        return "write a number without separators, as in 1000.5"
    if previous.kind == "number" and found.text in ("i", "J"):
        return (
            f"write {previous.text}j for an imaginary number, or {previous.text}*{found.text} for a product"
        )
    if previous.kind == "name" and previous.text in FUNCTIONS:
        return f"write {previous.text}({found.text}) for the function, or else {previous.text}*{found.text}"
    return f"for a product write {previous.span.text}*{found.text}"


def _described(token: Token) -> str:
    return "the end" if token.kind == "end" else repr(token.span.text)
