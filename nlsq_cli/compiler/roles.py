"""What each name is: a column, a constant, a definition, a loop variable or a parameter."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from engine.errors import InputError, closest, listing, suggestion
from engine.expression import (
    FUNCTIONS,
    NAMED_NUMBERS,
    Expr,
    ExpressionError,
    FreeNames,
    Use,
    Uses,
    derivative,
    is_name,
)
from nlsq_cli.compiler.dynamics.statements import with_system
from nlsq_cli.compiler.headers import Matches, match
from nlsq_cli.data.table import Selector, Table
from nlsq_cli.spec.description import FITTED, BlockSpec, ProblemSpec
from nlsq_cli.spec.fields import Flagged

_USUAL_INPUTS = ("x", "t", "time")


class BlockRoles(NamedTuple):
    columns: Matches
    in_residual: Uses
    """The names that the residual and its noise use."""
    in_where: Uses
    per: dict[str, Selector]
    """The columns that tell its parameters' groups apart."""


class Roles(NamedTuple):
    parameters: list[str]
    """In the order of `[parameters]`; without that table, in order of appearance, a shape's in its own."""
    implicit: Uses
    blocks: list[BlockRoles]


def assign(spec: ProblemSpec, tables: Sequence[Table | None]) -> Roles:
    spec = with_system(spec, tables)
    free = FreeNames(spec.definitions)
    declared = {*spec.parameters, *spec.constants, *spec.definitions}
    implicit: Uses = {}
    used: Uses = {}
    blocks = []
    for block, table in zip(spec.blocks, tables, strict=True):
        roles = _block_roles(block, table, free, declared, spec)
        known = {*declared, *roles.columns.selectors, *NAMED_NUMBERS, *_loop_variable(block)}
        in_sides = free(*block.sides)
        if not spec.declares_all:
            _refuse_unknown_observation(block, table, free, known, spec)
            implicit |= {
                name: use for name, use in in_sides.items() if name not in known and name not in implicit
            }
        for name, use in (roles.in_residual | roles.in_where).items():
            if name not in known and name not in implicit and not _is_the_fit(name, block, free):
                raise _unknown(name, use, spec, table)
        _refuse_model_without_input(block, table, free, roles, implicit)
        used.update(in_sides)
        blocks.append(roles)
    used |= {
        name: use
        for name, use in free(*(each.comparison for each in spec.constraints.values())).items()
        if name in spec.parameters and name not in used
    }
    in_order = [name for name in used if name in spec.parameters or name in implicit]
    for name in spec.parameters:
        if name not in used and name not in free(*(each.call for each in spec.summaries.values())):
            near = closest(name, used)
            others = f", or name {listing(in_order, last='or')}" * (len(in_order) > 1)
            remedy = f"did you mean {near!r}?" if near else f"remove it{others}"
            raise InputError(f"no residual uses the parameter {name!r}; {remedy}")
    of_shapes = (name for name in spec.parameters if name in spec.of_shapes and name in used)
    in_order = [next(of_shapes) if name in spec.of_shapes else name for name in in_order]
    return Roles(list(spec.parameters) if spec.declares_all else in_order, implicit, blocks)


def derived_definitions(
    spec: ProblemSpec, tables: Sequence[Table | None], known: Collection[str]
) -> list[str]:
    """The definitions that read only `known` names. Any other that nothing uses must still make sense."""
    free = FreeNames(spec.definitions)
    free(*(expression for block in spec.blocks for expression in _all_expressions(block)))
    in_use = free.definitions_seen()
    loop_variables = {name for block in spec.blocks for name in _loop_variable(block)}
    derived = []
    for name, expression in (each for each in spec.definitions.items() if is_name(each[0])):
        others = {
            other: use for other, use in free(expression).items() if other not in {*known, *NAMED_NUMBERS}
        }
        if not others:
            derived.append(name)
        elif name not in in_use:
            _refuse_unknown({n: use for n, use in others.items() if n not in loop_variables}, spec, tables)
    return derived


def names_in_use(spec: ProblemSpec) -> set[str]:
    """Every name that any expression of the problem reads."""
    values = [*spec.constants.values(), *(part for each in spec.parameters.values() for part in each[:4])]
    values += [
        *(block.loss_scale for block in spec.blocks),
        *(each.prior for each in spec.parameters.values()),
    ]
    items = [item for value in values for item in (value if isinstance(value, tuple) else (value,))]
    expressions = [
        *(expression for block in spec.blocks for expression in _all_expressions(block)),
        *spec.definitions.values(),
        *spec.expectations.values(),
        *(part for each in spec.constraints.values() for part in each if part),
        *(each.call for each in spec.summaries.values()),
        *(item for item in items if isinstance(item, Expr)),
    ]
    rates = (derivative(block.model.observed) or () for block in spec.blocks if block.model)
    expressions += [name for each in rates for name in each]
    return {*FreeNames(spec.definitions)(*expressions), *filter(None, [spec.series])}


def _block_roles(
    block: BlockSpec, table: Table | None, free: FreeNames, declared: set[str], spec: ProblemSpec
) -> BlockRoles:
    in_residual = free(*block.sides, *block.noise)
    grouped = {name: each.per for name, each in spec.parameters.items() if each.per and name in in_residual}
    for name, per in grouped.items():
        if table is None or block.loop:
            raise in_residual[name].span.error(
                f"{name!r} has a value per {per}, so this block's rows must be those of a data file"
            )
    if block.series and (table is None or block.loop):
        raise block.sides[-1].span.error(
            f"this reads a state of some {block.series}, so its rows must be those of a data file"
        )
    if table is None or block.data is None or not block.sides:
        return BlockRoles(Matches({}, {}), in_residual, {}, {})
    in_where = free(block.data.where) if block.data.where else {}
    names = [name for name in in_residual | in_where if name not in _loop_variable(block)]
    if (
        spec.system
        and (driving := spec.blocks[spec.system.source].data)
        and driving.source == block.data.source
    ):
        names += spec.system.inputs  # so that whoever reads the file's columns ahead knows of these
    pers = list(filter(None, [block.series, *grouped.values()]))
    names = [name for name in (*names, *pers) if name not in spec.of_shapes]
    columns = match(dict.fromkeys(names), table, block.data.columns, declared - spec.of_shapes)
    if block.has_no_left_side:
        columns = _with_left_side(block, columns, table, free, declared)
    if block.series and block.series not in {*columns.selectors, *grouped.values()}:
        remedy = suggestion(block.series, table.headers, "columns")
        raise InputError(f"series: {table.label} has no column {block.series!r}; {remedy}")
    for name, per in grouped.items():
        if per not in columns.selectors:
            remedy = suggestion(per, table.headers, "columns")
            place = per.flag if isinstance(per, Flagged) else f"parameters.{name}.per"
            raise InputError(f"{place}: {table.label} has no column {per!r}; {remedy}")
    return BlockRoles(columns, in_residual, in_where, {per: columns.selectors[per] for per in pers})


def _with_left_side(
    block: BlockSpec, found: Matches, table: Table, free: FreeNames, declared: set[str]
) -> Matches:
    """Of two columns, `y` is the one that the formula does not read. If it names none, `x` is the first."""
    predicted = block.sides[-1]
    reads = free(predicted)
    if "y" not in reads and "y" not in declared:
        if "y" in found.selectors:
            return found
        own = (
            {"x": table.headers[0]}
            if not found.selectors and "x" in reads.keys() - declared and table.headers
            else {}
        )
        taken = [
            table.headers[each - 1] if isinstance(each, int) and 0 < each <= len(table.headers) else each
            for each in (found.selectors | own).values()
        ]
        if (
            len(table.headers) == 2
            and len(rest := [each for each in table.headers if each not in taken]) == 1
        ):
            own["y"] = rest[0]
            return Matches(found.selectors | own, found.loose | own)
    raise predicted.span.error(
        f"say what this is fitted to, as in 'observed = {predicted.span.text[:40]}'; {_columns_of(table)}"
    )


def _is_the_fit(name: str, block: BlockSpec, free: FreeNames) -> bool:
    others = (each for each in _all_expressions(block) if each not in (block.sigma, block.weights))
    return name == FITTED and block.model is not None and name not in free(*others)


def _all_expressions(block: BlockSpec) -> list[Expr]:
    where = block.data.where if block.data else None
    return [*block.sides, *block.noise, *filter(None, (block.loop, where))]


def _loop_variable(block: BlockSpec) -> tuple[str, ...]:
    return (block.loop.text,) if block.loop else ()


def _refuse_unknown_observation(
    block: BlockSpec, table: Table | None, free: FreeNames, known: Collection[str], spec: ProblemSpec
) -> None:
    """A left side of parameters alone is a misspelt column, and would fit perfectly."""
    observed = free(block.model.observed) if block.model else {}
    if observed and not any(name in known for name in observed):
        raise _unknown(*next(iter(observed.items())), spec, table)


def _refuse_model_without_input(
    block: BlockSpec, table: Table | None, free: FreeNames, roles: BlockRoles, implicit: Uses
) -> None:
    """A right side that reads no column is one number. With an x in it, that was not meant."""
    if table is None or block.model is None or block.loop:
        return
    names = free(block.model.predicted)
    if "~" in block.text and "=" not in block.text and names.keys() <= roles.columns.selectors.keys():
        raise block.model.predicted.span.error(
            "this has no parameter; unlike a formula for R's lm, it must name its coefficients: y ~ a + b*x"
        )
    undeclared = [name for name in names if name in implicit]
    name = next((name for name in undeclared if name.casefold() in _USUAL_INPUTS), None)
    if name and len(undeclared) > 1 and not roles.per and names.keys().isdisjoint(roles.columns.selectors):
        unused = [header for header in table.headers if header not in roles.columns.selectors.values()]
        raise names[name].span.error(
            f"none of {listing(undeclared)} is a column; {_columns_of(table)}: "
            f"pick one with --column '{name}={next(iter(unused), 'HEADER')}'"
        )


def _columns_of(table: Table) -> str:
    if not table.headers:
        return f"{table.label} has no columns by name ({'; '.join(table.notes)})"
    return f"the columns of {table.label} are {listing([repr(header) for header in table.headers], most=12)}"


def _refuse_unknown(uses: Mapping[str, Use], spec: ProblemSpec, tables: Sequence[Table | None]) -> None:
    pairs = [
        (block.data.columns, table)
        for block, table in zip(spec.blocks, tables, strict=True)
        if block.data and table
    ]
    columns = {name for mapped, table in pairs for name in match(uses, table, mapped, ()).selectors}
    for name, use in uses.items():
        if name not in columns:
            raise _unknown(name, use, spec, pairs[0][1] if pairs else None)


def _unknown(name: str, use: Use, spec: ProblemSpec, table: Table | None) -> ExpressionError:
    kinds = {
        **dict.fromkeys(table.headers if table else (), "column"),
        **dict.fromkeys(spec.definitions, "definition"),
        **dict.fromkeys(spec.constants, "constant"),
        **dict.fromkeys(spec.parameters, "parameter"),
    }
    near = closest(name, kinds)
    if near and kinds[near] != "column":
        remedy = f"did you mean the {kinds[near]} {near!r}?"
    elif name == "e" or (name in FUNCTIONS and spec.declares_all):
        remedy = (
            "write e^x as exp(x)" if name == "e" else f"call the function as {name}(...), or declare the name"
        )
    elif name == FITTED and not near:
        return use.span.error(
            f"{name!r} is the right side of a `model`, and only its sigma or weights can read it"
        )
    elif table is None:
        remedy = "no data file is given: name one after the problem"
    else:
        remedy = f"{_columns_of(table)}: pick one with --column '{name}={near or 'HEADER'}'"
    if spec.declares_all and not remedy.endswith("?"):
        remedy += ", or add it to [parameters]"
    return use.span.error(f"unknown name {name!r}; {remedy}")
