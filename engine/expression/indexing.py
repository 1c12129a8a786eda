"""Vectors, and loops over them.

A loop whose range differs between rows runs over the longest, under a mask. An index outside its vector is
clipped: `checks.py` has shown before any evaluation that no such entry reaches a result.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices
from engine.errors import InputError
from engine.expression.graph import (
    CONSTANT,
    UNKNOWNS,
    Carry,
    Node,
    Operand,
    Operation,
    as_node,
    chain,
    constant,
    intern,
)
from engine.expression.limits import MAX_TERMS
from engine.expression.logic import AT_MOST

# A power of two, so that scaling by it is exact; its square vanishes beside any term that matters.
_COMPLEX_STEP = 2.0**-100
_SHORT_SUM = 32

TABLE_ROW = ("row of the table",)
"""The key of the column that says which of the table's rows, from 0, each fitted row is."""


class Vector(NamedTuple):
    """Consecutive entries of the unknowns, or a list of numbers."""

    storage: Node
    size: int
    offset: int = 0

    @classmethod
    def of_numbers(cls, numbers: Sequence[float]) -> "Vector":
        return cls(intern(LIST, value=tuple(numbers)), len(numbers))

    @classmethod
    def of_unknowns(cls, size: int, offset: int) -> "Vector":
        return cls(UNKNOWNS, size, offset)

    def entry(self, index: Operand) -> Node:
        """The entry at `index`, counted from 1."""
        position = intern(POSITION, (as_node(index), constant(self.size), constant(self.offset)))
        return intern(ENTRY, (self.storage, position))


def unknown(offset: int) -> Node:
    return Vector.of_unknowns(1, offset).entry(1)


def is_unknown(node: Node) -> bool:
    return node.operation is ENTRY and node.args[0] is UNKNOWNS


def index_of(scalar: Node) -> int:
    """The inverse of `unknown`."""
    return int(scalar.args[1].args[2].value)


class Loop(NamedTuple):
    """The range first..last of a sum or product that is nested `depth` deep."""

    variable: Node
    mask: Node
    depth: Node

    @classmethod
    def over(cls, first: Node, last: Node, depth: int) -> "Loop":
        variable = intern(LOOP, (first, last, constant(depth)), adds_axes=1 << depth)
        return cls(variable, AT_MOST(variable, last), constant(depth))


def reduction(operation: Operation, term: Node, mask: Node, depth: Node) -> Node:
    """`SUM` or `PRODUCT` of `term` over a loop."""
    return intern(operation, (term, mask, depth), drops_axes=axis_bit(depth))


def axis_bit(depth: Node) -> int:
    return 1 << int(depth.value)


def shape_of(node: Node, arg_shapes: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
    """The shape that `node` will have, for one fit."""
    shape = list(arg_shapes[1] if node.operation is ENTRY else np.broadcast_shapes(*arg_shapes))
    return tuple(length if node.axes >> bit & 1 else 1 for bit, length in enumerate(shape[::-1]))[::-1]


def refuse_beyond_limit(terms: float, limit: int = MAX_TERMS) -> None:
    if terms > limit:
        raise InputError(f"a sum or product has {terms:,.15g} terms in all; the limit is {limit:,}")


def _position(index: Array, size: float, offset: float) -> Indices:
    return np.asarray(np.clip(np.nan_to_num(index), 1, size) + (offset - 1)).astype(np.intp)


def _entry(storage: Array, position: Indices) -> Array:
    # A stack of fits comes padded with unit axes, which the position's own axes then take the place of.
    stack = storage.shape[:-1]
    return storage.take(position, -1).reshape(stack[: len(stack) - position.ndim] + position.shape)


def _loop(first: Array, last: Array, depth: float) -> Array:
    lengths = np.asarray(last - first + 1)
    longest = float(np.max(lengths, where=np.isfinite(lengths), initial=1))
    refuse_beyond_limit(longest * np.size(first))
    return first + np.arange(int(longest)).reshape(-1, *[1] * int(depth))


def _sum(term: Array, mask: Array, depth: float) -> Array:
    terms, axis = np.where(mask == 1, term, 0.0), -1 - int(depth)
    if terms.shape[axis] <= _SHORT_SUM:
        return terms.sum(axis, keepdims=True)  # type: ignore[no-any-return]
    # Only along a contiguous axis does NumPy add in pairs, which keeps the error to log(n) roundings.
    return np.expand_dims(np.ascontiguousarray(np.moveaxis(terms, axis, -1)).sum(-1), axis)


def _product(term: Array, mask: Array, depth: float) -> Array:
    return np.where(mask == 1, term, 1.0).prod(axis=-1 - int(depth), keepdims=True)  # type: ignore[no-any-return]


def _other_factors(term: Array, mask: Array, depth: float) -> Array:
    """For each factor the product of all the others, found without dividing by it."""
    factors = np.moveaxis(np.where(mask == 1, term, 1.0), -1 - int(depth), 0)
    others = np.ones_like(factors)
    others[1:] *= np.cumprod(factors[:-1], axis=0)
    others[:-1] *= np.cumprod(factors[:0:-1], axis=0)[::-1]
    return np.moveaxis(others, 0, -1 - int(depth))


def _change_of_other_factors(term: Array, change: Array, mask: Array, depth: float) -> Array:
    """The directional derivative of `_other_factors`; a polynomial's complex step is exact."""
    return _other_factors(term + 1j * _COMPLEX_STEP * change, mask, depth).imag / _COMPLEX_STEP


def _over_loop(node: Node, weigh: Callable[[Node], Node]) -> Iterator[tuple[Node, Carry]]:
    term, mask, depth = node.args
    factor = weigh(OTHER_FACTORS(term, mask, depth)) if node.operation is PRODUCT else 1

    def carry(change: Node, kept_axes: int) -> Node:
        change = chain(factor, change)
        return chain(mask, change) if kept_axes & axis_bit(depth) else reduction(SUM, change, mask, depth)

    yield term, carry


def _among_factors(node: Node, weigh: Callable[[Node], Node]) -> Iterator[tuple[Node, Carry]]:
    term, mask, depth = node.args
    yield term, lambda change, _: CHANGE_OF_OTHER_FACTORS(term, change, mask, depth)


LIST = Operation("list", CONSTANT.kernel)
POSITION = Operation("position", _position)
ENTRY = Operation("entry", _entry)
LOOP = Operation("loop", _loop)
SUM = Operation("sum", _sum, tangent=_over_loop, linear_in=((0,),))
PRODUCT = Operation("prod", _product, tangent=_over_loop)
OTHER_FACTORS = Operation("other factors", _other_factors, tangent=_among_factors)
CHANGE_OF_OTHER_FACTORS = Operation("change of other factors", _change_of_other_factors)
