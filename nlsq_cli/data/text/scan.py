"""One quick pass over a text file: its encoding, its limits, and the lines at both its ends."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import IO

import numpy as np

from engine.errors import InputError
from nlsq_cli.data import limits
from nlsq_cli.data.content import Content

# Small enough that only a line which spans chunks can pass the limit on length.
_CHUNK_CHARACTERS = 2**17
_HEAD_CHARACTERS = 2**18
_HEAD_LINES = range(3, 1000)
_TAIL_LINES = 300
# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}


@dataclass(frozen=True)
class Text:
    """A file that is known to decode and to keep within the limits. Lines count from 1."""

    content: Content
    encoding: str
    line_count: int
    tail: list[str]
    """The last lines."""
    ends_with_break: bool
    is_guessed: bool
    """Whether the encoding is only the most common of those that could have made these bytes."""

    @contextmanager
    def from_line(self, number: int) -> Iterator[IO[str]]:
        with _decoded(self.content, self.encoding) as stream:
            for _ in islice(stream, min(number - 1, self.line_count)):
                pass
            yield stream

    def head(self, first: int) -> list[str]:
        """Enough lines, from `first` on, to tell the file's form."""
        lines: list[str] = []
        size = 0
        with self.from_line(first) as stream:
            for line in islice(stream, _HEAD_LINES.stop):
                lines.append(line)
                size += len(line)
                if size > _HEAD_CHARACTERS and len(lines) in _HEAD_LINES:
                    break
        return lines


def scan(content: Content, stated_encoding: str | None) -> Text:
    encodings = [stated_encoding] if stated_encoding else _likely_encodings(content)
    for encoding in encodings:
        try:
            "".encode(encoding)
        except (LookupError, ValueError):
            raise InputError(
                f'unknown encoding {encoding!r}; use a name such as "utf-8" or "cp1252"'
            ) from None
        if lines := _scan_as(content, encoding):
            return Text(content, encoding, *lines, is_guessed=encoding != encodings[0])
    raise InputError(
        f'is not text in {" or ".join(encodings)}; set `encoding` to its own, such as "shift_jis"'
    )


def _likely_encodings(content: Content) -> list[str]:
    with content.decompressed() as stream:
        start = stream.read(1024)
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return [encoding]
    # In UTF-16 without a mark, every other byte of digits and Latin letters is zero.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    return ["utf-8", "cp1252"]


@contextmanager
def _decoded(content: Content, encoding: str) -> Iterator[IO[str]]:
    """The text without its byte-order mark, and with every kind of line end as a line feed."""
    with content.decompressed() as raw, io.TextIOWrapper(raw, encoding) as stream:
        if stream.read(1) != "\ufeff":
            stream.seek(0)
        yield stream


def _scan_as(content: Content, encoding: str) -> tuple[int, list[str], bool] | None:
    """The number of lines, the last ones, and whether a break ends them; None if the file does not decode."""
    breaks = 0
    unfinished = earlier = latest = ""
    compressed = content.compression()
    with content.decompressed() as raw, io.TextIOWrapper(raw, encoding) as stream:
        try:
            while chunk := stream.read(_CHUNK_CHARACTERS):
                if compressed:
                    limits.check_unpacked(raw.tell(), "decompress it first")
                text = unfinished + chunk
                _check_lines(text, breaks + 1)
                finished, line_break, unfinished = text.rpartition("\n")
                if line_break:
                    breaks += _count_breaks(chunk)
                    earlier, latest = latest, finished + line_break
        except UnicodeError:
            return None
    tail = io.StringIO((earlier + latest + unfinished).removeprefix("\ufeff")).readlines()[-_TAIL_LINES:]
    return breaks + bool(unfinished), tail, not unfinished


def _count_breaks(text: str) -> int:
    # Several times faster than `str.count`.
    return int(np.count_nonzero(np.frombuffer(text.encode(errors="surrogatepass"), np.uint8) == ord("\n")))


def _check_lines(text: str, first: int) -> None:
    if len(text.partition("\n")[0]) > limits.LINE_CHARACTERS:
        raise InputError(
            f"line {first} is longer than the limit of {limits.LINE_CHARACTERS:,} characters; "
            "a table has one row to a line"
        )
    if (zero := text.find("\0")) >= 0:
        line = first + text.count("\n", 0, zero)
        raise InputError(
            f"line {line} holds a zero byte, so this is not text, nor is it HDF5, Parquet or .xlsx; "
            "export it as CSV, or set `encoding` if it is text"
        )
