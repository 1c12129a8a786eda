"""Users' functions. A call is replaced by the function's body, so that nothing after this knows of them."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from engine.expression.limits import MAX_NODES
from engine.expression.names import FreeNames, cycle_error
from engine.expression.recursion import Descent, descend
from engine.expression.syntax import Expr, parse


class UserFunction(NamedTuple):
    name: str
    arguments: tuple[str, ...]
    body: Expr

    @classmethod
    def of(cls, signature: str, body: Expr) -> "UserFunction":
        """`signature` is as in "hill(x, k, n)"."""
        call = parse(signature, body.span.origin)
        if call.kind != "call" or any(arg.kind != "name" for arg in call.args):
            raise call.span.error(
                "a function is declared by its name and its arguments' names, as in f(x, k)"
            )
        names = tuple(arg.text for arg in call.args)
        for place, arg in enumerate(call.args):
            if arg.text in names[:place]:
                raise arg.span.error(f"two arguments are named {arg.text!r}")
        return cls(call.text, names, body)

    @property
    def signature(self) -> str:
        return f"{self.name}({', '.join(self.arguments)})"


def rewritten(root: Expr, change: Callable[[Expr], Expr | None]) -> Expr:
    """The tree with some nodes replaced. `change` is offered each, from the left, after its arguments."""
    done: dict[Expr, Expr] = {}

    def visit(expression: Expr) -> Descent[Expr]:
        if expression not in done:
            args = []
            for arg in expression.args:
                args.append((yield visit(arg)))
            same = expression.with_args(*args)
            done[expression] = change(same) or same
        return done[expression]

    return descend(visit(root))


class Inliner:
    """`lookup` gives the function that a call means, or None if the call is to stay."""

    def __init__(
        self, lookup: Callable[[Expr], UserFunction | None], definitions: Mapping[str, Expr]
    ) -> None:
        self._lookup, self._definitions = lookup, definitions
        self._open: dict[str, None] = {}
        self._size = 0

    def __call__(self, expression: Expr) -> Expr:
        self._size = 0
        return descend(self._inlined(expression, {}, {}))

    def _inlined(self, expression: Expr, given: Mapping[str, Expr], done: dict[Expr, Expr]) -> Descent[Expr]:
        """`given` has the arguments of the function whose body this is."""
        if expression in done:
            return done[expression]
        self._size += bool(given)
        if self._size > MAX_NODES:
            raise expression.span.error(
                f"with its functions written out, this has over {MAX_NODES:,} operations"
            )
        if expression.kind == "name":
            return given.get(expression.text, expression)
        if expression.kind == "reduction" and given:
            done[expression] = yield self._with_variable(expression, given, done)
            return done[expression]
        args = []
        for arg in expression.args:
            args.append((yield self._inlined(arg, given, done)))
        result = expression.with_args(*args)
        if expression.kind == "index" and (vector := given.get(expression.text)):
            if vector.kind != "name":
                raise vector.span.error(f"the function indexes {expression.text}, so this must name a vector")
            result = Expr("index", vector.text, expression.span, *args)
        elif expression.kind == "call" and (function := self._lookup(result)):
            result = yield self._body(function, result)
        done[expression] = result
        return result

    def _body(self, function: UserFunction, call: Expr) -> Descent[Expr]:
        if len(call.args) != len(function.arguments):
            raise call.span.error(f"{function.name} is called as {function.signature}")
        if function.signature in self._open:
            raise cycle_error(call.span, function.signature, self._open)
        self._open[function.signature] = None
        body = yield self._inlined(function.body, dict(zip(function.arguments, call.args, strict=True)), {})
        del self._open[function.signature]
        return Expr(body.kind, body.text, call.span, *body.args)

    def _with_variable(
        self, reduction: Expr, given: Mapping[str, Expr], done: dict[Expr, Expr]
    ) -> Descent[Expr]:
        """A sum in a body. Its variable gets another name if an argument reads one that is spelt the same."""
        bounds, term = reduction.args
        name, taken = bounds.text, FreeNames(self._definitions)(*given.values())
        while name in taken:
            name += "'"
        ends = yield self._inlined(bounds, given, done)
        term = yield self._inlined(term, {**given, bounds.text: Expr("name", name, bounds.span)}, {})
        return reduction.with_args(Expr("range", name, bounds.span, *ends.args), term)
