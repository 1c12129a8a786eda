"""Which statements make a system of differential equations, and what each name in them is.

Only the data can tell: `dX/dt` may be a quotient of two columns, and a column X observes the state X.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from engine.errors import InputError, listing, suggestion
from engine.expression import (
    FUNCTIONS,
    MAX_STATES,
    NAMED_NUMBERS,
    Equation,
    Expr,
    FreeNames,
    Span,
    Uses,
    derivative,
    refuse_other_derivatives,
    rewritten,
)
from nlsq_cli.compiler.dynamics import names as mistakes
from nlsq_cli.compiler.headers import match
from nlsq_cli.data.table import Table
from nlsq_cli.spec.description import BlockSpec, ParameterSpec, ProblemSpec, SystemSpec

Matcher = Callable[[int, Sequence[str]], Collection[str]]
"""Given a block's position and some names, those that are columns of its data."""


def with_system(spec: ProblemSpec, tables: Sequence[Table | None]) -> ProblemSpec:
    declared = {*spec.parameters, *spec.constants, *spec.definitions}

    def columns_among(position: int, names: Sequence[str]) -> Collection[str]:
        table, data = tables[position], spec.blocks[position].data
        return match(names, table, data.columns, declared).selectors if table and data else ()

    return resolved(spec, columns_among, tables)


def resolved(spec: ProblemSpec, columns_among: Matcher, tables: Sequence[Table | None] = ()) -> ProblemSpec:
    """The problem with its `system`, and with a call wherever its formulas read a state.

    The blocks keep their positions. A rate's becomes the observation of its state, if a column has that name,
    and every other statement's is left with no residual.
    """
    if spec.system:
        return spec
    declared = {*spec.parameters, *spec.constants, *spec.definitions}
    models = {position: block.model for position, block in enumerate(spec.blocks) if block.model}
    rates = dict(_rates(models, declared, columns_among))
    states = _states(list(rates.values()), declared)
    initial, jumps = _events(models, states)
    if not rates:
        if spec.series:
            raise InputError("series: this tells trajectories apart, so it needs a statement dX/dt = ...")
        return spec
    statements = sorted({*rates, *initial, *jumps})
    for position in (each for each in statements if spec.blocks[each].loop):
        raise models[position].observed.span.error("a differential equation cannot stand under `for`")
    given = {models[position].observed.text: models[position].predicted for position in initial}
    unset = {name: Expr("name", f"{name}_0", each.span) for name, each in states.items() if name not in given}
    system = SystemSpec(
        source=next((each for each in (*rates, *models) if spec.blocks[each].data), min(rates)),
        time=rates[min(rates)][1],
        rates={state.text: models[position].predicted for position, (state, _) in rates.items()},
        initial=given | unset,
        starts=[models[position].observed.args[0] for position in initial],
        jumps=[models[position] for position in jumps],
        texts=[" ".join(models[position].observed.span.source.split()) for position in statements],
        definitions=spec.definitions,
    )

    free, time = FreeNames(spec.definitions), system.time.text
    others = [each for position, each in enumerate(spec.blocks) if position not in statements]
    uses, elsewhere = free(*system.expressions), free(*(side for each in others for side in each.sides))
    columns = columns_among(system.source, list(dict.fromkeys([time, *states, *uses, *elsewhere])))
    table = tables[system.source] if tables else None
    if time not in columns:
        raise system.time.span.error(mistakes.without_time(time, table, {*states, *uses, *elsewhere}))
    observers = {
        at: state for at, (state, _) in rates.items() if spec.blocks[at].data and state.text in columns
    }
    observed = [state.text for state in observers.values()]
    known = {*declared, *NAMED_NUMBERS, *columns, *states}
    implicit = {name: use for name, use in uses.items() if name not in known}
    mistakes.refuse_unknown(implicit, unset, states, spec.declares_all, declared, columns)
    mistakes.refuse_second_observation(free(*(each.sides[0] for each in others if each.model)), observed)
    if tables:
        rights = uses | free(*(each.sides[-1] for each in others))
        mistakes.refuse_slips({name: use for name, use in rights.items() if name not in known}, states)
        mistakes.refuse_unobserved(states, observed, uses, elsewhere, table)
    parameters = [name for name in uses if name in spec.parameters or name in implicit]
    system = system._replace(
        inputs=[name for name in uses if name in columns and name != time and name not in states],
        observed=observed,
        series=spec.series or _default_series(spec, parameters, elsewhere),
    )
    brought = [_use_of(name, spec.parameters.get(name), uses[name].span) for name in parameters]
    spec = spec._replace(parameters={**spec.parameters, **dict.fromkeys(implicit, ParameterSpec())})
    return _with_calls(spec, system, statements, observers, brought)


def _with_calls(
    spec: ProblemSpec,
    system: SystemSpec,
    statements: Collection[int],
    observers: Mapping[int, Expr],
    parameters: Sequence[Expr],
) -> ProblemSpec:
    """A state's call has the time and the parameters for arguments, so a search for names finds them."""
    free = FreeNames(spec.definitions)

    def as_call(node: Expr) -> Expr | None:
        if node.kind in ("range", "index") and node.text in system.rates:
            raise node.span.error(f"{node.text!r} is a state, so it is no vector and no variable of a range")
        is_state = node.kind == "name" and node.text in system.rates
        return Expr("call", system.call(node.text), node.span, system.time, *parameters) if is_state else None

    def block(position: int, own: BlockSpec) -> BlockSpec:
        if state := observers.get(position):
            return own._replace(model=Equation(state, rewritten(state, as_call)), series=system.series)
        if position in statements:
            return own._replace(model=None, sigma=None, weights=None, sigma_x={}, covariance=None, loss=None)
        if free(*own.sides).keys().isdisjoint(system.rates):
            return own
        sides = [rewritten(each, as_call) for each in own.sides]
        own = own._replace(model=Equation(*sides)) if own.model else own._replace(expr=sides[0])
        return own._replace(series=system.series)

    return spec._replace(
        blocks=tuple(block(position, each) for position, each in enumerate(spec.blocks)),
        definitions={name: rewritten(each, as_call) for name, each in spec.definitions.items()},
        summaries={
            key: each._replace(block=None) if each.block in statements else each
            for key, each in spec.summaries.items()
        },
        system=system,
        reads_whole_table=True,
    )


def _rates(
    models: Mapping[int, Equation], declared: Collection[str], columns_among: Matcher
) -> Iterator[tuple[int, tuple[Expr, Expr]]]:
    """The position of each, with its state and its time."""
    for position, (left, _) in models.items():
        names = [each.text for each in left.args]
        if (
            left.text == "/"
            and names[0][:1] == "d"
            and not {*declared, *columns_among(position, names)} >= {*names}
        ):
            if parts := derivative(left):
                yield position, parts
            elif names[0] not in {*declared, *columns_among(position, names[:1])}:
                refuse_other_derivatives(left.span.source, left.span.origin)


def _states(rates: Sequence[tuple[Expr, Expr]], declared: Collection[str]) -> dict[str, Expr]:
    states: dict[str, Expr] = {}
    for state, time in rates:
        if state.text in states:
            raise state.span.error(f"the state {state.text!r} has two equations; join them into one")
        if time.text != rates[0][1].text:
            raise time.span.error(
                f"the first equation's time is {rates[0][1].text!r}, and a system has only one"
            )
        if state.text == time.text:
            raise state.span.error(f"{state.text!r} is the time, so it cannot be a state")
        if state.text in declared:
            raise state.span.error(
                f"{state.text!r} is a state, and is also declared; its initial value is named {state.text}_0"
            )
        if len(states) == MAX_STATES:
            raise state.span.error(f"there are over {MAX_STATES} states")
        states[state.text] = state
    return states


def _events(models: Mapping[int, Equation], states: Collection[str]) -> tuple[list[int], list[int]]:
    """The positions of the initial values, and of the jumps."""
    initial: dict[str, int] = {}
    jumps = []
    for position, (left, _) in models.items():
        is_call = left.kind == "call" and len(left.args) == 1
        is_meant = bool(states) and is_call and (left.text not in FUNCTIONS or left.args[0].kind == "number")
        if left.text not in states and (left.kind == "jump" or is_meant):
            remedy = suggestion(left.text, states, "states") if states else f"write d{left.text}/dt = ... too"
            raise left.span.error(f"{left.text!r} is not a state; {remedy}")
        if left.kind == "jump":
            jumps.append(position)
        elif is_call and left.text in states and initial.setdefault(left.text, position) != position:
            raise left.span.error(f"the state {left.text!r} has two initial values; keep one")
    return list(initial.values()), jumps


def _use_of(name: str, declared: ParameterSpec | None, span: Span) -> Expr:
    is_listed = declared and any(
        isinstance(each, tuple) for each in (declared.start, declared.lower, declared.upper)
    )
    is_vector = declared and not declared.per and (is_listed or declared.size is not None)
    return Expr("index", name, span, Expr("number", "1", span)) if is_vector else Expr("name", name, span)


def _default_series(spec: ProblemSpec, parameters: Sequence[str], elsewhere: Uses) -> str | None:
    for names in (parameters, elsewhere):
        pers = list(
            dict.fromkeys(per for name in names if (per := spec.parameters.get(name, ParameterSpec()).per))
        )
        if len(pers) > 1:
            raise InputError(
                f"parameters have a value per {listing(pers)}; "
                f"say which column tells the trajectories apart, as in --series {pers[0]} (the key series)"
            )
        if pers:
            return pers[0]
    return None
