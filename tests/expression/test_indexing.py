"""Vectors, sums, products, guards, and stacks of fits."""

import math

import numpy as np
import pytest

from engine.evaluation.checks import index_fault
from engine.evaluation.program import CHUNK_ROWS
from engine.expression.functions import EXP

X = np.array([2.0, 3.0, 5.0, 7.0])
ROWS = [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x[i]", [2, 3, 5, 7]),
        ("x[5 - i]*w[i]", [70, 100, 90, 80]),
        ("x[w[i]/10]", [2, 3, 5, 7]),
        ("if(i > 1, x[i-1], 0)", [0, 2, 3, 5]),
        ("if(i == 4, 0, x[i+1])", [3, 5, 7, 0]),
        ("if(mod(i, 2) == 0, x[i/2], 0)", [0, 2, 0, 3]),
        ("i > 1 and x[i-1] > 2", [0, 0, 1, 1]),
        ("i == 1 or x[i-1] > 2", [1, 0, 1, 1]),
        ("sum(j = 1..i, x[j])", [2, 5, 10, 17]),
        ("sum(j = i+1..4, x[j])", [15, 12, 7, 0]),
        ("sum(j = 1..i, a)", [2, 4, 6, 8]),
        ("sum(j = 3..1, x[j + 9])", [0, 0, 0, 0]),
        ("prod(j = 1..i-1, x[j])", [1, 2, 6, 30]),
        ("sum(j = 1..4, if(j != i, x[j], 0))", [15, 14, 12, 10]),
        ("sum(j = 1..i, prod(k = 1..j, x[k]))", [2, 8, 38, 248]),
        ("sum(j = 1..2, x[j])*sum(j = 1..3, x[j])", [50, 50, 50, 50]),
        ("sum(i = 1..i, i) + i", [2, 5, 9, 14]),
        ("sum(j = 1..i, square)", [4, 13, 38, 87]),
        ("sum(k = 1..2, k*total)", [51, 51, 51, 51]),
    ],
)
def test_values_worked_by_hand(compiled, text, expected):
    define = {"square": "x[j]^2", "total": "sum(k = 1..4, x[k])"}
    built, spans = compiled(text, i=ROWS, lists={"w": [10, 20, 30, 40]}, define=define)
    assert index_fault(built.root, built.rows, spans) is None
    assert built.values(X).tolist() == expected


@pytest.mark.parametrize(
    ("text", "culprit", "row", "says"),
    [
        ("x[i+1]", "x[i+1]", 3, "from 1 to 4, but is 5"),
        ("x[i] + x[0]", "x[0]", None, "but is 0"),
        ("x[i/2 + 0.5]", "x[i/2 + 0.5]", 1, "but is 1.5"),
        ("x[log(-i)]", "x[log(-i)]", 0, "but is nan"),
        ("if(i > 1, x[i-2], 0)", "x[i-2]", 1, "but is 0"),
        ("if(a > 1, x[i-1], 0)", "x[i-1]", 0, "but is 0"),
        ("if(i > 1, x[i-1], 0) + x[i-1]", "x[i-1]", 0, "but is 0"),
        ("sum(j = 1..i, x[j+1])", "x[j+1]", 3, "but is 5"),
        ("sum(j = 1..i/2, a)", "j = 1..i/2", 0, "whole numbers, but has 0.5"),
        ("sum(j = 1..1/0, a)", "j = 1..1/0", None, "whole numbers, but has inf"),
    ],
)
def test_a_bad_index_is_found_before_any_evaluation(compiled, text, culprit, row, says):
    built, spans = compiled(text, i=ROWS)
    fault = index_fault(built.root, built.rows, spans)
    assert (fault.span.text, fault.row) == (culprit, row)
    assert says in fault.problem


def random_pair(rng, depth, loops):
    """One random expression, in our language and in Python's."""

    def index():
        variable = rng.choice(loops)
        return rng.choice([variable, variable, f"5 - {variable}", str(rng.integers(1, 5))])

    kind = rng.choice(["entry", "entry", "loop", "guard"] if depth == 0 else ["sum", "prod", "if", *"+-*/"])
    if kind == "entry":
        return (f"x[{index()}]",) * 2
    if kind == "loop":
        return (rng.choice(loops),) * 2
    if kind == "guard":
        j = rng.choice(loops)
        return f"if({j} > 1, x[{j} - 1], 0.5)", f"(x[{j} - 1] if {j} > 1 else 0.5)"
    if kind in ("sum", "prod"):
        j, first, last = rng.choice(list("jkl")), rng.choice(["1", index()]), index()
        ours, python = random_pair(rng, depth - 1, [*loops, j])
        return (
            f"{kind}({j} = {first}..{last}, {ours})",
            f"{kind}({python} for {j} in range({first}, {last} + 1))",
        )
    (u, python_u), (v, python_v) = (random_pair(rng, rng.integers(depth), loops) for _ in range(2))
    if kind == "if":
        condition = f"{index()} < {index()}"
        return f"if({condition}, {u}, {v})", f"({python_u} if {condition} else {python_v})"
    if kind == "/":
        return f"({u}/(x[1] + {v}^2))", f"({python_u}/(x[1] + {python_v}**2))"
    return f"({u} {kind} {v})", f"({python_u} {kind} {python_v})"


@pytest.mark.parametrize("seed", range(80))
def test_random_loops_agree_with_python(compiled, oracle, seed):
    rng = np.random.default_rng(seed)
    text, python = random_pair(rng, 4, ["i"])
    built, spans = compiled(text, i=ROWS)
    assert index_fault(built.root, built.rows, spans) is None, text

    x, weights = rng.uniform(0.6, 1.2, 4), rng.uniform(0.5, 2, 4)
    function = eval(f"lambda i: lambda *x: (lambda x: {python})((None, *x))", {"prod": math.prod})
    values, jacobian, hessians = map(np.array, zip(*(oracle(function(i), x) for i in ROWS), strict=True))
    for ours, expected in (
        (built.values(x), values),
        (built.jacobian(x), jacobian),
        (built.second_order(x, weights), np.tensordot(weights, hessians, 1)),
    ):
        # A few hundred roundings, on terms of size 1 or of the result's.
        assert np.abs(ours - expected).max() <= 1e-12 * max(1, np.abs(expected).max()), text

    stack = rng.uniform(0.6, 1.2, (2, 3, 4))
    for evaluate in (built.values, built.jacobian):
        singly = np.array([[evaluate(point) for point in points] for points in stack])
        np.testing.assert_allclose(evaluate(stack), singly, rtol=1e-13, atol=1e-13, err_msg=text)


def test_a_stack_of_fits_over_several_blocks_of_rows(block):
    t = np.linspace(0, 1, CHUNK_ROWS + 7)
    stack = np.random.default_rng(0).uniform(1, 2, (3, 2))
    a, b = stack.T[:, :, None]
    built = block("a*exp(-b*t)", t=t)
    np.testing.assert_allclose(built.values(stack), a * np.exp(-b * t), rtol=1e-15)
    expected = np.stack([np.exp(-b * t), -a * t * np.exp(-b * t)], axis=-1)
    np.testing.assert_allclose(built.jacobian(stack), expected, rtol=1e-15)


def test_ranges_that_differ_by_row_over_several_blocks_of_rows(block):
    n = 300
    x = np.random.default_rng(0).integers(1, 9, n).astype(float)
    built = block("sum(j = 1..i, x[j]^2)", size=n, i=np.arange(1, n + 1))
    assert built.values(x).tolist() == np.cumsum(x**2).tolist()
    assert np.array_equal(built.jacobian(x), np.tril(np.tile(2 * x, (n, 1))))
    assert np.array_equal(built.second_order(x, np.ones(n)), np.diag(2.0 * np.arange(n, 0, -1)))


@pytest.fixture
def exponentials(monkeypatch):
    """The sizes of the arrays that exp has been applied to."""
    sizes = []
    monkeypatch.setattr(EXP, "kernel", lambda u: sizes.append(np.size(u)) or np.exp(u))
    return sizes


def test_a_sum_that_is_the_same_in_every_row_is_computed_once(block, exponentials):
    t = np.arange(3.0 * CHUNK_ROWS)
    values = block("t + sum(j = 1..500, exp(x[j]))", size=500, t=t).values(np.zeros(500))
    assert np.array_equal(values, t + 500)
    assert exponentials == [500]


def test_value_and_derivatives_share_what_is_equal(block, exponentials):
    block("a*exp(-b*t) + c*exp(-b*t)^2", t=range(10)).jacobian(np.ones(3))
    assert exponentials == [10]


def test_what_reads_no_parameter_is_computed_once_for_all_points(block, exponentials):
    built = block("a*exp(t)", t=range(10))
    for a in range(3):
        built.values(np.array([a + 0.5]))
        built.jacobian(np.array([a + 0.5]))
    assert exponentials == [10]


def test_a_long_sum_keeps_its_digits(block):
    # Added one by one, these are off by 2e-12.
    values = block("sum(j = 1..100000, a*t)", t=[1, 2]).values(np.array([0.1]))
    np.testing.assert_allclose(values, [1e4, 2e4], rtol=2e-15)
