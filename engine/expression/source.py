"""An expression's text, and errors that point into it."""

from typing import NamedTuple
from unicodedata import combining, east_asian_width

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
        marked = line[len(before) :][: end - self.start]
        marks = " " * _width(line[: len(before)]) + "^" * max(1, _width(marked))
        place = f"{self.origin}: " if self.origin else ""
        return ExpressionError(f"{place}{message}\n    {line}\n    {marks}")


def _width(text: str) -> int:
    """In a terminal's cells."""
    return sum(0 if combining(each) else 2 if east_asian_width(each) in "WF" else 1 for each in text)
