from typing import NamedTuple

import mpmath
import numpy as np
import pytest

from engine.evaluation.block import Block
from engine.evaluation.rows import Rows
from engine.expression import FUNCTIONS, Inliner, library
from engine.expression.graph import column
from engine.expression.indexing import Vector, unknown
from engine.expression.lowering import Lowering
from engine.expression.syntax import parse


class Compiled(NamedTuple):
    block: Block
    spans: dict


@pytest.fixture(scope="session")
def compiled():
    """The unknowns are a, b, c, d, which are also the vector x of `size` entries. Keywords are columns."""

    def shape(call):
        is_shape = call.text in library() and call.text not in FUNCTIONS
        return library()[call.text].function(call.span) if is_shape else None

    inline = Inliner(shape, {})

    def build(text, *, size=4, define=None, lists=None, **columns):
        columns = {name: np.asarray(values, dtype=float) for name, values in columns.items()}
        meanings = {name: unknown(offset) for offset, name in enumerate("abcd")}
        meanings["x"] = Vector.of_unknowns(size, 0)
        meanings |= {name: Vector.of_numbers(numbers) for name, numbers in (lists or {}).items()}
        meanings |= {name: column(name) for name in columns}
        lower = Lowering(meanings, {name: parse(each) for name, each in (define or {}).items()})
        rows = Rows(max(map(len, columns.values()), default=1), columns)
        return Compiled(Block(lower(inline(parse(text))), rows), lower.spans)

    return build


@pytest.fixture(scope="session")
def block(compiled):
    return lambda text, **scope: compiled(text, **scope).block


@pytest.fixture(scope="session")
def oracle():
    """Value, gradient and Hessian of a function of mpmath numbers, by central differences.

    With 90 digits and a step of 1e-20, truncation and rounding are both below 1e-39.
    """

    def differentiate(function, point):
        with mpmath.workdps(90):
            step, n = mpmath.mpf(10) ** -20, len(point)

            def at(*moves):
                moved = [mpmath.mpf(each) for each in point]
                for index, sign in moves:
                    moved[index] += sign * step
                return function(*moved)

            value, up, down = at(), [at((i, 1)) for i in range(n)], [at((i, -1)) for i in range(n)]
            bend = [up[i] - 2 * value + down[i] for i in range(n)]
            hessian = np.diag([float(each / step**2) for each in bend])
            for i, j in zip(*np.triu_indices(n, 1), strict=True):
                diagonal = at((i, 1), (j, 1)) - 2 * value + at((i, -1), (j, -1))
                hessian[i, j] = hessian[j, i] = (diagonal - bend[i] - bend[j]) / (2 * step**2)
            return float(value), np.array([float((up[i] - down[i]) / (2 * step)) for i in range(n)]), hessian

    return differentiate
