"""The library of named shapes, which `shapes.toml` holds in the model language itself."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from engine.expression.functions import FUNCTIONS
from engine.expression.inlining import Inliner, UserFunction, rewritten
from engine.expression.source import Span
from engine.expression.syntax import Expr, parse


class Shape(NamedTuple):
    name: str
    inputs: tuple[str, ...]
    parameters: tuple[str, ...]
    formula: str
    about: str
    field: str
    derived: Mapping[str, str]

    @property
    def is_polynomial(self) -> bool:
        """It then has any number of parameters."""
        return self.parameters[-1] == "..."

    @property
    def short_call(self) -> str:
        return f"{self.name}({', '.join(self.inputs)}{', degree' * self.is_polynomial})"

    @property
    def full_call(self) -> str:
        return f"{self.name}({', '.join((*self.inputs, *self.parameters))})"

    @property
    def reported(self) -> list[str]:
        return [name for name in self.derived if not name.startswith("_")]

    def of_degree(self, degree: int) -> "Shape":
        names = tuple(f"c{power}" for power in range(degree + 1))
        terms = (f"{name}*x^{power}" if power else name for power, name in enumerate(names))
        return self._replace(parameters=names, formula=" + ".join(terms))

    def function(self, span: Span) -> UserFunction:
        """Messages point at `span`, since the user did not write the formula."""
        return UserFunction(self.name, (*self.inputs, *self.parameters), _placed(self.formula, span, {}))

    def derived_values(self, span: Span, names: Mapping[str, str]) -> dict[str, Expr]:
        """Those that are reported, with each parameter under the name that `names` gives it."""
        known = {name: Expr("name", own, span) for name, own in names.items()}
        for name, text in self.derived.items():
            known[name] = _placed(text, span, known)
        return {name: known[name] for name in self.reported}


@cache
def library() -> dict[str, Shape]:
    import tomllib

    shapes = {}
    text = Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
    for signature, entry in tomllib.loads(text).items():
        name, _, listed = signature.removesuffix(")").partition("(")
        arguments, inputs = tuple(listed.split(", ")), entry.pop("inputs", 1)
        shapes[name] = Shape(name, arguments[:inputs], arguments[inputs:], **({"derived": {}} | entry))
    return shapes


def _placed(text: str, span: Span, meanings: Mapping[str, Expr]) -> Expr:
    """Its calls are resolved here, so that no function of the user's can shadow them."""

    def placed(node: Expr) -> Expr:
        if node.kind == "name":
            return meanings.get(node.text) or Expr("name", node.text, span)
        is_built_in = (
            node.kind == "call" and node.text in FUNCTIONS and FUNCTIONS[node.text].accepts(len(node.args))
        )
        return Expr("built-in" if is_built_in else node.kind, node.text, span, *node.args)

    inline = Inliner(lambda call: library()[call.text].function(span), {})
    return inline(rewritten(parse(text), placed))
