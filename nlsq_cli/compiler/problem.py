"""The whole problem, compiled."""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.errors import InputError, located
from engine.expression.assembly import as_problem
from engine.expression.block import Block
from engine.expression.checks import index_fault, non_finite_fault
from engine.expression.lowering import Lowering
from engine.expression.rows import Rows
from engine.problem import Problem
from nlsq_cli.compiler.blocks import CompiledBlock, compile_block
from nlsq_cli.compiler.parameters import Layout
from nlsq_cli.compiler.roles import Roles, assign, derived_definitions
from nlsq_cli.compiler.selection import select
from nlsq_cli.compiler.values import Constants, meaning_of
from nlsq_cli.data import open_table
from nlsq_cli.data.table import Table
from nlsq_cli.notice import Notice
from nlsq_cli.spec.description import ProblemSpec


class CompiledProblem(NamedTuple):
    spec: ProblemSpec
    tables: dict[str, Table]
    """By path."""
    constants: dict[str, Array]
    """The data files' scalars included."""
    layout: Layout
    blocks: list[CompiledBlock]
    derived: dict[str, Block]
    warnings: list[Notice]

    @property
    def rows(self) -> int:
        return sum(each.block.rows.count for each in self.blocks)

    @property
    def has_absolute_errors(self) -> bool:
        if self.spec.scale_errors is not None:
            return not self.spec.scale_errors
        return all(each.spec.sigma for each in self.blocks)

    def digests(self) -> dict[str, str]:
        """The SHA-256 of each data file, by path."""
        return {path: table.sha256() for path, table in self.tables.items()}

    def for_engine(self) -> Problem:
        names = cache(self.layout.unknown_names)
        return as_problem([each.block for each in self.blocks], len(self.layout.start))._replace(
            name_of=lambda index: names()[index]
        )

    def refuse_non_finite_start(self) -> None:
        """Name the row and the subexpression, if the model or a derivative is not finite at the start."""
        start = self.layout.start
        with located(self.spec.label), np.errstate(all="ignore"):
            for each in self.blocks:
                if fault := non_finite_fault(each.block, start, each.spans):
                    remedy = (
                        "give other starts (-p NAME=VALUE)"
                        if fault.is_movable
                        else "check the data and constants"
                    )
                    remedy += ", or leave such rows out with `where`" * (
                        bool(each.source) and fault.row is not None
                    )
                    when = " at the start" * fault.is_movable
                    raise fault.span.error(
                        f"{fault.span.text[:60]} {fault.problem}{when}{each.row_of(fault)}; {remedy}"
                    )
            if not np.isfinite(np.sum(np.square(self.for_engine().residuals(start)))):
                raise InputError(
                    "the sum of squares overflows at the start; give other starts, or rescale the data"
                )


def compile_problem(spec: ProblemSpec) -> CompiledProblem:
    open_once = cache(open_table)
    tables = [open_once(block.data.source) if block.data else None for block in spec.blocks]
    with located(spec.label):
        constants = Constants(spec.constants)
        roles = assign(spec, tables)
        layout = Layout(roles.parameters, spec.parameters, constants)
        meanings = constants.meanings | layout.meanings
        values, warnings, blocks = dict(constants.values), _suspect_names(roles), []
        for block, table, block_roles in zip(spec.blocks, tables, roles.blocks, strict=True):
            selection = None
            if table and block.data and block_roles.columns.selectors:
                selection = select(table, block.data, block_roles, meanings, spec.definitions)
                values |= selection.scalars
                warnings += [warning for warning in selection.warnings if warning not in warnings]
            label = table.label if table else ""
            blocks.append(compile_block(block, selection, label, constants, meanings, spec.definitions))
        if not any(each.block.rows.count for each in blocks):
            raise InputError("there are no residuals: the range of every `for` is empty")
        derived = _derived(spec, tables, values, layout)
    by_path = {
        block.data.source.file: table
        for block, table in zip(spec.blocks, tables, strict=True)
        if block.data and table
    }
    blocks = [each for each in blocks if each.block.rows.count]
    return CompiledProblem(spec, by_path, values, layout, blocks, derived, warnings)


def _derived(
    spec: ProblemSpec, tables: Sequence[Table | None], constants: dict[str, Array], layout: Layout
) -> dict[str, Block]:
    meanings = {name: meaning_of(value) for name, value in constants.items()} | layout.meanings
    lower, rows, derived = Lowering(meanings, spec.definitions), Rows(), {}
    for name in derived_definitions(spec, tables, meanings):
        derived[name] = Block(lower(spec.definitions[name]), rows)
        if fault := index_fault(derived[name].root, rows, lower.spans):
            raise fault.span.error(fault.problem)
    return derived


def _suspect_names(roles: Roles) -> list[Notice]:
    use = roles.implicit.get("e")
    if use and re.search(r"(?<![\w.])e\s*(\^|\*\*)", use.span.source):
        message = "e is fitted as a parameter here; for the exponential function write exp(x), not e^x"
        return [Notice("e-is-a-parameter", message)]
    return []
