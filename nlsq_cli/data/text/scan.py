"""A text file as numbered lines: its encoding, its limits, and where each chunk of lines begins."""

import codecs
import io
import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engine.arrays import Indices
from engine.errors import InputError
from nlsq_cli.data import limits
from nlsq_cli.data.content import Content
from nlsq_cli.spec.source import DataSource

LINE_FEED, _RETURN = b"\n\r"
CHUNK_BYTES = 2**18
"""Fits a processor's cache, and is so small that only a chunk's last line can pass the limit on length."""

_KEPT_IN_PLACE = ("utf-8", "cp1252")
"""In these a byte below 128 is always that ASCII character, so the file's own bytes can be searched."""
_MOST_BYTES_A_CHARACTER = 4
# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
# Instruments pad a field of text with zeros. Binary files have other control bytes beside theirs.
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]|\0[^\0]\0[^\0]\0")


@dataclass(frozen=True)
class Chunk:
    """Whole lines, each ended by a line feed alone."""

    data: bytes
    lines: range

    @cached_property
    def starts(self) -> Indices:
        """Where each line begins, and then where the last one ends."""
        return np.concatenate([[0], np.flatnonzero(np.frombuffer(self.data, np.uint8) == LINE_FEED) + 1])

    def between(self, first: int, stop: int) -> bytes:
        """Those of the lines from `first` up to `stop` that are here."""
        if first <= self.lines.start and stop >= self.lines.stop:
            return self.data
        low, high = (min(max(line - self.lines.start, 0), len(self.lines)) for line in (first, stop))
        return self.data[self.starts[low] : self.starts[high]]


@dataclass
class Text:
    """A file that is known to decode and to keep within the limits. Lines count from 1."""

    content: Content
    encoding: str
    is_guessed: bool
    """Whether the encoding is only the most common of those that could have made these bytes."""
    codec: str = "utf-8"
    """The encoding of the chunks."""
    ends_with_break: bool = True
    first_zero: int | None = None
    """The first line that holds a zero byte."""
    firsts: list[int] = field(default_factory=lambda: [1])
    """The line on which each chunk begins, and then the one after the last."""
    stored: list[bytes | range] = field(default_factory=list)
    """Each chunk's bytes, or their place in the file."""
    _latest: Chunk = Chunk(b"", range(0))

    @property
    def line_count(self) -> int:
        return self.firsts[-1] - 1

    def chunk_of(self, line: int) -> Chunk:
        if line not in self._latest.lines:
            index = bisect_right(self.firsts, line) - 1
            data = self._load(self.stored[index])
            data = data.replace(b"\r", b"") if b"\r" in data else data  # The search is far quicker.
            ended = data if data.endswith(b"\n") else data + b"\n"
            self._latest = Chunk(ended, range(*self.firsts[index : index + 2]))
        return self._latest

    def chunks(self, first: int, stop: int) -> Iterator[Chunk]:
        """The lines from `first` up to `stop`, a chunk at a time."""
        while first < min(stop, self.firsts[-1]):
            whole = self.chunk_of(first)
            lines = range(first, min(stop, whole.lines.stop))
            yield whole if lines == whole.lines else Chunk(whole.between(first, stop), lines)
            first = lines.stop

    def lines(self, first: int, stop: int) -> list[str]:
        return [line for chunk in self.chunks(first, stop) for line in self.decoded(chunk.data)]

    def next_unlike(self, line: int) -> int:
        """The first line that is no copy of this one, or else the end of its chunk."""
        chunk = self.chunk_of(line)
        own, start = chunk.between(line, line + 1), int(chunk.starts[line - chunk.lines.start])
        copies = re.compile(b"(?:%s)++" % re.escape(own)).match(chunk.data, start)
        assert copies
        return line + len(copies[0]) // len(own)

    def decoded(self, data: bytes) -> list[str]:
        """Lines without their ends."""
        return data.decode(self.codec).split("\n")[:-1]

    def _load(self, stored: bytes | range) -> bytes:
        if isinstance(stored, bytes):
            return stored
        with self.content.open() as stream:
            stream.seek(stored.start)
            data = stream.read(len(stored))
        if len(data) < len(stored):
            raise InputError("became shorter while it was read; try again when nothing is writing it")
        return data


def scan(content: Content, source: DataSource) -> Text:
    encodings = [source.encoding] if source.encoding else _likely_encodings(content)
    for encoding in encodings:
        try:
            "".encode(encoding)
        except (LookupError, ValueError):
            raise InputError(
                f'unknown encoding {encoding!r}; use a name such as "utf-8" or "cp1252"'
            ) from None
        is_guessed = encoding != encodings[0]
        try:
            return _in_place(Text(content, encoding, is_guessed, encoding)) or _in_memory(
                Text(content, encoding, is_guessed)
            )
        except UnicodeError:
            continue
    raise InputError(
        f"is not text in {' or '.join(encodings)}; name its own encoding, "
        f"as in {source.spelt(encoding='shift_jis')}"
    )


def not_text(line: int) -> InputError:
    return InputError(
        f"line {line} holds a zero byte, so this is not text, nor is it in a binary format that nlsq reads; "
        "export it as CSV, or name its `encoding` if it is text"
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


def _in_place(text: Text) -> Text | None:
    """Note where the chunks lie in the file, if its bytes will do as they are."""
    if text.encoding not in _KEPT_IN_PLACE or text.content.compression():
        return None
    with text.content.open() as stream:
        if not (text.encoding == "utf-8" and stream.read(3) == codecs.BOM_UTF8):
            stream.seek(0)
        while data := stream.read(CHUNK_BYTES):
            data += stream.readline(_MOST_BYTES_A_CHARACTER * (limits.LINE_CHARACTERS + 1))
            if b"\r" in data and _has_lone_return(data):
                return None
            _add(text, data, range(stream.tell() - len(data), stream.tell()))
    return text


def _in_memory(text: Text) -> Text:
    """Hold the text as UTF-8, with every kind of line end as a line feed."""
    is_compressed = text.content.compression()
    with text.content.decompressed() as raw, io.TextIOWrapper(raw, text.encoding) as stream:
        try:
            while part := stream.read(CHUNK_BYTES):
                if is_compressed:
                    limits.check_unpacked(raw.tell(), "decompress it first")
                part += stream.readline(limits.LINE_CHARACTERS + 1)
                if data := (part if text.stored else part.removeprefix("\ufeff")).encode():
                    _add(text, data, data)
        except UnicodeError as error:
            fault = error  # Raised below, or it would be taken for damage to the compression.
        else:
            return text
    raise fault


def _has_lone_return(data: bytes) -> bool:
    codes = np.frombuffer(data, np.uint8)
    return data.endswith(b"\r") or bool(((codes[:-1] == _RETURN) & (codes[1:] != LINE_FEED)).any())


def _add(text: Text, data: bytes, stored: bytes | range) -> None:
    first = text.firsts[-1]
    if (zero := data.find(b"\0")) >= 0:
        text.first_zero = text.first_zero or first + data.count(b"\n", 0, zero)
        if _BINARY.search(data):
            raise not_text(text.first_zero)
    text.ends_with_break = data.endswith(b"\n")
    # Several times faster than `bytes.count`.
    count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == LINE_FEED)) + (not text.ends_with_break)
    last = data[data.rfind(b"\n", 0, -1) + 1 :].rstrip(b"\r\n")
    if len(last.decode(text.codec, "replace")) > limits.LINE_CHARACTERS:
        raise InputError(
            f"line {first + count - 1} is longer than the limit of {limits.LINE_CHARACTERS:,} characters; "
            "a table has one row to a line"
        )
    if not data.isascii():
        data.decode(text.codec)
    text.firsts.append(first + count)
    text.stored.append(stored)
