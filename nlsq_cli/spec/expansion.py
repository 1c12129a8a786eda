"""Write a problem out: shapes get their parameters, functions are inlined, and summaries are set apart."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

from engine.errors import closest
from engine.expression import (
    FUNCTIONS,
    MAX_DEGREE,
    OF_TWO_PARTS,
    SUMMARIES,
    Expr,
    FreeNames,
    Inliner,
    Lowering,
    Shape,
    UserFunction,
    library,
    parse,
    rewritten,
)
from nlsq_cli.spec.description import BlockSpec, ParameterSpec, ProblemSpec, SummarySpec

T = TypeVar("T")

_OF_ONE_PLACE = ("stderr", "stat", "held")
"""Functions that only an expectation or a rate can call."""


def expanded(spec: ProblemSpec, functions: Mapping[str, UserFunction]) -> ProblemSpec:
    calls = _calls((spec, functions))
    if not functions and not spec.curves and all(_is_built_in(call) for call in calls):
        return spec
    own = {*functions, *spec.curves}
    spec, functions = _with_shapes(spec, functions, [call for call in calls if call.text not in own])
    inline = Inliner(partial(_function, functions, own), spec.definitions)
    for each in functions.values():  # so that a fault is found even in one that nothing calls
        inline(parse(each.signature, each.body.span.origin))
    spec = _with_summaries(_mapped(spec, inline), own)
    has_convolution = "convolve" not in own and any(call.text == "convolve" for call in _calls(spec))
    return spec._replace(reads_whole_table=bool(spec.summaries) or has_convolution)


def _mapped(value: T, change: Callable[[Expr], Expr]) -> T:
    """With every expression in it changed, however deep in tuples and tables."""
    changed: Any = value
    if isinstance(value, Expr):
        changed = change(value)
    elif isinstance(value, dict):
        changed = {key: _mapped(item, change) for key, item in value.items()}
    elif isinstance(value, tuple | list):
        changed = getattr(value, "_make", type(value))(_mapped(item, change) for item in value)
    return changed  # type: ignore[no-any-return]


def _calls(value: object) -> list[Expr]:
    found: dict[Expr, None] = {}
    _mapped(
        value,
        partial(rewritten, change=lambda node: found.update({node: None} if node.kind == "call" else {})),
    )
    return list(found)


def _is_built_in(call: Expr) -> bool:
    return call.text in FUNCTIONS and FUNCTIONS[call.text].accepts(len(call.args))


def _function(functions: Mapping[str, UserFunction], own: set[str], call: Expr) -> UserFunction | None:
    """A user's function or curve shadows any other."""
    if (name := call.text) in own:
        return functions.get(name)
    if _is_built_in(call) or name in (*SUMMARIES, *OF_TWO_PARTS, *_OF_ONE_PLACE):
        return None
    if shape := library().get(name):
        shape = shape.of_degree(len(call.args) - 2) if shape.is_polynomial and len(call.args) > 1 else shape
        if len(call.args) != len(shape.inputs) + len(shape.parameters):
            forms = [shape.short_call, shape.full_call]
            forms += [f"{name}({', '.join(FUNCTIONS[name].arguments)})"] if name in FUNCTIONS else []
            raise call.span.error(f"{name} is called as {' or '.join(forms)}")
        return shape.function(call.span)
    if (
        name not in FUNCTIONS
        and len(name) > 2
        and (near := closest(name, [*own, *FUNCTIONS, *library()])) in own
    ):
        raise call.span.error(f"unknown function {name!r}; did you mean {near!r}?")
    return None


def _with_shapes(
    spec: ProblemSpec, functions: Mapping[str, UserFunction], calls: list[Expr]
) -> tuple[ProblemSpec, Mapping[str, UserFunction]]:
    """A shape that is called with its inputs alone gets its parameters as further arguments."""
    shapes = {call: shape for call in calls if (shape := _shape(call, spec))}
    if not shapes:
        return spec, functions
    shapes = dict(sorted(shapes.items(), key=partial(_place, [call.span.source for call in calls])))
    names = dict(zip(shapes, _numbered([each.parameters for each in shapes.values()]), strict=True))
    by_span = {call.span: call for call in shapes}

    def completed(node: Expr) -> Expr | None:
        if (call := by_span.get(node.span)) is None or node.kind != "call":
            return None
        shape, parameters = shapes[call], (Expr("name", name, call.span) for name in names[call].values())
        whole = node.with_args(*node.args[: len(shape.inputs)], *parameters)
        if len(node.args) == len(shape.inputs):
            return whole
        # A degree counts as read, so that -c and --vary accept the constant that gives it.
        nothing = Expr("operator", "*", call.span, Expr("number", "0", call.span), node.args[-1])
        return Expr("operator", "+", call.span, whole, nothing)

    spec, functions = _mapped((spec, functions), partial(rewritten, change=completed))
    declared = {*spec.constants, *spec.definitions}
    brought = {name: None for own in names.values() for name in own.values() if name not in declared}
    in_blocks = FreeNames(spec.definitions)(*(each for block in spec.blocks for each in _expressions(block)))
    taken = {*declared, *spec.parameters, *brought, *in_blocks}
    derived = {name: each for name, each in _derived(shapes, names).items() if name not in taken}
    free = [name for name in brought if not spec.parameters.get(name, ParameterSpec()).fixed]
    undeclared = {} if spec.declares_all else dict.fromkeys(brought, ParameterSpec())
    spec = spec._replace(
        blocks=tuple(_with_columns_apart(block, free) for block in spec.blocks),
        parameters={**undeclared, **spec.parameters},
        definitions={**derived, **spec.definitions},
        of_shapes=frozenset([*brought, *derived]),
    )
    return spec, functions


def _place(sources: list[str], entry: tuple[Expr, Shape]) -> tuple[int, int]:
    span = entry[0].span
    return next(number for number, source in enumerate(sources) if source is span.source), span.start


def _shape(call: Expr, spec: ProblemSpec) -> Shape | None:
    """The shape, if the call leaves its parameters to it."""
    shape = None if _is_built_in(call) else library().get(call.text)
    if shape is None or len(call.args) != len(shape.inputs) + shape.is_polynomial:
        return None
    if not shape.is_polynomial:
        return shape
    scalars = {name: each for name, each in spec.constants.items() if not isinstance(each, tuple)}
    known = {name: each if isinstance(each, Expr) else parse(repr(each)) for name, each in scalars.items()}
    is_constant = not FreeNames(known)(call.args[-1])
    if not is_constant or (degree := Lowering({}, known)(call.args[-1]).value) not in range(MAX_DEGREE + 1):
        raise call.args[-1].span.error(f"a degree is a constant whole number from 0 to {MAX_DEGREE}")
    return shape.of_degree(int(degree))


def _numbered(groups: list[tuple[str, ...]]) -> list[dict[str, str]]:
    """For each group, what its names become: one that comes twice is numbered, as area1 or ec50_1."""
    counts, seen = Counter(name for group in groups for name in group), Counter[str]()

    def numbered(name: str) -> str:
        seen[name] += 1
        return name if counts[name] == 1 else f"{name}{'_' * name[-1].isdigit()}{seen[name]}"

    return [{name: numbered(name) for name in group} for group in groups]


def _derived(shapes: Mapping[Expr, Shape], names: Mapping[Expr, Mapping[str, str]]) -> dict[str, Expr]:
    """Each has the number of its shape's first parameter, unless two would then have one name."""
    suffixes = [
        names[call][each.parameters[0]].removeprefix(each.parameters[0]) for call, each in shapes.items()
    ]
    reported = [tuple(each.reported) for each in shapes.values()]
    labels = [{name: name + suffix for name in own} for own, suffix in zip(reported, suffixes, strict=True)]
    if len({label for own in labels for label in own.values()}) < sum(map(len, labels)):
        labels = _numbered(reported)
    return {
        own[name]: value
        for (call, shape), own in zip(shapes.items(), labels, strict=True)
        for name, value in shape.derived_values(call.span, names[call]).items()
    }


def _expressions(block: BlockSpec) -> list[Expr]:
    return [*block.sides, *block.noise, *filter(None, [block.data and block.data.where])]


def _with_columns_apart(block: BlockSpec, parameters: list[str]) -> BlockSpec:
    """Where no free parameter can stand, its name means a column: `gaussian(x)` with `sigma = "sigma"`."""
    if block.data is None:
        return block
    columns = dict(block.data.columns)

    def renamed(node: Expr) -> Expr | None:
        if node.kind != "name" or node.text not in parameters:
            return None
        columns[f"{node.text}_data"] = columns.pop(node.text, columns.get(f"{node.text}_data", node.text))
        return Expr("name", f"{node.text}_data", node.span)

    apart = partial(rewritten, change=renamed)
    sigma, weights, where = _mapped((block.sigma, block.weights, block.data.where), apart)
    model = block.model and block.model._replace(observed=apart(block.model.observed))
    data = block.data._replace(where=where, columns=columns)
    return block._replace(model=model, sigma=sigma, weights=weights, data=data)


def _with_summaries(spec: ProblemSpec, shadowed: set[str]) -> ProblemSpec:
    summaries: dict[str, SummarySpec] = {}
    counts = Counter[str]()

    def set_apart(block: int | None, node: Expr) -> Expr | None:
        if node.kind != "call" or node.text not in SUMMARIES or node.text in shadowed:
            return None
        if len(node.args) > 1:
            if node.text in FUNCTIONS:
                return None
            raise node.span.error(f"{node.text} takes one argument, and is taken over the fitted rows")
        counts[text := node.span.text] += 1
        key = text if counts[text] == 1 else f"{text} #{counts[text]}"
        summaries[key] = SummarySpec(node, block)
        return Expr("call", key, node.span)

    def in_block(number: int | None) -> Callable[[Expr], Expr]:
        return partial(rewritten, change=partial(set_apart, number))

    blocks = tuple(_mapped(block, in_block(number)) for number, block in enumerate(spec.blocks))
    definitions, parameters, constraints = _mapped(
        (spec.definitions, spec.parameters, spec.constraints), in_block(None)
    )
    return spec._replace(
        blocks=blocks,
        definitions=definitions,
        parameters=parameters,
        constraints=constraints,
        summaries=summaries,
    )
