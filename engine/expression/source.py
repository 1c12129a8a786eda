"""An expression's text, and errors that point into it."""

from typing import NamedTuple

from engine.errors import InputError

_SHOWN_EITHER_SIDE = 36


class ExpressionError(InputError):
    """A fault at a known place in an expression."""


class Span(NamedTuple):
    """A stretch of an expression."""

    source: str
    start: int
    end: int
    origin: str = ""
    """Where the user wrote the expression, such as "model" or "define.half_life"."""

    @property
    def text(self) -> str:
        return " ".join(self.source[self.start : self.end].split())

    def through(self, other: "Span") -> "Span":
        return Span(self.source, self.start, other.end, self.origin)

    def error(self, message: str) -> ExpressionError:
        """The message, then the text around this stretch with the stretch underlined."""
        first = max(0, self.start - _SHOWN_EITHER_SIDE)
        end = min(self.end, self.start + _SHOWN_EITHER_SIDE)
        last = end + _SHOWN_EITHER_SIDE
        before = "... " * (first > 0) + self.source[first : self.start]
        line = before + self.source[self.start : last] + " ..." * (last < len(self.source))
        line = "".join(character if character.isprintable() else " " for character in line)
        marks = " " * len(before) + "^" * max(1, end - self.start)
        place = f"{self.origin}: " if self.origin else ""
        return ExpressionError(f"{place}{message}\n    {line}\n    {marks}")
