"""Which names an expression needs from outside, before anything is known of what they are."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

from engine.errors import InputError
from engine.expression.limits import MAX_DEFINITIONS
from engine.expression.recursion import Descent, descend
from engine.expression.source import ExpressionError, Span
from engine.expression.syntax import Expr


class Use(NamedTuple):
    """A name's first appearance."""

    span: Span
    as_text: bool = False
    """It is compared with a quoted string."""


Uses: TypeAlias = dict[str, Use]


def text_comparison(expression: Expr) -> tuple[Expr, str] | None:
    """The name and the text of `name == "text"` or `name != "text"`, written either way round."""
    if expression.kind == "operator" and expression.text in ("==", "!="):
        for name, text in (expression.args, expression.args[::-1]):
            if name.kind == "name" and text.kind == "string":
                return name, text.text
    return None


def cycle_error(span: Span, name: str, unfinished: Iterable[str]) -> ExpressionError:
    chain = list(unfinished)
    cycle = [*chain[chain.index(name) :], name]
    shown = cycle if len(cycle) <= 8 else [*cycle[:3], "...", *cycle[-3:]]
    return span.error(f"{name!r} is defined in terms of itself: {' → '.join(shown)}")


class FreeNames:
    """Finds the names that are neither loop variables nor definitions, looking through definitions."""

    def __init__(self, definitions: Mapping[str, Expr]) -> None:
        if len(definitions) > MAX_DEFINITIONS:
            raise InputError(f"define: there are over {MAX_DEFINITIONS:,} definitions; use vectors and sum()")
        self._definitions = definitions
        self._known: dict[str, Uses] = {}
        self._open: dict[str, None] = {}
        self.called: set[str] = set()
        """The functions that have been met so far."""

    def __call__(self, *expressions: Expr) -> Uses:
        """The names in order of first appearance."""
        found: Uses = {}
        for expression in expressions:
            descend(self._collect(expression, frozenset(), found, set()))
        return found

    def definitions_seen(self) -> set[str]:
        """The definitions that the calls so far have looked through."""
        return set(self._known)

    def _collect(
        self, expression: Expr, bound: frozenset[str], found: Uses, seen: set[Expr]
    ) -> Descent[None]:
        if expression in seen:  # the middle of a < b < c is in the tree twice
            return
        seen.add(expression)
        if (compared := text_comparison(expression)) and compared[0].text not in self._definitions:
            found.setdefault(compared[0].text, Use(compared[0].span, as_text=True))
            return
        if expression.kind == "reduction":
            loop, term = expression.args
            yield self._collect(loop, bound, found, seen)
            yield self._collect(term, bound | {loop.text}, found, seen)
            return
        name = expression.text
        if expression.kind == "call":
            self.called.add(name)
        if expression.kind in ("name", "index") and name not in bound:
            if name in self._definitions:
                yield self._look_into(expression)
                for inner, use in self._known[name].items():
                    if inner not in bound:
                        found.setdefault(inner, use)
            else:
                found.setdefault(name, Use(expression.span))
        for arg in expression.args:
            yield self._collect(arg, bound, found, seen)

    def _look_into(self, use: Expr) -> Descent[None]:
        name = use.text
        if name in self._open:
            raise cycle_error(use.span, name, self._open)
        if name not in self._known:
            self._open[name] = None
            found: Uses = {}
            yield self._collect(self._definitions[name], frozenset(), found, set())
            del self._open[name]
            self._known[name] = found
