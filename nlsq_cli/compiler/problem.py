"""The whole problem, compiled."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from engine.arrays import Array, Mask
from engine.errors import InputError, located
from engine.evaluation import non_finite_fault
from engine.model import POISSON, Regression
from nlsq_cli.compiler.blocks import CompiledBlock, Scope, compile_block
from nlsq_cli.compiler.curves import with_curves
from nlsq_cli.compiler.derived import Derived, compile_derived
from nlsq_cli.compiler.dynamics.statements import with_system
from nlsq_cli.compiler.groups import Groups
from nlsq_cli.compiler.parameters import Layout
from nlsq_cli.compiler.priors import prior_blocks
from nlsq_cli.compiler.roles import Roles, assign
from nlsq_cli.compiler.selection import Selection, select
from nlsq_cli.compiler.summaries import Summaries, with_summaries
from nlsq_cli.compiler.values import Constants
from nlsq_cli.data import open_table
from nlsq_cli.data.several import by_path
from nlsq_cli.data.table import Table
from nlsq_cli.notice import Notice
from nlsq_cli.spec.description import ProblemSpec, StartColumn
from nlsq_cli.spec.source import DataSource

if TYPE_CHECKING:
    from nlsq_cli.compiler.dynamics.states import States


class CompiledProblem(NamedTuple):
    spec: ProblemSpec
    tables: dict[str, Table]
    """By path."""
    constants: dict[str, Array]
    """The data files' scalars included."""
    layout: Layout
    groups: Mapping[str, Groups]
    blocks: list[CompiledBlock]
    derived: dict[str, Derived]
    regression: Regression
    doubts: list[Notice]
    summaries: Mapping[str, float]
    states: "States | None"
    windows: Sequence[Callable[[], "CompiledProblem"]] = ()
    """For a file that is streamed: the same problem on each range of its rows."""

    @property
    def warnings(self) -> list[Notice]:
        return list(
            dict.fromkeys([*self.doubts, *(each for block in self.blocks for each in block.tally.warnings)])
        )

    def parts(self) -> Iterator["CompiledProblem"]:
        """Problems that hold all the rows between them."""
        return (window() for window in self.windows) if self.windows else iter([self])

    @property
    def rows(self) -> int:
        return sum(each.tally.kept for each in self.blocks)

    @property
    def start(self) -> Array:
        start, box = self.layout.start(self.regression.latent), self.regression.box
        return np.clip(start, *box) if box else start  # a constraint may have narrowed the bounds

    @property
    def is_missing(self) -> Mask:
        """The unknowns that are given no start."""
        return self.layout.is_missing(self.regression.latent)

    @property
    def why_not_stacked(self) -> str | None:
        """Why a batch cannot compile it once for many data sets, if it cannot."""
        of_tables = [each for each in self.blocks if each.spec.data and each.selectors]
        selectors = {pair for each in of_tables for pair in each.selectors.items()}
        if not of_tables or any(not each.source for each in of_tables):
            return "the rows of a block are not those of its table"
        if len({each.spec.data.source for each in of_tables if each.spec.data}) > 1 or len(
            dict(selectors)
        ) < len(selectors):
            return "its blocks read the data in different ways"
        if self.summaries and (
            len(self.spec.blocks) > 1
            or self.spec.expectations
            or any(each.start.ndim for each in self.layout.parameters)
        ):
            return "summaries beside several blocks, vectors or expectations are taken one data set at a time"
        if self.spec.expectations and any(each.start.ndim for each in self.layout.parameters):
            return "expectations on vectors are judged one fit at a time"
        return None

    def digests(self) -> dict[str, str]:
        """The SHA-256 of each data file and included file, by path."""
        return {path: table.sha256() for path, table in self.tables.items()} | dict(self.spec.included)

    @np.errstate(all="ignore")
    def refuse_non_finite(self, start: Array, unless_movable: bool = False) -> None:
        """Name the row and the subexpression, if the model or a derivative is not finite at the start."""
        with located(self.spec.label):
            for each in (block for part in self.parts() for block in part.blocks):
                fault = non_finite_fault(each.term.graph, start, each.spans)
                if fault is None or (fault.is_movable and unless_movable):
                    continue
                remedy = (
                    "give other starts (-p NAME=VALUE)"
                    if fault.is_movable
                    else "check the data and constants"
                )
                if each.term.loss == POISSON:
                    remedy = f"counts need a model that is positive: {remedy}"
                elif each.source and fault.row is not None:
                    remedy += ", or leave such rows out with `where`"
                when = " at the start" * fault.is_movable
                raise fault.span.error(
                    f"{fault.span.text[:60]} {fault.problem}{when}{each.row_of(fault)}; {remedy}"
                )
            if not (
                unless_movable or np.isfinite(np.sum(np.square(self.regression.problem.residuals(start))))
            ):
                raise InputError(
                    "the sum of squares overflows at the start; give other starts, or rescale the data"
                )


def compile_problem(spec: ProblemSpec, opener: Callable[[DataSource], Table] = open_table) -> CompiledProblem:
    open_once = cache(opener)
    tables = [open_once(block.data.source) if block.data else None for block in spec.blocks]
    with located(spec.label):
        sources = [source for block in spec.blocks for source in block.sources]
        sources += [each.source for each in spec.curves.values() if each.source]
        sources += [
            each.start.source for each in spec.parameters.values() if isinstance(each.start, StartColumn)
        ]
        spec = with_system(with_curves(spec, open_once), tables)
        constants = Constants(spec.constants, spec.definitions)
        roles = assign(spec, tables)
        selections = _selections(spec, tables, roles, constants)
        summaries = Summaries(spec, tables, roles, selections, constants).values
        spec = with_summaries(spec, summaries)
        constants = constants.with_definitions(spec.definitions)
        read = [each for each in selections if each]
        groups = {
            per: Groups(each.groups[per] for each in read if per in each.groups)
            for per in dict.fromkeys(per for each in read for per in each.groups)
        }
        layout = Layout(
            roles.parameters,
            spec.parameters,
            constants,
            {k: each.labels for k, each in groups.items()},
            open_once,
        )
        meanings = constants.meanings | layout.meanings
        states, doubts = None, list[Notice]()
        if spec.system:
            from nlsq_cli.compiler.dynamics.rows import compile_states, without_gaps

            states, doubts = compile_states(spec, tables, selections, groups, meanings)
            spec = spec._replace(definitions=states.definitions)
            selections = without_gaps(spec, selections, states)
        scope = Scope(constants, meanings, spec.definitions, groups, spec.reads_whole_table)
        blocks, n = [], layout.size
        for block, selection in zip(spec.blocks, selections, strict=True):
            if not block.sides:
                continue
            matrix = open_once(block.covariance) if block.covariance else None
            blocks += (parts := compile_block(block, selection, scope, matrix, n))
            n += sum(term.rows.count for term in parts[0].latent)
        blocks += prior_blocks(spec, layout, scope, _is_absolute(spec))
        if not (blocks := [each for each in blocks if each.term.rows.count]):
            raise InputError("there are no residuals: the range of every `for` is empty")
        values = constants.values | {name: value for each in read for name, value in each.scalars.items()}
        derived = compile_derived(spec, tables, values, layout, groups)
    terms = [
        replace(each.term, inputs=(*each.inputs,) if each.source else (), groups=(*each.group_keys,))
        for each in blocks
    ]
    terms += [term for each in blocks for term in each.latent]
    regression = Regression(terms, n, _is_absolute(spec), layout.box(n - layout.size), layout.name_of)
    regression = replace(regression, integrator=states.integrator) if states else regression
    if spec.constraints:
        from nlsq_cli.compiler.constraints import compile_constraints

        with located(spec.label):
            regression = regression.subject_to(list(compile_constraints(spec, roles, scope, values, n)))
    warnings = [*suspect_names(roles), *doubts, *(warning for each in read for warning in each.warnings)]
    files = {path: own for each in sources for path, own in by_path(each.paths, open_once(each)).items()}
    return CompiledProblem(
        spec, files, values, layout, groups, blocks, derived, regression, warnings, summaries, states
    )


def _selections(
    spec: ProblemSpec, tables: Sequence[Table | None], roles: Roles, constants: Constants
) -> list[Selection | None]:
    """`where` may name a fixed parameter, but none that is `per` group: groups are known only afterwards."""
    named = [name for name in roles.parameters if any(name in each.in_where for each in roles.blocks)]
    ungrouped = {
        name: each._replace(per=None, start=None, fixed=False, fixed_entries=()) if each.per else each
        for name, each in spec.parameters.items()
    }
    meanings = constants.meanings | Layout(named, ungrouped, constants, {}).meanings
    return [
        select(table, block.data, own, meanings, spec.definitions)
        if table and block.data and own.columns.selectors
        else None
        for block, table, own in zip(spec.blocks, tables, roles.blocks, strict=True)
    ]


def _is_absolute(spec: ProblemSpec) -> bool:
    if spec.scale_errors is not None:
        return not spec.scale_errors
    return all(block.has_absolute_errors for block in spec.blocks if block.sides)


def suspect_names(roles: Roles) -> list[Notice]:
    use = roles.implicit.get("e")
    if use and re.search(r"(?<![\w.])e\s*(\^|\*\*)", use.span.source):
        message = "e is fitted as a parameter here; for the exponential function write exp(x), not e^x"
        return [Notice("e-is-a-parameter", message)]
    return []
