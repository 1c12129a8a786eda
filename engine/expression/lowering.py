"""Syntax tree → graph: names take their meanings, and definitions are written out."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

from engine.errors import closest, suggestion
from engine.expression.functions import FUNCTIONS, INFIX_OPERATORS, NAMED_NUMBERS, PREFIX_OPERATORS
from engine.expression.graph import Node, column, constant
from engine.expression.indexing import PRODUCT, SUM, Loop, Vector, reduction
from engine.expression.limits import MAX_LOOP_DEPTH, MAX_NODES
from engine.expression.logic import NOT
from engine.expression.names import FreeNames, text_comparison
from engine.expression.recursion import Descent, descend
from engine.expression.source import Span
from engine.expression.syntax import Expr

Meaning: TypeAlias = Node | Vector
_Loops: TypeAlias = tuple[tuple[str, Node], ...]
"""The variables of the sums and products around a place, outermost first."""


class TextColumn(NamedTuple):
    """The meaning of a name that can only be compared with quoted strings."""

    name: str


class TextMatch(NamedTuple):
    """The key of a column that is 1 where the text column `name` holds `text`."""

    name: str
    text: str


class Lowering:
    """Turns expressions into nodes within one scope, and remembers where each node was written.

    `queries` are functions of a name, such as `stderr(tau)`. One that gives a vector serves `stderr(x[j])`.
    """

    def __init__(
        self,
        meanings: Mapping[str, Meaning | TextColumn],
        definitions: Mapping[str, Expr] | None = None,
        queries: Mapping[str, Callable[[Expr], Meaning]] | None = None,
    ) -> None:
        self._meanings = {name: constant(number) for name, number in NAMED_NUMBERS.items()} | dict(meanings)
        self._definitions = definitions or {}
        self._queries = queries or {}
        self._refuse_cycles = FreeNames(self._definitions)
        self._lowered: dict[tuple[Expr, _Loops], Node] = {}
        self.spans: dict[Node, Span] = {}

    def __call__(self, expression: Expr) -> Node:
        self._refuse_cycles(expression)
        return descend(self._lower(expression, ()))

    def _lower(self, expression: Expr, loops: _Loops) -> Descent[Node]:
        if (expression, loops) in self._lowered:
            return self._lowered[expression, loops]
        if len(self._lowered) > MAX_NODES:
            raise expression.span.error(
                f"the expression has over {MAX_NODES:,} operations; write it with sum()"
            )
        match expression.kind:
            case "number":
                node = constant(float(expression.text))
            case "name":
                node = yield self._name(expression, loops)
            case "index":
                meaning = dict(loops).get(expression.text, self._meanings.get(expression.text))
                node = yield self._as_number(expression, meaning, loops)
            case "call":
                node = yield self._call(expression, loops)
            case "operator":
                node = yield self._operator(expression, loops)
            case "reduction":
                node = yield self._reduction(expression, loops)
            case _:
                raise expression.span.error(
                    "quoted text can only be compared with a text column, by == or !="
                )
        self._lowered[expression, loops] = node
        self.spans.setdefault(node, expression.span)
        return node

    def _name(self, expression: Expr, loops: _Loops) -> Descent[Node]:
        name = expression.text
        if variable := dict(loops).get(name):
            return variable
        if name in self._definitions:
            return (yield self._lower(self._definitions[name], loops))
        return (yield self._as_number(expression, self._meaning(expression), loops))

    def _as_number(self, use: Expr, meaning: Meaning | TextColumn | None, loops: _Loops) -> Descent[Node]:
        """What a name stands for, or with an index one entry of it."""
        name = use.text
        if use.kind == "index" and isinstance(meaning, Vector):
            return meaning.entry((yield self._static(use.args[0], loops, "an index")))
        if use.kind == "index" or meaning is None:
            advice = (
                f"a function takes round brackets: {name}(...)"
                if name in FUNCTIONS
                else "only a list constant or a parameter with a size takes an index"
            )
            raise use.span.error(f"{name!r} is not a vector; {advice}")
        if isinstance(meaning, Vector):
            raise use.span.error(f"{name!r} is a vector; pick one entry, as in {name}[1]")
        if isinstance(meaning, TextColumn):
            raise use.span.error(f"{name!r} is compared with text elsewhere, so it is not a number")
        return meaning

    def _meaning(self, expression: Expr) -> Meaning | TextColumn:
        name = expression.text
        if name not in self._meanings:
            known = [known for known in (*self._meanings, *self._definitions) if known not in NAMED_NUMBERS]
            raise expression.span.error(f"unknown name {name!r}; {suggestion(name, known, 'names here')}")
        return self._meanings[name]

    def _static(self, expression: Expr, loops: _Loops, role: str) -> Descent[Node]:
        node = yield self._lower(expression, loops)
        if not node.is_static:
            raise expression.span.error(f"{role} cannot depend on a parameter")
        return node

    def _call(self, expression: Expr, loops: _Loops) -> Descent[Node]:
        name = expression.text
        if name in self._queries and len(expression.args) == 1:
            (subject,) = expression.args
            return (yield self._as_number(subject, self._queries[name](subject), loops))
        function = FUNCTIONS.get(name)
        if function is None:
            raise expression.span.error(f"unknown function {name!r}; {self._function_advice(name)}")
        if not function.accepts(len(expression.args)):
            raise expression.span.error(f"{name} is called as {name}({', '.join(function.arguments)})")
        args = []
        for arg in expression.args:
            args.append((yield self._lower(arg, loops)))
        return function.build(*args)

    def _function_advice(self, name: str) -> str:
        if name in self._definitions:
            return f"a definition takes no arguments: write {name}"
        if name in ("pow", "power"):
            return "write a power as a^b"
        if name in self._queries:
            return f"{name} takes one name"
        near = None if name in self._meanings or len(name) < 3 else closest(name, FUNCTIONS)
        return f"did you mean {near!r}?" if near else f"for a product write {name}*(...)"

    def _operator(self, expression: Expr, loops: _Loops) -> Descent[Node]:
        compared = text_comparison(expression)
        if compared and isinstance(self._meanings.get(compared[0].text), TextColumn):
            matches = column(TextMatch(compared[0].text, compared[1]))
            return matches if expression.text == "==" else NOT(matches)
        first = yield self._lower(expression.args[0], loops)
        if len(expression.args) == 1:
            return PREFIX_OPERATORS[expression.text](first)
        return INFIX_OPERATORS[expression.text](first, (yield self._lower(expression.args[1], loops)))

    def _reduction(self, expression: Expr, loops: _Loops) -> Descent[Node]:
        span, (bounds, term) = expression.span, expression.args
        if len(loops) == MAX_LOOP_DEPTH:
            raise span.error(f"sums and products are nested over {MAX_LOOP_DEPTH} deep")
        first = yield self._static(bounds.args[0], loops, "a range")
        last = yield self._static(bounds.args[1], loops, "a range")
        loop = Loop.over(first, last, depth=len(loops) + 1)
        self.spans.setdefault(loop.variable, bounds.span)
        body = yield self._lower(term, (*loops, (bounds.text, loop.variable)))
        return reduction(SUM if expression.text == "sum" else PRODUCT, body, loop.mask, loop.depth)
