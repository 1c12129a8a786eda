"""Constants, sizes and starts: the expressions that need no data."""

from collections import ChainMap
from collections.abc import Mapping
from copy import copy

import numpy as np

from engine.arrays import Array
from engine.errors import InputError, closest
from engine.evaluation import Rows, index_fault
from engine.expression import (
    MAX_TERMS,
    NAMED_NUMBERS,
    Expr,
    FreeNames,
    Lowering,
    Meaning,
    Vector,
    column,
    complex_column,
    constant,
)
from nlsq_cli.spec.description import Value


def meaning_of(numbers: Array) -> Meaning:
    if np.iscomplexobj(numbers):
        raise InputError(
            "complex data must be a column of the rows, and not a scalar or a vector under `for`"
        )
    return Vector.of_numbers(numbers.tolist()) if numbers.ndim else constant(float(numbers))


def column_meaning(name: str, values: Array) -> Meaning:
    return complex_column(name) if np.iscomplexobj(values) else column(name)


def evaluate(expression: Expr, lower: Lowering, rows: Rows) -> Array:
    """A static expression in each of the rows."""
    node = lower(expression)
    if not node.is_static:
        raise expression.span.error("this cannot depend on a parameter that is being fitted")
    if fault := index_fault(node, rows, lower.spans):
        raise fault.span.error(fault.problem)
    return rows.per_row(node)


class Constants:
    """Each constant may use the ones before it."""

    def __init__(self, declared: Mapping[str, Value], definitions: Mapping[str, Expr] | None = None) -> None:
        self._declared, self._definitions = declared, definitions or {}
        self.values: dict[str, Array] = {}
        self.meanings: dict[str, Meaning] = {}
        for name, value in declared.items():
            self.values[name] = self.value(value)
            self.meanings[name] = meaning_of(self.values[name])

    def with_definitions(self, definitions: Mapping[str, Expr]) -> "Constants":
        """For starts and bounds, which may read what has since been taken from the data."""
        extended = copy(self)
        extended._definitions = definitions
        return extended

    def value(self, value: Value) -> Array:
        """A number as a 0-d array, a list as a vector."""
        if isinstance(value, tuple):
            return np.array([self.value(item) for item in value])
        return self._finite(value, {}, Rows()).reshape(()) if isinstance(value, Expr) else np.array(value)

    def whole(self, value: float | Expr, place: str) -> int:
        number = float(self.value(value))
        if not number.is_integer():
            raise InputError(f"{place}: expected a whole number, not {number:.15g}")
        if abs(number) > MAX_TERMS:
            raise InputError(f"{place}: {number:.10g} is beyond the limit of {MAX_TERMS:,}")
        return int(number)

    def vector(self, value: Value, size: int, place: str) -> Array:
        """A list of that size, or a number or an expression in i for each entry."""
        if isinstance(value, Expr):
            return self._finite(value, {"i": column("i")}, Rows(size, {"i": np.arange(1.0, size + 1)}))
        numbers = self.value(value)
        if numbers.ndim and len(numbers) != size:
            raise InputError(f"{place}: the start has {len(numbers)} entries, but the size is {size}")
        return np.broadcast_to(numbers, size)

    def _finite(self, expression: Expr, further: Mapping[str, Meaning], rows: Rows) -> Array:
        definitions = {name: each for name, each in self._definitions.items() if name not in further}
        known, uses = ChainMap(dict(further), self.meanings), FreeNames(definitions)(expression)
        for name, use in uses.items():
            if name not in known and name not in NAMED_NUMBERS:
                raise use.span.error(self._why_unknown(name))
        # Only the names in use, so that the work does not grow with the number of constants.
        lower = Lowering({name: known[name] for name in uses if name in known}, definitions)
        numbers = evaluate(expression, lower, rows)
        if not np.isfinite(numbers).all():
            raise expression.span.error("this is not a finite number")
        return numbers

    def _why_unknown(self, name: str) -> str:
        if name in self._declared:
            return f"{name!r} is not known yet; a constant may use only those above it"
        near = closest(name, self.meanings)
        remedy = f"did you mean {near!r}?" if near else "only numbers and constants can be used here"
        return f"unknown name {name!r}; {remedy}"
