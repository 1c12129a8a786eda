"""Curves against polynomials that they must reproduce, and convolution against its definition."""

import pickle

import mpmath as mp
import numpy as np
import pytest

from engine.evaluation import Block, Rows
from engine.expression import TABLE_ROW, Lowering, Supplied, column, curve, parse, unknown


def built(text, rows, table=None, **curves):
    meanings = {"a": unknown(0), "b": unknown(1), "t": column("t")}
    supplied = {Supplied.key(name): Supplied(name, parse(name).span, each) for name, each in curves.items()}
    root = Lowering(meanings, supplied, table=table)(parse(text))
    return Block(pickle.loads(pickle.dumps(root)), rows)


def assert_agrees(block, oracle, reference, x):
    for row in range(block.rows.count):
        ours = (
            block.values(x)[row],
            block.jacobian(x)[row],
            block.second_order(x, np.eye(block.rows.count)[row]),
        )
        for found, right in zip(ours, oracle(lambda *x, row=row: reference(row, *x), x), strict=True):
            np.testing.assert_allclose(found, right, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("points", [2, 3, 4, 5, 30])
def test_a_spline_that_is_not_a_knot_reproduces_a_polynomial(oracle, points):
    rng = np.random.default_rng(points)
    x, t = np.sort([0, *rng.uniform(0, 9, points - 2), 9]), rng.uniform(1, 3, 4)
    powers = rng.normal(size=min(points, 4))
    block = built("f(a*t + b)", Rows(4, {"t": t}), f=curve("f", x, np.polyval(powers, x), "cubic", "error"))
    assert_agrees(
        block,
        oracle,
        lambda row, a, b: sum(c * (a * t[row] + b) ** k for k, c in enumerate(powers[::-1])),
        rng.uniform(1, 2, 2),
    )


def test_a_spline_is_scipys():
    from scipy.interpolate import CubicSpline

    rng = np.random.default_rng(0)
    x, y = np.cumsum(rng.lognormal(0, 2, 40)), rng.normal(size=40)
    t = rng.uniform(x[0], x[-1], 200)
    block = built("f(t + a)", Rows(200, {"t": t}), f=curve("f", x, y, "cubic", "error"))
    np.testing.assert_allclose(block.values(np.zeros(2)), CubicSpline(x, y)(t), rtol=1e-9)


@pytest.mark.parametrize(
    ("outside", "values", "slopes"),
    [
        ("error", [np.nan, 2, 3, 1, np.nan], [np.nan, 2, 2, -1.5, np.nan]),
        ("hold", [2, 2, 3, 1, 1], [0, 2, 2, -1.5, 0]),
        ("zero", [0, 2, 3, 1, 0], [0, 2, 2, -1.5, 0]),
    ],
)
def test_straight_lines_and_what_lies_outside(outside, values, slopes):
    f = curve("f", np.array([0.0, 1, 3]), np.array([2.0, 4, 1]), "linear", outside)
    block = built("f(t + a)", Rows(5, {"t": np.array([-1, 0, 0.5, 3, 4])}), f=f)
    np.testing.assert_equal(block.values(np.zeros(2)), values)
    np.testing.assert_equal(block.jacobian(np.zeros(2))[:, 0], slopes)


def convolved(f, g):
    return [sum(f[j] * g[i - j] for j in range(i + 1)) for i in range(len(f))]


@pytest.mark.parametrize(
    ("text", "whole"),
    [
        (
            "convolve(sin(a*t), exp(-b*t))",
            lambda t, a, b: convolved([mp.sin(a * u) for u in t], [mp.exp(-b * u) for u in t]),
        ),
        ("convolve(a^2, b*t)", lambda t, a, b: convolved([a**2] * len(t), [b * u for u in t])),
        (
            "convolve(convolve(t, a), t^b)",
            lambda t, a, b: convolved(convolved(t, [a] * len(t)), [u**b for u in t]),
        ),
        (
            "convolve(t, sum(j = 1..2, (a*t)^j))*b",
            lambda t, a, b: convolved(t, [b * (a * u + (a * u) ** 2) for u in t]),
        ),
        (
            "sum(j = 1..2, convolve(t*b, (a*t)^j))",
            lambda t, a, b: convolved(t, [b * (a * u + (a * u) ** 2) for u in t]),
        ),
        (
            "im(convolve(a + 1j*t, 1j + b*t))",
            lambda t, a, b: [mp.im(z) for z in convolved([a + 1j * u for u in t], [1j + b * u for u in t])],
        ),
    ],
)
@pytest.mark.parametrize("count", [1, 2, 7])
def test_convolution_is_over_the_whole_table_whichever_rows_are_fitted(oracle, text, whole, count):
    rng = np.random.default_rng(count)
    t, kept, x = rng.uniform(0.1, 2, count), np.arange(count)[::-3], rng.uniform(0.5, 2, 2)
    block = built(text, Rows(len(kept), {"t": t[kept], TABLE_ROW: kept * 1.0}), {"t": t})
    assert_agrees(block, oracle, lambda row, a, b: whole(list(map(mp.mpf, t)), a, b)[kept[row]], x)
    np.testing.assert_allclose(block.values(np.array([x, 2 * x])), [block.values(x), block.values(2 * x)])
