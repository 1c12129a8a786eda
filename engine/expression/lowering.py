"""Syntax tree → graph: names take their meanings, and definitions are written out."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

from engine.arrays import Array
from engine.errors import InputError, closest, suggestion
from engine.expression.complex_values import (
    COMPLEX_FUNCTIONS,
    COMPLEX_OPERATORS,
    Complex,
    Number,
    bilinearly,
    chosen,
    linearly,
)
from engine.expression.functions import (
    FUNCTIONS,
    INFIX_OPERATORS,
    NAMED_NUMBERS,
    OTHER_SPELLINGS,
    PREFIX_OPERATORS,
    SUMMARIES,
    Function,
)
from engine.expression.graph import CONSTANT, Node, column, constant, in_order
from engine.expression.indexing import PRODUCT, SUM, Loop, Vector, reduction
from engine.expression.limits import (
    MAX_BOUND_DEPTH,
    MAX_INTEGRAL_DEPTH,
    MAX_LOOP_DEPTH,
    MAX_NODES,
    MAX_WRITTEN_TERMS,
)
from engine.expression.logic import NOT
from engine.expression.names import FreeNames, text_comparison
from engine.expression.recursion import Descent, descend
from engine.expression.source import Span
from engine.expression.syntax import REDUCTIONS, Expr, Supplied, range_advice

Meaning: TypeAlias = Node | Complex | Vector

OF_TWO_PARTS = {"complex": ("re", "im"), "convolve": ("f", "g")}
"""The functions that are the lowering's own, with their arguments."""
PARTS = ("real part", "imaginary part")
"""Functions that no user can name. A real value stands for both of its parts, as a sigma does."""


class _Binding(NamedTuple):
    name: str
    variable: Node
    owner: str
    """One of `REDUCTIONS`."""


_Loops: TypeAlias = tuple[_Binding, ...]
"""The variables of the sums, products, roots and integrals around a place, outermost first."""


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
    `table` has the columns in all their rows, for `convolve`.
    """

    def __init__(
        self,
        meanings: Mapping[str, Meaning | TextColumn],
        definitions: Mapping[str, Expr] | None = None,
        queries: Mapping[str, Callable[[Expr], Meaning]] | None = None,
        table: Mapping[str, Array] | None = None,
    ) -> None:
        self._meanings = {name: constant(number) for name, number in NAMED_NUMBERS.items()} | dict(meanings)
        self._definitions = definitions or {}
        self._queries, self._table = queries or {}, table
        self._refuse_cycles = FreeNames(self._definitions)
        self._lowered: dict[tuple[Expr, _Loops], Number] = {}
        self.spans: dict[Node, Span] = {}

    def __call__(self, expression: Expr) -> Node:
        """A value that must be real."""
        return _real(self.number(expression), expression)

    def number(self, expression: Expr) -> Number:
        self._refuse_cycles(expression)
        return descend(self._lower(expression, ()))

    def _lower(self, expression: Expr, loops: _Loops) -> Descent[Number]:
        if (expression, loops) in self._lowered:
            return self._lowered[expression, loops]
        if len(self._lowered) > MAX_NODES:
            raise expression.span.error(
                f"the expression has over {MAX_NODES:,} operations; write it with sum()"
            )
        text = expression.text
        value: Number
        match expression.kind:
            case "number":
                value = Complex.of(complex(text)) if text.endswith("j") else constant(float(text))
            case "name":
                value = yield self._name(expression, loops)
            case "index":
                value = yield self._as_number(
                    expression, _bound(text, loops) or self._meanings.get(text), loops
                )
            case "call" | "built-in":
                value = yield self._call(expression, loops)
            case "operator":
                value = yield self._operator(expression, loops)
            case "reduction":
                value = yield (self._loop if text in ("sum", "prod") else self._over_range)(expression, loops)
            case _:
                raise expression.span.error(
                    "quoted text can only be compared with a text column, by == or !="
                )
        self._lowered[expression, loops] = value
        for node in (value.re, value.im) if isinstance(value, Complex) else (value,):
            self.spans.setdefault(node, expression.span)
        return value

    def _name(self, expression: Expr, loops: _Loops) -> Descent[Number]:
        name = expression.text
        if variable := _bound(name, loops):
            return variable
        if name in self._definitions:
            return (yield self._lower(self._definitions[name], loops))
        return (yield self._as_number(expression, self._meaning(expression), loops))

    def _as_number(self, use: Expr, meaning: Meaning | TextColumn | None, loops: _Loops) -> Descent[Number]:
        """What a name stands for, or with an index one entry of it."""
        name = use.text
        if use.kind == "index" and isinstance(meaning, Vector):
            index = yield self._lower(use.args[0], loops)
            return meaning.entry(_static(index, use.args[0], "an index"))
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

    def _call(self, call: Expr, loops: _Loops) -> Descent[Number]:
        name = call.text
        if name in self._queries and len(call.args) == 1:
            (subject,) = call.args
            return (yield self._as_number(subject, self._queries[name](subject), loops))
        if name in PARTS:
            value = yield self._lower(call.args[0], loops)
            return value if isinstance(value, Node) else value.re if name == PARTS[0] else value.im
        supplied = self._definitions.get(Supplied.key(name)) if call.kind == "call" else None
        if name in OTHER_SPELLINGS and not supplied:
            return (yield self._lower(_in_our_spelling(call), loops))
        function = supplied.function if isinstance(supplied, Supplied) else self._built_in(call)
        if not function.accepts(len(call.args)):
            advice = "; for another base write log(x)/log(base)" * (name == "log")
            raise call.span.error(f"{name} is called as {name}({', '.join(function.arguments)}){advice}")
        args = []
        for arg in call.args:
            args.append((yield self._lower(arg, loops)))
        return (
            function.build(*map(_real, args, call.args))
            if supplied
            else self._applied(function, call, args, loops)
        )

    def _applied(self, function: Function, call: Expr, args: list[Number], loops: _Loops) -> Number:
        name = call.text
        if name == "if":
            return chosen(_real(args[0], call.args[0]), *args[1:])
        if name == "complex":
            return Complex(*map(_real, args, call.args))
        if name == "convolve":
            return self._convolution(call, args[0], args[1], loops)
        if name in COMPLEX_FUNCTIONS and isinstance(args[0], Complex):
            return COMPLEX_FUNCTIONS[name](*args)
        return function.build(*map(_real, args, call.args))

    def _built_in(self, call: Expr) -> Function:
        name = call.text
        if not call.args or (name in SUMMARIES and len(call.args) == 1):
            raise call.span.error(
                "this is taken over the fitted rows, so it can stand only in a model, its noise, "
                "a definition, a start or a bound"
                + f"; or else write {name}(a, b, ...)"
                * (name in FUNCTIONS)
            )
        if name in OF_TWO_PARTS:
            return Function(constant, OF_TWO_PARTS[name])
        if name in REDUCTIONS:
            raise call.span.error(range_advice(name))
        if name not in FUNCTIONS:
            raise call.span.error(f"unknown function {name!r}; {self._function_advice(name)}")
        return FUNCTIONS[name]

    def _function_advice(self, name: str) -> str:
        from engine.expression.shapes import library

        if name in self._definitions:
            return f"a definition takes no arguments: write {name}"
        if name in self._queries:
            return f"{name} takes one name"
        if name in self._meanings or len(name) < 3:
            return f"for a product write {name}*(...)"
        known = [*FUNCTIONS, *OF_TWO_PARTS, *REDUCTIONS, *SUMMARIES, *library()]
        if near := closest(name, known):
            return f"did you mean {near!r}?"
        return f"`nlsq models` lists the shapes and functions, and -d '{name}(x)=...' defines one"

    def _operator(self, expression: Expr, loops: _Loops) -> Descent[Number]:
        compared, symbol = text_comparison(expression), expression.text
        if compared and isinstance(self._meanings.get(compared[0].text), TextColumn):
            matches = column(TextMatch(compared[0].text, compared[1]))
            return matches if symbol == "==" else NOT(matches)
        first = yield self._lower(expression.args[0], loops)
        if len(expression.args) == 1:
            if isinstance(first, Complex) and symbol != "not":
                return -first if symbol == "-" else first
            return PREFIX_OPERATORS[symbol](_real(first, expression.args[0]))
        second = yield self._lower(expression.args[1], loops)
        if symbol in COMPLEX_OPERATORS:
            return _arithmetic(symbol, first, second)
        return INFIX_OPERATORS[symbol](*map(_real, (first, second), expression.args))

    def _loop(self, expression: Expr, loops: _Loops) -> Descent[Number]:
        """A sum or a product. A complex product is written out, as is one that reads a bound variable."""
        span, kind, (bounds, term) = expression.span, expression.text, expression.args
        if len(loops) == MAX_LOOP_DEPTH:
            raise span.error(f"sums and products are nested over {MAX_LOOP_DEPTH} deep")
        first = _static((yield self._lower(bounds.args[0], loops)), bounds.args[0], "a range")
        last = _static((yield self._lower(bounds.args[1], loops)), bounds.args[1], "a range")
        loop = Loop.over(first, last, depth=len(loops) + 1)
        self.spans.setdefault(loop.variable, bounds.span)
        body = yield self._lower(term, (*loops, _Binding(bounds.text, loop.variable, kind)))
        if not (_reads_a_bound_variable(body, loops) or (kind == "prod" and isinstance(body, Complex))):
            operation = SUM if kind == "sum" else PRODUCT
            return linearly(lambda part: reduction(operation, part, loop.mask, loop.depth), body, is_sum=True)
        is_whole = all(end.operation is CONSTANT and end.value.is_integer() for end in (first, last))
        if not is_whole or last.value - first.value >= MAX_WRITTEN_TERMS:
            raise bounds.span.error(
                f"here a range needs constant whole ends, and at most {MAX_WRITTEN_TERMS:,} terms: "
                "it is inside a root or an integral, or of a complex product"
            )
        total: Number = constant(kind == "prod")
        for step in range(int(first.value), int(last.value) + 1):
            each = yield self._lower(term, (*loops, _Binding(bounds.text, constant(step), kind)))
            total = _arithmetic("+" if kind == "sum" else "*", total, each)
        return total

    def _over_range(self, expression: Expr, loops: _Loops) -> Descent[Number]:
        from engine.expression.binding import new_variable, readers
        from engine.expression.integrals import integral
        from engine.expression.roots import root

        span, kind, (bounds, term) = expression.span, expression.text, expression.args
        owners = [kind, *(each.owner for each in loops if each.owner in ("root", "integral"))]
        if len(owners) > MAX_BOUND_DEPTH or owners.count("integral") > MAX_INTEGRAL_DEPTH:
            raise span.error(
                f"integrals nest at most {MAX_INTEGRAL_DEPTH} deep, and with roots {MAX_BOUND_DEPTH} deep"
            )
        low = _real((yield self._lower(bounds.args[0], loops)), bounds.args[0])
        high = _real((yield self._lower(bounds.args[1], loops)), bounds.args[1])
        variable = new_variable()
        body = yield self._lower(term, (*loops, _Binding(bounds.text, variable, kind)))
        if kind == "integral":
            return _placed(span, lambda: linearly(lambda part: integral(variable, low, high, part), body))
        if (body := _real(body, term)) not in readers([body], variable):
            raise term.span.error(f"this does not depend on {bounds.text}, so it has no root")
        return root(variable, low, high, body)

    def _convolution(self, call: Expr, first: Number, second: Number, loops: _Loops) -> Number:
        from engine.expression.convolution import convolution

        if not (table := self._table):
            raise call.span.error(
                "convolve stands only in a model of a table's rows, without `for` or sigma_x"
            )
        if _reads_a_bound_variable(first, loops) or _reads_a_bound_variable(second, loops):
            raise call.span.error(
                "convolve cannot read the variable of a root or an integral; put that inside it"
            )
        return _placed(
            call.span, lambda: bilinearly(lambda f, g: convolution(f, g, table, len(loops)), first, second)
        )


def function_calls() -> list[str]:
    """Every function, for a manual, with its arguments if it has several."""
    arguments = {name: each.arguments for name, each in FUNCTIONS.items()} | OF_TWO_PARTS
    arguments |= dict.fromkeys(REDUCTIONS, ("v = LO..HI", "f"))
    arguments |= {name: () for name in SUMMARIES if name not in arguments}
    return [name + f"({', '.join(own)})" * (len(own) > 1) for name, own in arguments.items()]


def _in_our_spelling(call: Expr) -> Expr:
    ours = OTHER_SPELLINGS[call.text]
    if ours in ("^", "min", "max") and len(call.args) != 2:
        over_rows = f"; over the rows, write {ours}(a)" * (ours != "^")
        raise call.span.error(f"{call.text} is called as {call.text}(a, b){over_rows}")
    return Expr("operator" if ours == "^" else "built-in", ours, call.span, *call.args)


def _bound(name: str, loops: _Loops) -> Node | None:
    return next((each.variable for each in reversed(loops) if each.name == name), None)


def _reads_a_bound_variable(value: Number, loops: _Loops) -> bool:
    variables = {each.variable for each in loops if each.owner in ("root", "integral")}
    pair = Complex.of(value)
    return bool(variables) and not variables.isdisjoint(in_order([pair.re, pair.im]))


def _arithmetic(symbol: str, first: Number, second: Number) -> Number:
    if isinstance(first, Node) and isinstance(second, Node):
        return INFIX_OPERATORS[symbol](first, second)
    return COMPLEX_OPERATORS[symbol](Complex.of(first), Complex.of(second))


def _real(value: Number, expression: Expr) -> Node:
    if isinstance(value, Complex):
        raise expression.span.error(
            "this is complex, and a real value is needed here; take re(...) or abs(...)"
        )
    return value


def _static(value: Number, expression: Expr, role: str) -> Node:
    if not (node := _real(value, expression)).is_static:
        raise expression.span.error(f"{role} cannot depend on a parameter")
    return node


def _placed(span: Span, build: Callable[[], Number]) -> Number:
    try:
        return build()
    except InputError as error:
        raise span.error(str(error)) from None
