"""Complex values and their derivatives, against mpmath."""

import mpmath as mp
import numpy as np
import pytest

from engine.expression.complex_values import COMPLEX_FUNCTIONS
from engine.expression.functions import FUNCTIONS

REFERENCES = {name: getattr(mp, name, None) for name in COMPLEX_FUNCTIONS} | {
    "abs": abs,
    "log2": lambda z: mp.log(z, 2),
    "erfcx": lambda z: mp.exp(z**2) * mp.erfc(z),
}


@pytest.fixture
def check(block, oracle):
    def compare(text, reference, point, digits=11):
        for part in ("re", "im"):
            built, x = block(f"{part}({text})"), np.array(point, dtype=float)
            ours = built.values(x)[0], built.jacobian(x)[0], built.second_order(x, np.ones(1))
            expected = oracle(lambda *x, part=part: getattr(mp, part)(reference(*x)), point)
            size = max(abs(reference(*map(mp.mpf, point))), *(np.abs(each).max() for each in expected))
            for found, right in zip(ours, expected, strict=True):
                assert np.abs(found - right).max() <= 10.0**-digits * size, (text, part, point)

    return compare


@pytest.mark.parametrize("name", sorted(COMPLEX_FUNCTIONS.keys() & FUNCTIONS.keys()))
def test_functions_in_every_quadrant(check, name):
    rng = np.random.default_rng(list(name.encode()))
    for signs in ([1, 1], [1, -1], [-1, 1], [-1, -1]):
        point = rng.uniform(0.1, 2.5, 2) * signs
        check(f"{name}(complex(a, b))", lambda a, b: REFERENCES[name](mp.mpc(a, b)), point)


def random_formula(rng, depth):
    """In a syntax that is Python's too."""
    if not depth:
        return str(rng.choice(["(a + 2j*b)", "(1.5j*a)", "(b - 0.5j)", "(a*(1 + 1j))"]))
    first, second = (
        random_formula(rng, depth - 1),
        str(rng.choice(["a", "2", random_formula(rng, depth - 1)])),
    )
    forms = ["({} + {})", "({1} - {0})", "({}*{})", "({}/{})", "({1}/{0})", "({}**-3)", "(-{})"]
    return str(rng.choice([*forms, "({}**b)", "(b**({}/9))", "({}**(0.1j*a))"])).format(first, second)


@pytest.mark.parametrize("seed", range(30))
def test_random_arithmetic(check, seed):
    rng = np.random.default_rng(seed)
    text = f"{random_formula(rng, 3)} + a*b"
    check(text, eval(f"lambda a, b: {text}"), rng.uniform(0.5, 1.5, 2), digits=10)


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("sum(j = 1..3, (a + 1j*b)^j)", lambda a, b: sum(mp.mpc(a, b) ** j for j in (1, 2, 3))),
        ("prod(j = 1..3, a + 1j*b*j)", lambda a, b: mp.fprod(mp.mpc(a, b * j) for j in (1, 2, 3))),
        ("if(a < b, a*1j, b)", lambda a, b: a * 1j),
        ("integral(u = 0..a, exp(1j*b*u))", lambda a, b: mp.expm1(1j * a * b) / (1j * b)),
        ("sqrt(-a + 0j)*b", lambda a, b: 1j * mp.sqrt(a) * b),
        ("log(-(a + 0j))*b", lambda a, b: mp.log(-a) * b),
        ("tanh(1e4*complex(a, b))*a", lambda a, b: a),
    ],
)
def test_within_other_constructs_and_on_the_cut(check, text, reference):
    check(text, reference, [0.7, 1.3])
