"""Each constraint's comparison → a block whose values must be zero, or at most zero."""

from collections.abc import Iterator, Mapping

import numpy as np

from engine.arrays import Array
from engine.errors import InputError, suggestion
from engine.evaluation import Block, Rows, index_fault
from engine.expression import COLUMN, NAMED_NUMBERS, FreeNames, Lowering, column, in_order
from engine.model import Constraint
from nlsq_cli.compiler.blocks import Scope
from nlsq_cli.compiler.groups import GroupNumber
from nlsq_cli.compiler.roles import Roles
from nlsq_cli.compiler.values import meaning_of
from nlsq_cli.spec.description import ConstraintSpec, ProblemSpec

_MOST_ROWS, _MOST_ENTRIES = 2000, 50_000_000
"""The errors need the Jacobian of the active ones as a dense matrix, and its singular values."""


def compile_constraints(
    spec: ProblemSpec, roles: Roles, scope: Scope, scalars: Mapping[str, Array], n: int
) -> Iterator[Constraint]:
    """`scalars` are the constants, with those of the data files."""
    scope = scope._replace(
        meanings={**{name: meaning_of(each) for name, each in scalars.items()}, **scope.meanings}
    )
    columns = {name for block in roles.blocks for name in block.columns.selectors}
    room = min(_MOST_ROWS, _MOST_ENTRIES // max(n, 1))
    for name, each in spec.constraints.items():
        _refuse_other_names(each, scope, columns)
        if count := (constraint := _compiled(name, each, scope, room)).block.rows.count:
            yield constraint
        room -= count


def _compiled(name: str, spec: ConstraintSpec, scope: Scope, room: int) -> Constraint:
    """It has a row for each step of its `for`, or for each group if it reads a `per` parameter."""
    comparison, loop = spec
    lower = Lowering(
        {**scope.meanings, **({loop.text: column(loop.text)} if loop else {})}, scope.definitions
    )
    left, right = map(lower, comparison.args)
    root = right - left if comparison.text == ">=" else left - right
    if root.is_static:
        raise comparison.span.error("this reads no parameter that is being fitted; remove it, or free one")
    keys = {node.value for node in in_order([root]) if node.operation is COLUMN} | (
        {loop.text} if loop else set()
    )
    if len(keys) > 1:
        raise comparison.span.error("a constraint can run over one `for`, or over the groups of one column")
    key, first, last, labels = next(iter(keys), None), 1, 1, None
    if loop:
        first, last = (scope.constants.whole(end, loop.span.origin) for end in loop.args)
    elif isinstance(key, GroupNumber):
        last = len(labels := scope.groups[key.column].labels)
    if (count := max(last - first + 1, 0)) > room:
        raise InputError(
            f"{comparison.span.origin}: this makes {count:,} constraints, with room for {room:,}; "
            "bounds (min, max) have no limit"
        )
    rows = Rows(count, {key: np.arange(first, last + 1.0)} if key else {})
    if count and (fault := index_fault(root, rows, lower.spans)):
        raise fault.span.error(fault.problem)
    return Constraint(name, Block(root, rows), comparison.text == "==", labels)


def _refuse_other_names(spec: ConstraintSpec, scope: Scope, columns: set[str]) -> None:
    known = [*scope.meanings, *([spec.loop.text] if spec.loop else [])]
    for name, use in FreeNames(scope.definitions)(spec.comparison).items():
        if name in known or name in NAMED_NUMBERS:
            continue
        if name in columns:
            raise use.span.error(
                f"{name!r} is a column, and a constraint is on parameters alone; "
                f"put one value in its place, such as max({name})"
            )
        raise use.span.error(
            f"{name!r} is no parameter or constant, and a constraint can read nothing else; "
            + suggestion(name, known, "names here")
        )
