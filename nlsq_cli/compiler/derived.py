"""The definitions that read no column, and so are reported beside the parameters."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.evaluation import Block, Rows, index_fault
from engine.expression import COLUMN, Complex, Lowering, Node, in_order
from nlsq_cli.compiler.groups import Groups
from nlsq_cli.compiler.parameters import Layout
from nlsq_cli.compiler.roles import derived_definitions
from nlsq_cli.compiler.values import meaning_of
from nlsq_cli.data.table import Table
from nlsq_cli.spec.description import ProblemSpec


class Derived(NamedTuple):
    block: Block
    labels: Sequence[str] | None
    """Its groups, one a row, if it reads a `per` parameter."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.labels),) if self.labels else ()


def compile_derived(
    spec: ProblemSpec,
    tables: Sequence[Table | None],
    constants: Mapping[str, Array],
    layout: Layout,
    groups: Mapping[str, Groups],
) -> dict[str, Derived]:
    """One that mixes the groups of two columns has a value only in a row of the data, and is left out."""
    meanings = {name: meaning_of(value) for name, value in constants.items()} | layout.meanings
    lower, one_row, derived = Lowering(meanings, spec.definitions), Rows(), {}
    roots: dict[str, Node] = {}
    for name in derived_definitions(spec, tables, meanings):
        if not isinstance(value := lower.number(spec.definitions[name]), Complex):
            roots[name] = value
        elif not (value.re.is_static and value.im.is_static):
            roots |= {f"{name}_re": value.re, f"{name}_im": value.im}
    for name, root in roots.items():
        keys = [node.value for node in in_order([root]) if node.operation is COLUMN] if root.axes else []
        if len(keys) > 1:
            continue
        labels = groups[keys[0].column].labels if keys else None
        rows = Rows(len(labels), {keys[0]: np.arange(1.0, len(labels) + 1)}) if labels else one_row
        if fault := index_fault(root, rows, lower.spans):
            raise fault.span.error(fault.problem)
        derived[name] = Derived(Block(root, rows), labels)
    return derived
