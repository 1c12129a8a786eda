"""Measured curves: their points are read and checked, and each becomes a function."""

from collections.abc import Callable

import numpy as np

from engine.arrays import Array, Indices
from engine.errors import InputError, located
from engine.expression import Span, Supplied, curve
from nlsq_cli.compiler.headers import selector_of
from nlsq_cli.data import open_table
from nlsq_cli.data.table import Table
from nlsq_cli.spec.description import CurveSpec, ProblemSpec
from nlsq_cli.spec.source import DataSource


def with_curves(spec: ProblemSpec, opener: Callable[[DataSource], Table] = open_table) -> ProblemSpec:
    """Each curve then holds its own points, and is among the definitions."""
    curves, functions = {}, {}
    for name, each in spec.curves.items():
        with located(f"curves.{name}"):
            x, y = _points(each, opener)
        curves[name] = each._replace(source=None, x=tuple(x.tolist()), y=tuple(y.tolist()))
        function = curve(name, x, y, each.kind, each.outside)
        functions[Supplied.key(name)] = Supplied(name, Span(name, 0, len(name)), function)
    return spec._replace(curves=curves, definitions={**spec.definitions, **functions})


def _points(spec: CurveSpec, opener: Callable[[DataSource], Table]) -> tuple[Array, Array]:
    """In the order of x. Rows with a gap are left out, since curves of several lengths may share a file."""
    if spec.source:
        table = opener(spec.source)
        selectors = [selector_of(each, table) for each in (spec.x, spec.y) if not isinstance(each, tuple)]
        read = table.read(list(dict.fromkeys(selectors)))
        x, y = (np.atleast_1d(read.values[each]) for each in selectors)
    else:
        x, y = np.array(spec.x), np.array(spec.y)
    if len(x) != len(y):
        raise InputError(f"x has {len(x):,} values, and y has {len(y):,}")
    if np.iscomplexobj(x) or np.iscomplexobj(y):
        raise InputError("a curve is real; make one of each part, and join them with complex(re, im)")

    def place(rows: Indices) -> str:
        return f"{table.label}: {read.locate(sorted(rows.tolist()))}: " if spec.source else ""

    kept = np.flatnonzero(~np.isnan(x) & ~np.isnan(y))
    if (infinite := kept[np.isinf(x[kept]) | np.isinf(y[kept])]).size:
        raise InputError(f"{place(infinite)}a value is infinite")
    if len(kept) < 2:
        raise InputError(f"a curve needs two points or more, and this has {len(kept)}")
    kept = kept[np.argsort(x[kept], kind="stable")]
    for first in np.flatnonzero(np.diff(x[kept]) == 0)[:1]:
        rows = kept[first : first + 2]
        raise InputError(f"{place(rows)}x is {x[rows[0]]:.15g} twice; a curve has one y for each x")
    return x[kept], y[kept]
