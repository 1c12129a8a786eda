"""Writing to the terminal. Text that came from a user's files is shown, never interpreted."""

import os
import sys
from collections.abc import Sequence
from typing import TextIO
from unicodedata import category

from engine.errors import InputError

_STYLES = {"bold": 1, "dim": 2, "red": 31, "green": 32, "yellow": 33}
_HARMLESS = "\n\u200c\u200d"  # Persian words and emoji are spelt with these two joiners


class Styled(str):
    """Text that is already safe to print, with any escapes in it being our own."""


def is_fancy(stream: TextIO) -> bool:
    """Whether colour and animation are welcome."""
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def printable(text: str) -> str:
    """The text with whatever could steer a terminal spelt out, as in \\x1b."""
    if text.isprintable():
        return text
    return "".join(
        each if each.isprintable() or each in _HARMLESS or category(each) == "Zs" else repr(each)[1:-1]
        for each in text
    )


class Console:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._is_fancy = stream, is_fancy(stream)

    def styled(self, text: str, style: str) -> Styled:
        return Styled(
            f"\x1b[{_STYLES[style]}m{printable(text)}\x1b[0m" if self._is_fancy else printable(text)
        )

    def line(self, *parts: str) -> None:
        text = "".join(part if isinstance(part, Styled) else printable(part) for part in parts)
        self.write(text.rstrip() + "\n")

    def write(self, text: str) -> bool:
        """Writes the text as it is. False if the reader has left, as `head` does, which is no error."""
        try:
            print(text, end="", file=self._stream, flush=True)
        except OSError as error:
            # What is still buffered would fail again, at the latest on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            if self._stream is sys.stdout and not isinstance(error, BrokenPipeError):
                raise InputError(f"standard output cannot be written: {error.strerror}") from None
            return False
        return True

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]], align: str) -> None:
        """`align` has < or > for each column. Columns that are blank in every row are left out."""
        shown = [index for index in range(len(header)) if any(row[index] for row in rows)]
        rows = [[printable(cell) for cell in row] for row in rows]
        widths = {index: max(len(row[index]) for row in (header, *rows)) for index in shown}

        def joined(row: Sequence[str]) -> str:
            return "   ".join(f"{row[index]:{align[index]}{widths[index]}}" for index in shown).rstrip()

        self.line(self.styled(joined(header), "dim"))
        for row in rows:
            self.line(joined(row))


def out() -> Console:
    return Console(sys.stdout)


def err() -> Console:
    return Console(sys.stderr)


def streams_are_one() -> bool:
    """Whether whoever reads standard error also sees standard output."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False
