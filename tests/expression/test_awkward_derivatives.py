"""Places where the value is finite and the textbook derivative is not."""

import math
from fractions import Fraction

import numpy as np
import pytest

from engine.evaluation.checks import non_finite_fault


@pytest.mark.parametrize(
    ("text", "t", "x", "value"),
    [
        ("a*t^b", 0, [2, 1.5], 0),
        ("a*t^b", 0, [2, 0.5], 0),
        ("(t/a)^b", 0, [2, 0.5], 0),
        ("a*sqrt(b*t)", 0, [2, 3], 0),
        ("a*cbrt(b*t)", 0, [2, 3], 0),
        ("hypot(a*t, b*t)", 0, [2, 3], 0),
        ("a*exp(-b/t)", 0, [2, 3], 0),
        ("a/(1 + (b/t)^2)", 0, [2, 3], 0),
        ("1/(1 + (t/a)^b)", 0, [2, 0.7], 1),
        ("a/(1 + exp(-b*t))", -1000, [2, 3], 0),
        ("a*logistic(b*t)", -1000, [2, 3], 0),
        ("tanh(a*b*t)", 1000, [2, 3], 1),
        ("a/cosh(b*t)", 1000, [2, 3], 0),
        ("exp(-a*exp(b*t))", 1000, [2, 3], 0),
        ("if(t > 0, a*log(b*t), 7)", -1, [2, 3], 7),
        ("if(t > a, b*sqrt(t - a), 7)", 1, [2, 3], 7),
        ("if(t == 0, 1, sin(a*t)/(b*t))", 0, [2, 3], 1),
        ("b*sqrt(max(t - a, 0))", 1, [2, 3], 0),
        ("max(t - a, 0)^b", 1, [2, 0.5], 0),
        ("t > 0 and log(a*b*t) < 1", -1, [2, 3], 0),
        ("sum(j = 1..t, a*b/(j - 1))", 0, [2, 3], 0),
    ],
)
def test_a_row_that_no_parameter_moves_has_zero_derivatives(block, text, t, x, value):
    built, x = block(text, t=[t, 3]), np.array(x, dtype=float)
    alone = block(text, t=[t])
    assert built.values(x)[0] == value
    assert built.jacobian(x)[0].tolist() == [0, 0]
    assert alone.second_order(x, np.ones(1)).tolist() == [[0, 0], [0, 0]]


def test_such_a_row_does_not_disturb_the_others(block):
    t = np.arange(20_000.0)[::-1]
    jacobian = block("a*t^b", t=t).jacobian(np.array([2, 0.5]))
    expected = np.column_stack([np.sqrt(t), 2 * np.sqrt(t) * np.log(np.maximum(t, 1))])
    np.testing.assert_allclose(jacobian, expected, rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "x", "gradient"),
    [
        ("a^2 + b^1 + c^0", [0, 0, 0], [0, 1, 0]),
        ("a^b", [0, 2], [0, 0]),
        ("a^b", [0, 1], [1, 0]),
        ("a^7", [-1], [7]),
        ("prod(j = 1..3, x[j])", [2, 0, 5], [0, 10, 0]),
        ("prod(j = 1..3, x[j])", [0, 0, 5], [0, 0, 0]),
        ("atan2(a, b)", [2.0**-600, 0], [0, -(2.0**600)]),
        ("mod(a, b)", [1, 0.1], [1, -math.floor(1 / Fraction(0.1))]),
    ],
)
def test_exact_gradient(block, text, x, gradient):
    assert block(text).jacobian(np.array(x, dtype=float))[0].tolist() == gradient


@pytest.mark.parametrize("text", ["abs(a)", "max(a, 0)", "min(a, 0)"])
def test_a_kink_has_the_slope_of_one_side_so_that_a_start_there_can_move(block, text):
    assert block(text).jacobian(np.zeros(1)).tolist() == [[1]]


@pytest.mark.parametrize(
    "text", ["0*log(a)", "log(a)*0", "log(a) - log(a)", "if(log(a) > 0, 1, 2)", "max(log(a), 0)", "a^0.5"]
)
def test_an_undefined_value_is_not_simplified_away(block, text):
    assert np.isnan(block(text).values(np.array([-1.0]))).all()


@pytest.mark.parametrize(
    ("text", "culprit", "row", "problem", "is_movable"),
    [
        ("b*log(t - a) + 1", "log(t - a)", 2, "is infinite", True),
        ("b*sqrt(t - 2*a) + 1", "sqrt(t - 2*a)", 2, "is undefined", True),
        ("b*sqrt(t - a) + 1", "sqrt(t - a)", 2, "has no finite derivative", True),
        ("a + 1/(t - 2)", "1/(t - 2)", 1, "is infinite", False),
        ("t*log(-a)", "log(-a)", None, "is undefined", True),
        ("if(t < 2, log(t - 5), sqrt(-t)) + a", "sqrt(-t)", 0, "is undefined", False),
        ("sum(j = 1..t, a/(j - 3))", "a/(j - 3)", 0, "is infinite", True),
    ],
)
def test_what_is_not_finite_is_traced_to_its_source(compiled, text, culprit, row, problem, is_movable):
    built, spans = compiled(text, t=[3, 2, 1])
    fault = non_finite_fault(built, np.ones(2), spans)
    assert (fault.span.text, fault.problem, fault.is_movable) == (culprit, problem, is_movable)
    assert fault.row == row


@pytest.mark.parametrize("text", ["(a + t)*(a - t) - a*a", "(a + 1e8*t) - 1e8*t", "a*a*a - 3*a*t + t/a"])
def test_the_rounding_bound_holds_and_is_not_idle(block, text):
    a, t = math.pi, np.arange(1.0, 200)
    built = block(text, t=t)
    exact = [eval(text.replace("1e8", "10**8"), {"a": Fraction(a), "t": Fraction(each)}) for each in t]
    errors = [
        abs(Fraction(ours) - right) for ours, right in zip(built.values(np.array([a])), exact, strict=True)
    ]
    assert 0.05 < max(errors / built.rounding(np.array([a]))) <= 1
