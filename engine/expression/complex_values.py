"""Complex values, as pairs of real nodes, so that nothing below the lowering knows of them.

Arithmetic is written out, which keeps it plain to the analyses where a model is linear or a size a product.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from engine.expression.functions import ABS, ATAN2, COS, COSH, EXP, HYPOT, SIN, SINH, TANH
from engine.expression.graph import CONSTANT, LOG, Node, Operand, Operation, as_node, column, constant
from engine.expression.logic import IF
from engine.expression.sketches import FRACTION, GIVEN
from engine.expression.special import from_scipy

_ZERO = constant(0)
_MOST_FACTORS = 16
"""A whole power up to this is multiplied out, which is exact at zero too."""


@dataclass(frozen=True)
class Complex:
    re: Node
    im: Node
    known_sketch: Node | None = field(default=None, compare=False)

    @property
    def sketch(self) -> Node:
        """Its size if no terms cancelled; for an impedance, that of the circuit with ω in place of iω."""
        return self.known_sketch or self.size()

    @classmethod
    def of(cls, value: "Complex | Operand | complex") -> "Complex":
        if isinstance(value, complex):
            return cls(constant(value.real), constant(value.imag))
        return value if isinstance(value, Complex) else cls(as_node(value), _ZERO)

    def __neg__(self) -> "Complex":
        return self * -1

    def __add__(self, other: "Complex | Operand") -> "Complex":
        other = Complex.of(other)
        return Complex(self.re + other.re, self.im + other.im, self.sketch + other.sketch)

    def __sub__(self, other: "Complex | Operand") -> "Complex":
        other = Complex.of(other)
        return Complex(_less(self.re, other.re), _less(self.im, other.im), self.sketch + other.sketch)

    def __mul__(self, other: "Complex | Operand | complex") -> "Complex":
        a, b, c, d = self.re, self.im, (other := Complex.of(other)).re, other.im
        return Complex(
            _less(_times(a, c), _times(b, d)), _times(a, d) + _times(b, c), self.sketch * other.sketch
        )

    def __truediv__(self, other: "Complex | Operand") -> "Complex":
        c, d = (other := Complex.of(other)).re, other.im
        if d.equals(0):
            whole = Complex.of(linearly(lambda part: part / c, self))
        else:
            whole = self * -1j / d if c.equals(0) else self * (other.conjugate() / (c**2 + d**2))
        return Complex(whole.re, whole.im, self.sketch / other.sketch)

    def __pow__(self, other: "Complex | Operand") -> "Complex":
        n = (other := Complex.of(other)).re
        if not other.im.equals(0):
            return _exp(other * _log(self))
        if n.operation is CONSTANT and n.value.is_integer() and abs(n.value) <= _MOST_FACTORS:
            product = math.prod([self] * abs(int(n.value)), start=_ONE)
            return product if n.value >= 0 else _ONE / product
        whole = _polar(self.size() ** n, _times(n, self.angle()))
        return Complex(whole.re, whole.im, self.sketch ** (n if n.is_static else FRACTION(n)))

    def conjugate(self) -> "Complex":
        return Complex(self.re, _less(_ZERO, self.im), self.known_sketch)

    def size(self) -> Node:
        return ABS(self.re + self.im) if self.re.equals(0) or self.im.equals(0) else HYPOT(self.re, self.im)

    def angle(self) -> Node:
        # On an axis it is piecewise constant, and so has no need of a derivative.
        return (_AXIS_ANGLE if self.re.equals(0) or self.im.equals(0) else ATAN2)(self.im, self.re)


Number: TypeAlias = Node | Complex

_ONE = Complex.of(1)
_AXIS_ANGLE = Operation("angle of an axis", np.arctan2)
_REAL_PART, _IMAGINARY_PART = (
    Operation("re", lambda z: z.real.copy()),
    Operation("im", lambda z: z.imag.copy()),
)


def complex_column(key: str) -> Complex:
    return Complex(_REAL_PART(column(key)), _IMAGINARY_PART(column(key)))


def _times(u: Node, v: Node) -> Node:
    """A part that is absent stays so, whatever it is multiplied by."""
    return _ZERO if u.equals(0) or v.equals(0) else u * v


def _less(u: Node, v: Node) -> Node:
    return -v if u.equals(0) and not v.equals(0) else u - v


def _polar(size: Node, angle: Node) -> Complex:
    return Complex(size, _ZERO) * Complex(COS(angle), SIN(angle), constant(1))


def _exp(z: Complex) -> Complex:
    return _polar(EXP(z.re), z.im)


def _log(z: Complex) -> Complex:
    return Complex(LOG(z.size()), z.angle())


def _sinh(z: Complex) -> Complex:
    return Complex(_times(SINH(z.re), COS(z.im)), _times(COSH(z.re), SIN(z.im)))


def _cosh(z: Complex) -> Complex:
    return Complex(_times(COSH(z.re), COS(z.im)), _times(SINH(z.re), SIN(z.im)))


def _holomorphic(
    name: str, kernel: Callable[[Any], Any], derivative: Callable[[Complex, Complex], Complex]
) -> Callable[[Complex], Complex]:
    """Two operations for the parts of a function, differentiated by the Cauchy-Riemann equations.

    `derivative` takes the function's value and its argument.
    """

    def function(z: Complex) -> Complex:
        parts = real(z.re, z.im), imaginary(z.re, z.im)
        return Complex(*parts, GIVEN(TANH(z.sketch), HYPOT(*parts)))

    def slope(x: Node, y: Node) -> Complex:
        return derivative(function(Complex(x, y)), Complex(x, y))

    real: Operation = Operation(
        f"re {name}", lambda x, y: kernel(x + 1j * y).real, lambda _, x, y: ((d := slope(x, y)).re, -d.im)
    )
    imaginary: Operation = Operation(
        f"im {name}", lambda x, y: kernel(x + 1j * y).imag, lambda _, x, y: ((d := slope(x, y)).im, d.re)
    )
    return function


def _sech(z: Any) -> Any:
    """Without the overflow of cosh."""
    small = np.exp(np.where(z.real < 0, z, -z))
    return 2 * small / (1 + small**2)


_SECH = _holomorphic("sech", _sech, lambda f, z: -f * _TANH(z))
_TANH: Callable[[Complex], Complex] = _holomorphic("tanh", np.tanh, lambda f, z: _SECH(z) ** 2)
_ASINH = _holomorphic("asinh", np.arcsinh, lambda f, z: _SECH(f))
_ATANH = _holomorphic("atanh", np.arctanh, lambda f, z: _ONE / ((_ONE - z) * (_ONE + z)))
_ASIN = _holomorphic("asin", np.arcsin, lambda f, z: _SECH(f * 1j))
_GAUSSIAN_SLOPE = 2 / math.sqrt(math.pi)

COMPLEX_FUNCTIONS: dict[str, Callable[..., Number]] = {
    "re": lambda z: z.re,
    "im": lambda z: z.im,
    "abs": Complex.size,
    "arg": Complex.angle,
    "conj": Complex.conjugate,
    "exp": _exp,
    "expm1": _holomorphic("expm1", np.expm1, lambda f, z: _exp(z)),
    "log": _log,
    "ln": _log,
    "log1p": _holomorphic("log1p", from_scipy("log1p"), lambda f, z: _ONE / (_ONE + z)),
    "log2": lambda z: _log(z) / math.log(2),
    "log10": lambda z: _log(z) / math.log(10),
    "sqrt": lambda z: z**0.5,
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _TANH,
    "sin": lambda z: _sinh(z * 1j) * -1j,
    "cos": lambda z: _cosh(z * 1j),
    "tan": lambda z: _TANH(z * 1j) * -1j,
    "asinh": _ASINH,
    "acosh": _holomorphic("acosh", np.arccosh, lambda f, z: _ONE / _sinh(f)),
    "atanh": _ATANH,
    "asin": _ASIN,
    "acos": _holomorphic("acos", np.arccos, lambda f, z: Complex.of(-1j) / _sinh(f * 1j)),
    "atan": _holomorphic("atan", np.arctan, lambda f, z: _ONE / (_ONE + z * z)),
    "erf": _holomorphic("erf", from_scipy("erf"), lambda f, z: _exp(-z * z) * _GAUSSIAN_SLOPE),
    "erfc": _holomorphic("erfc", from_scipy("erfc"), lambda f, z: _exp(-z * z) * -_GAUSSIAN_SLOPE),
    "erfcx": _holomorphic("erfcx", from_scipy("erfcx"), lambda f, z: z * f * 2 - _GAUSSIAN_SLOPE),
}
"""Those of one argument that take a complex one."""

COMPLEX_OPERATORS: dict[str, Callable[[Complex, Complex], Complex]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


def linearly(operation: Callable[[Node], Node], value: Number, is_sum: bool = False) -> Number:
    """A linear operation, on each part. Only the sketch of a plain sum is worth keeping."""
    if isinstance(value, Node):
        return operation(value)
    re, im = (part if part.equals(0) else operation(part) for part in (value.re, value.im))
    return Complex(re, im, operation(value.sketch) if is_sum else None)


def bilinearly(operation: Callable[[Node, Node], Node], first: Number, second: Number) -> Number:
    """An operation that is linear in each of two arguments."""
    if isinstance(first, Node):
        return linearly(lambda part: operation(first, part), second)
    real, imaginary = (Complex.of(bilinearly(operation, part, second)) for part in (first.re, first.im))
    return real + imaginary * 1j


def chosen(condition: Node, first: Number, second: Number) -> Number:
    if isinstance(first, Node) and isinstance(second, Node):
        return IF(condition, first, second)
    first, second = Complex.of(first), Complex.of(second)
    return Complex(IF(condition, first.re, second.re), IF(condition, first.im, second.im))
