"""The functions and operators that users write. Each is one entry: its kernel, derivatives and traits."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from engine.expression import special
from engine.expression.graph import LOG, Node, Operand, Operation, Role, chain, constant
from engine.expression.logic import AND, AT_MOST, EQUAL, IF, LESS, NOT
from engine.expression.special import from_scipy

_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)


class Function(NamedTuple):
    build: Callable[..., Node]
    arguments: tuple[str, ...] = ("x",)
    """Their names, for messages; a last "..." allows more."""

    def accepts(self, count: int) -> bool:
        named = len(self.arguments)
        return count >= named - 1 if "..." in self.arguments else count == named


FUNCTIONS: dict[str, Function] = {}


def function(
    name: str,
    kernel: Callable[..., Any],
    partials: Callable[..., Sequence[Operand]] | None = None,
    arguments: tuple[str, ...] = ("x",),
    **traits: Any,
) -> Operation:
    """Register an operation that users call by its name."""
    operation = Operation(name, kernel, partials, **traits)
    FUNCTIONS[name] = Function(operation, arguments)
    return operation


def _at_whole_numbers(u: Node) -> Node:
    return u - FLOOR(u + 0.5)


EXP = function("exp", np.exp, lambda f, u: (f,), role=Role.EXPONENTIAL)
EXPM1 = function("expm1", np.expm1, lambda f, u: (EXP(u),), role=Role.EXPONENTIAL)
LOG1P = function("log1p", np.log1p, lambda f, u: (1 / (1 + u),))
LOG2 = function("log2", np.log2, lambda f, u: (1 / math.log(2) / u,), role=Role.LOGARITHM)
LOG10 = function("log10", np.log10, lambda f, u: (1 / math.log(10) / u,), role=Role.LOGARITHM)
SQRT = function("sqrt", np.sqrt, lambda f, u: (0.5 / f,), powers=(1 / 2,))
CBRT = function("cbrt", np.cbrt, lambda f, u: (1 / (3 * f**2),), powers=(1 / 3,))
HYPOT = function(
    "hypot", np.hypot, lambda f, u, v: (chain(u, 1 / f), chain(v, 1 / f)), ("a", "b"), role=Role.LIKE_SIZES
)

# At a kink the derivative is one side's, so that a start placed there can move.
ABS = function("abs", np.abs, lambda f, u: (1 - 2 * LESS(u, 0),), powers=(1,), kink=lambda u: u)
MIN = Operation(
    "min", np.minimum, lambda f, u, v: (AT_MOST(u, v), LESS(v, u)), role=Role.MEETING, kink=operator.sub
)
MAX = Operation(
    "max", np.maximum, lambda f, u, v: (AT_MOST(v, u), LESS(u, v)), role=Role.MEETING, kink=operator.sub
)
MOD = function(
    "mod",
    np.mod,
    lambda f, u, v: (1, -QUOTIENT(u, v)),
    ("a", "b"),
    role=Role.LIKE_SIZES,
    kink=lambda u, v: _at_whole_numbers(u / v),
)
# Not floor(u/v), whose rounding can put it on the next branch: mod(1, 0.1) takes 0.1 away nine times.
QUOTIENT: Operation = Operation("quotient", np.floor_divide)
SIGN = function("sign", np.sign, kink=lambda u: u)
FLOOR: Operation = function("floor", np.floor, kink=_at_whole_numbers)
CEIL = function("ceil", np.ceil, kink=_at_whole_numbers)

SIN = function("sin", np.sin, lambda f, u: (COS(u),), role=Role.PERIODIC)
COS: Operation = function("cos", np.cos, lambda f, u: (-SIN(u),), role=Role.PERIODIC)
TAN = function("tan", np.tan, lambda f, u: (1 + f**2,), role=Role.PERIODIC)
ASIN = function("asin", np.arcsin, lambda f, u: (1 / SQRT((1 - u) * (1 + u)),))
ACOS = function("acos", np.arccos, lambda f, u: (-1 / SQRT((1 - u) * (1 + u)),))
ATAN = function("atan", np.arctan, lambda f, u: (1 / (1 + u**2),))
ATAN2 = function(
    "atan2",
    np.arctan2,
    lambda f, y, x: (x / (r := HYPOT(x, y)) / r, -y / r / r),
    ("y", "x"),
    role=Role.LIKE_SIZES,
)
SINH = function("sinh", np.sinh, lambda f, u: (COSH(u),))
COSH: Operation = function("cosh", np.cosh, lambda f, u: (SINH(u),))
ASINH = function("asinh", np.arcsinh, lambda f, u: (1 / HYPOT(1, u),))
ACOSH = function("acosh", np.arccosh, lambda f, u: (1 / (SQRT(u - 1) * SQRT(u + 1)),))
ATANH = function("atanh", np.arctanh, lambda f, u: (1 / ((1 - u) * (1 + u)),))

# Not 1 - f² and f(1 - f), which lose every digit in the tails.
TANH = function("tanh", np.tanh, lambda f, u: (4 * LOGISTIC(2 * u) * LOGISTIC(-2 * u),))
LOGISTIC: Operation = function("logistic", special.logistic, lambda f, u: (f * LOGISTIC(-u),))

ERF = function("erf", from_scipy("erf"), lambda f, u: (_TWO_OVER_ROOT_PI * EXP(-(u**2)),))
ERFC = function("erfc", from_scipy("erfc"), lambda f, u: (-_TWO_OVER_ROOT_PI * EXP(-(u**2)),))
GAMMA = function("gamma", from_scipy("gamma"), lambda f, u: (f * POLYGAMMA(0, u),))
LGAMMA = function("lgamma", from_scipy("gammaln"), lambda f, u: (POLYGAMMA(0, u),))
NORMCDF = function("normcdf", from_scipy("ndtr"), lambda f, u: (EXP(-0.5 * u**2) / math.sqrt(2 * math.pi),))
EXPINT = function("expint", from_scipy("exp1"), lambda f, u: (-EXP(-u) / u,))
LAMBERTW = function("lambertw", special.lambertw, lambda f, u: (EXP(-f) / (1 + f),))

# Families closed under differentiation. Their leading arguments are constant orders.
POLYGAMMA: Operation = Operation("polygamma", special.polygamma, lambda f, n, u: (0, POLYGAMMA(n + 1, u)))
ERFCX: Operation = Operation("erfcx", special.erfcx_derivative, lambda f, n, u: (0, ERFCX(n + 1, u)))
DAWSON: Operation = Operation("dawson", special.dawson_derivative, lambda f, n, u: (0, DAWSON(n + 1, u)))
GAMMAINC: Operation = Operation(
    "gammainc",
    special.gammainc_derivative,
    lambda f, n, a, x: (0, GAMMAINC(n + 1, a, x), _gamma_density_derivative(int(n.value), a, x)),
    role=Role.LIKE_SIZES,
)
SPHERICAL: Operation = Operation(
    "sinc",
    special.spherical_bessel,
    lambda f, n, u: (0, (chain(n, SPHERICAL(n - 1, u)) - (n + 1) * SPHERICAL(n + 1, u)) / (2 * n + 1)),
)
# The derivative in sigma comes from the heat equation, which is free of cancellation.
VOIGT: Operation = Operation(
    "voigt",
    special.voigt_derivative,
    lambda f, n, k, x, sigma, gamma: (
        0,
        0,
        VOIGT(n + 1, k, x, sigma, gamma),
        sigma * VOIGT(n + 2, k, x, sigma, gamma),
        VOIGT(n, k + 1, x, sigma, gamma),
    ),
    role=Role.LIKE_SIZES,
)


def _gamma_density_derivative(order: int, a: Node, x: Node) -> Node:
    """Of that order in a."""
    density = IF(EQUAL(x, 0), constant(0) ** (a - 1), EXP((a - 1) * LOG(x) - x - LGAMMA(a)))
    of_logarithm = [LOG(x) - POLYGAMMA(0, a), *(-POLYGAMMA(k, a) for k in range(1, order))]
    return chain(density, special.bell_polynomial(of_logarithm[:order]))


def _bessel_family(letter: str, below: float, above: float) -> None:
    """Registers orders 0 and 1 of a family Z with 2 Z'(n) = below Z(n - 1) + above Z(n + 1)."""

    def partials(f: Node, n: Node, u: Node) -> tuple[Operand, ...]:
        higher = above * family(n + 1, u)
        return 0, higher if n.equals(0) else (below * family(n - 1, u) + higher) / 2

    family: Operation = Operation(f"bessel {letter}", partial(special.bessel, letter), partials)
    FUNCTIONS.update({f"{letter}{order}": Function(partial(family, order)) for order in (0, 1)})


_bessel_family("j", 1, -1)
_bessel_family("y", 1, -1)
_bessel_family("i", 1, 1)
_bessel_family("k", -1, -1)


def _gaussian(x: Node, center: Node, sigma: Node) -> Node:
    return EXP(-0.5 * ((x - center) / sigma) ** 2) / (math.sqrt(2 * math.pi) * ABS(sigma))


def _lorentzian(x: Node, center: Node, gamma: Node) -> Node:
    return ABS(gamma) / math.pi / ((x - center) ** 2 + gamma**2)


def _voigt(x: Node, center: Node, sigma: Node, gamma: Node) -> Node:
    return VOIGT(0, 0, x - center, sigma, ABS(gamma))


# Those that are written in terms of operations.
FUNCTIONS |= {
    "log": Function(LOG),
    "ln": Function(LOG),
    "erfcx": Function(partial(ERFCX, 0)),
    "sinc": Function(partial(SPHERICAL, 0)),
    "dawson": Function(partial(DAWSON, 0)),
    "gammainc": Function(partial(GAMMAINC, 0), ("a", "x")),
    "step": Function(partial(AT_MOST, 0)),
    "min": Function(lambda *args: reduce(MIN, args), ("a", "b", "...")),
    "max": Function(lambda *args: reduce(MAX, args), ("a", "b", "...")),
    "if": Function(IF, ("condition", "a", "b")),
    "re": Function(lambda u: u),
    "im": Function(lambda u: constant(0)),
    "arg": Function(lambda u: math.pi * LESS(u, 0)),
    "conj": Function(lambda u: u),
    "gaussian": Function(_gaussian, ("x", "center", "sigma")),
    "lorentzian": Function(_lorentzian, ("x", "center", "gamma")),
    "voigt": Function(_voigt, ("x", "center", "sigma", "gamma")),
}

OTHER_SPELLINGS = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "pow": "^",
    "power": "^",
    "minimum": "min",
    "maximum": "max",
    "where": "if",
    "ifelse": "if",
    "fabs": "abs",
    "absolute": "abs",
    "real": "re",
    "imag": "im",
    "angle": "arg",
    "conjugate": "conj",
}
"""Of NumPy, R and MATLAB, with ours."""

SUMMARIES = ("min", "max", "mean", "median", "first", "last")
"""With one argument, these are taken over the fitted rows."""


def _plus(u: Node, v: Node) -> Node:
    """1 + erf(z) loses all its digits in the tail, where erfc(-z) keeps them."""
    one, other = (u, v) if u.equals(1) else (v, u)
    return ERFC(-other.args[0]) if one.equals(1) and other.operation is ERF else u + v


def _minus(u: Node, v: Node) -> Node:
    """So do 1 - erf(z) and erf(z) - 1."""
    if u.equals(1) and v.operation is ERF:
        return ERFC(*v.args)
    return -ERFC(*u.args) if v.equals(1) and u.operation is ERF else u - v


PREFIX_OPERATORS: dict[str, Callable[[Node], Node]] = {"-": operator.neg, "+": lambda u: u, "not": NOT}

INFIX_OPERATORS: dict[str, Callable[[Node, Node], Node]] = {
    "+": _plus,
    "-": _minus,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "<": LESS,
    "<=": AT_MOST,
    ">": lambda u, v: LESS(v, u),
    ">=": lambda u, v: AT_MOST(v, u),
    "==": EQUAL,
    "!=": lambda u, v: NOT(EQUAL(u, v)),
    "and": AND,
    "or": lambda u, v: NOT(AND(NOT(u), NOT(v))),
}

NAMED_NUMBERS = {"pi": math.pi, "π": math.pi}
