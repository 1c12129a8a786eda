"""Roots and integrals, with two derivatives, against closed forms at random points."""

import pickle

import mpmath as mp
import numpy as np
import pytest

from engine.errors import InputError
from engine.evaluation import Block, largest_error

# With the digits of the Hessian, which rounding near a singular end reduces.
INTEGRALS = [
    ("u = 0..a, exp(-b*u)", lambda a, b: -mp.expm1(-a * b) / b, 10),
    ("u = a..b, a*u", lambda a, b: a * (b**2 - a**2) / 2, 10),
    ("u = 0..inf, u^a*exp(-1e9*b*u)*1e9^(a + 1)", lambda a, b: mp.gamma(a + 1) / b ** (a + 1), 8),
    ("u = -inf..0, exp(u/(1e19*a))/1e19*b", lambda a, b: a * b, 10),
    ("u = 0..1, b*u^(-a/4)", lambda a, b: b / (1 - a / 4), 10),
    ("u = 0..1, a*b*log(1 - u)", lambda a, b: -a * b, 9),
    ("u = -1..1, a*b/sqrt(1 - u^2)", lambda a, b: mp.pi * a * b, 10),
    ("u = 0..a, b*u/sqrt(a^2 - u^2)", lambda a, b: a * b, 1),
    ("u = 1..inf, b*u^(-1 - a)", lambda a, b: b / a, 9),
    ("u = -inf..inf, u*gaussian(u, 300*a, b/10)", lambda a, b: 300 * a, 2),
    ("u = 0..inf, gaussian(log(u), a, b/100)", lambda a, b: mp.exp(a + (b / 100) ** 2 / 2), 9),
    ("u = 0..2000*a, b*u^4*exp(u)/(exp(u) - 1)^2", lambda a, b: b * 4 * mp.pi**4 / 15, 10),
    ("u = 0..inf, a*b*u/(exp(u) - 1)", lambda a, b: a * b * mp.pi**2 / 6, 10),
    ("u = 0..3, step(u - a)*u*b", lambda a, b: b * (9 - a**2) / 2, 10),
    ("u = 0..3, abs(u - a)*b", lambda a, b: b * (a**2 + (3 - a) ** 2) / 2, 10),
    ("u = -inf..inf, if(abs(u - a) < b, u^2, 0)", lambda a, b: ((a + b) ** 3 - (a - b) ** 3) / 3, 10),
    ("u = 0..b, cos(100*a*u)", lambda a, b: mp.sin(100 * a * b) / (100 * a), 10),
    ("u = 0..a, integral(v = 0..u, exp(b*v))", lambda a, b: (mp.expm1(a * b) / b - a) / b, 10),
    ("u = 0..b, sum(j = 1..2, (a*u)^j)", lambda a, b: a * b**2 / 2 + a**2 * b**3 / 3, 10),
    ("u = 1..a, root(v = 0..9, v^2 - u*b)", lambda a, b: 2 * (a**1.5 - 1) * mp.sqrt(b) / 3, 10),
]
ROOTS = [
    ("v = 0..inf, v*exp(v) - a*b", lambda a, b: mp.lambertw(a * b)),
    ("v = inf..0, v^2 - 1e-40*a*b", lambda a, b: mp.sqrt(1e-40 * a * b)),
    ("v = -inf..inf, v^3 + 1e30*a*b", lambda a, b: -mp.cbrt(1e30 * a * b)),
    ("v = 0..9*a, v*log(v) - a*b", lambda a, b: a * b / mp.lambertw(a * b)),
    ("v = -1..50, 1e-9*expm1(40*v*a) - b", lambda a, b: mp.log1p(b / 1e-9) / (40 * a)),
    ("v = 0..9, integral(u = 0..v, exp(u*b)) - a", lambda a, b: mp.log1p(a * b) / b),
]


@pytest.fixture
def check(block, oracle):
    def compare(text, reference, digits):
        built = block(text)
        for x in np.random.default_rng(list(text.encode())).uniform(0.5, 2, (2, 2)):
            ours = built.values(x)[0], built.jacobian(x)[0], built.second_order(x, np.ones(1))
            expected = oracle(reference, x)
            for order, (found, right) in enumerate(zip(ours, expected, strict=True)):
                size = max(np.abs(right).max(), abs(expected[0]))
                assert np.abs(found - right).max() <= 10.0 ** -digits[order] * size, (order, x)
            assert largest_error(built, x, of_derivatives=False) < 1e-10

    return compare


@pytest.mark.parametrize(("text", "reference", "digits"), INTEGRALS, ids=[each[0] for each in INTEGRALS])
def test_integrals(check, text, reference, digits):
    check(f"integral({text})", reference, (10, 9, digits))


@pytest.mark.parametrize(("text", "reference"), ROOTS, ids=[each[0] for each in ROOTS])
def test_roots(check, text, reference):
    check(f"root({text})", reference, (14.5, 13, 13))


def test_a_root_near_zero_is_found_through_the_noise_of_its_function(block):
    found = block("root(v = -1..2, exp(v) - 1 - a)").values(np.array([1e-12]))
    assert found == pytest.approx([1e-12], abs=3e-16)


def test_an_empty_range_still_has_a_slope(block):
    assert block("integral(u = a..b, a*u)").jacobian(np.array([2.0, 2.0])).tolist() == [[-4, 4]]


@pytest.mark.parametrize(
    "text",
    [
        "root(v = 0..3, v + a)",
        "root(v = 0..3, 1/(v - a))",
        "root(v = 0..3, if(v < a, -1, 1) + v/9)",
        "integral(u = 0..1, a/u)",
        "integral(u = 1..inf, a/u)",
        "integral(u = 0..1, a*sqrt(u - 0.01))",
        "integral(u = 0..2, a*sqrt(1 - u))",
        "integral(u = 0..sqrt(-a), u)",
    ],
)
def test_what_does_not_exist_is_not_finite(block, text):
    assert np.isnan(block(text).values(np.array([1.1]))).all()


def test_an_integral_that_cannot_be_had_owns_up(block):
    assert largest_error(block("integral(u = 0..inf, sin(a*u)/u)"), np.ones(1), of_derivatives=False) > 1e-3


@pytest.mark.parametrize("text", ["integral(u = 0..t, u^a/sqrt(t - u))", "root(v = 0..t + 9, v^a + v - t)"])
def test_rows_and_stacks_and_copies_agree_to_the_bit(block, text):
    t, X = np.array([0.5, 1, 7]), np.array([[0.6], [1.0], [2.5]])
    built = block(text, t=t)
    copied = Block(pickle.loads(pickle.dumps(built.root)), built.rows)
    one_by_one = [[block(text, t=[each]).values(x)[0] for each in t] for x in X]
    assert copied.values(X).tolist() == one_by_one


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("root(v = 0..1, a)", "does not depend on v"),
        ("root(v = 0..1, v + 1j)", "re(...) or abs(...)"),
        ("root(a, b)", "takes a range and a term"),
        ("integral(u = 0..1, integral(v = 0..u, integral(w = 0..v, a)))", "at most 2 deep"),
        ("integral(u = 0..1, floor(a*u))", "jumps at a place"),
        ("integral(u = 0..1, sum(j = 1..5000, u^j))", "at most 1,000 terms"),
        (f"integral(u = 0..1, {' + '.join(f'abs(u - {k}*a)' for k in range(1, 8))})", "over 6 corners"),
    ],
)
def test_faults(block, text, says):
    with pytest.raises(InputError) as error:
        block(text)
    assert says in str(error.value)
