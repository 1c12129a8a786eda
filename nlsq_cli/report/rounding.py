"""Numbers to the digits that their errors warrant."""

import math
from collections.abc import Callable

_MOST_DIGITS = 15


def plain(number: float | None, digits: int = 6) -> str:
    return "" if number is None or math.isnan(number) else f"{number:.{digits}g}"


def to_error(value: float, stderr: float) -> Callable[[float], str]:
    """A format that ends at the second significant digit of `stderr`, for a value, its error and its interval."""
    if not (math.isfinite(value) and 0 < stderr < math.inf):
        return lambda number: plain(number, 10)
    leading = _exponent(max(abs(value), stderr))
    last = max(_exponent(float(f"{stderr:.1e}")) - 1, leading - _MOST_DIGITS + 1)
    power = 0 if last <= 0 and leading >= -4 else leading

    def formatted(number: float) -> str:
        if number == stderr and stderr < 10.0**last:
            return f"{number:.1e}"
        text = f"{number / 10.0**power:z.{power - last}f}"
        return f"{text}e{power:+03d}" if power else text

    return formatted


def _exponent(number: float) -> int:
    return max(math.floor(math.log10(number)), -300)
