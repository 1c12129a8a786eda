"""Numbers to the digits that their errors warrant."""

import math
from collections.abc import Callable
from decimal import Decimal

_MOST_DIGITS = 15


def plain(number: float | None, digits: int = 6) -> str:
    return "" if number is None or math.isnan(number) else f"{number:.{digits}g}"


def to_error(value: float, stderr: float) -> Callable[[float], str]:
    """A format for a value, its error and its interval, that ends at the error's second significant digit."""
    if not (math.isfinite(value) and 0 < stderr < math.inf):
        return lambda number: plain(number, 10)
    leading = _exponent(max(abs(value), stderr))
    last = max(_exponent(stderr, digits=2) - 1, leading - _MOST_DIGITS + 1)
    power = 0 if last <= 0 and leading >= -4 else leading

    def formatted(number: float) -> str:
        if not math.isfinite(number) or (number == stderr and _exponent(stderr) < last):
            return f"{number:.1e}"
        text = f"{Decimal(number).scaleb(-power):z.{power - last}f}"
        return f"{text}e{power:+03d}" if power else text

    return formatted


def _exponent(number: float, digits: int = _MOST_DIGITS) -> int:
    """The power of ten of the first digit, once the number is rounded to so many."""
    return int(f"{number:.{digits - 1}e}".partition("e")[2])
