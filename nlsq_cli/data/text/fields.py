"""A glance at every line of a chunk at once, to find the few that need a closer look."""

import re

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Indices, Mask
from nlsq_cli.data.text.rows import BLANKS, Splitter
from nlsq_cli.data.text.scan import LINE_FEED, Chunk

_SPACE, _QUOTE, _SLASH, _ZERO, _MINUS, _PLUS = b' "/0-+'
_STAND_IN = b"\x1f"
"""For a delimiter of several bytes."""
_NEEDS_CARE = {b"#": re.compile(rb"# (?<= # )"), b"\0": re.compile(rb"\0+")}
"""What may be a comment after a row, and padding; each by a byte that is quicker to search for."""


def _among(members: bytes) -> Mask:
    """A table in which to look bytes up."""
    table = np.zeros(256, bool)
    table[list(members)] = True
    return table


_DIGIT, _SIGN_OR_MARK, _DIGIT_OR_MARK = _among(b"0123456789"), _among(b"+-.,\xe2"), _among(b"0123456789.\x88")
"""The two bytes above 127 begin a true minus sign in UTF-8."""
_COMMENT_MARK, _INDENT, _BEFORE_VALUE = _among(b"#%!"), _among(b" \t"), _among(b' "')


def is_uniform(chunk: Chunk, splitter: Splitter, size: int) -> bool:
    """Whether each line opens as a numeral does, and all together have `size` fields to a line.

    This is several times as quick as `Fields`. Should a long line make up for a short one, the library that
    reads them finds that.
    """
    data, delimiter = chunk.data, splitter.delimiter
    if any(mark in data for mark in b'"#\0') or not delimiter.isascii():
        return False
    codes = np.frombuffer(data, np.uint8)
    if delimiter == BLANKS:  # Lines may be indented, so every field is looked at.
        is_ink = codes > _SPACE
        opens = np.flatnonzero(np.concatenate([is_ink[:1], is_ink[1:] > is_ink[:-1]]))
        fields = len(opens)
    else:
        opens = chunk.starts[:-1]
        fields = int(np.count_nonzero(codes == ord(delimiter))) + len(chunk.lines)
    firsts = codes.take(opens)
    digits = codes.take(opens + ((firsts == _MINUS) | (firsts == _PLUS)))  # a line feed always follows
    return bool(fields == size * len(chunk.lines) and (digits - _ZERO <= 9).all())


class Fields:
    """Where the fields of a chunk's lines begin. Each mask has an entry for each line."""

    def __init__(self, chunk: Chunk, splitter: Splitter, size: int) -> None:
        data, delimiter = chunk.data, splitter.delimiter.encode(splitter.text.codec, "replace")
        if len(delimiter) > 1:
            data, delimiter = data.replace(delimiter, _STAND_IN), _STAND_IN
        self._codes = codes = np.frombuffer(data, np.uint8)
        self._is_blank_separated, self._delimiter, self._size = (
            splitter.delimiter == BLANKS,
            delimiter[0],
            size,
        )
        is_mark = codes == LINE_FEED
        if self._is_blank_separated:
            is_ink = codes > _SPACE
            is_mark[0] |= is_ink[0]
            is_mark[1:] |= is_ink[1:] > is_ink[:-1]
        else:
            is_mark |= codes == self._delimiter
        self._marks = np.flatnonzero(is_mark)
        """Each line's end, and each delimiter; between blanks, each field's first byte instead."""
        has_open_quote = self._drop_quoted_marks() if b'"' in data else False
        self._last_marks = np.flatnonzero(codes.take(self._marks) == LINE_FEED)
        self.is_regular: Mask = np.diff(self._last_marks, prepend=-1) == size + self._is_blank_separated
        """The lines that are no comments, and have `size` fields with nothing else that needs care."""
        self.is_regular &= np.logical_not(has_open_quote)
        if any(mark in data for mark in b"#%!/\0"):
            self._exclude_comments(data)

    def opens_as_number(self, column: int) -> Mask:
        """The regular lines whose field in this column begins as a numeral does."""
        return self.is_regular & _open_as_numbers(self._codes, self._begins(column), self._delimiter)

    def is_empty(self, column: int) -> Mask:
        return np.asarray(self.is_regular & (self._codes.take(self._begins(column)) == self._delimiter))

    def _begins(self, column: int) -> Indices:
        """Meaningless, but within the chunk, for lines that are not regular."""
        places = self._last_marks - self._size + column
        begins = self._marks.take(places, mode="clip") + (not self._is_blank_separated)
        begins[places < 0] = 0
        return np.minimum(begins, len(self._codes) - 1)

    def _drop_quoted_marks(self) -> Mask:
        """Returns the lines that leave a quote open."""
        ends, quotes = np.flatnonzero(self._codes == LINE_FEED), np.flatnonzero(self._codes == _QUOTE)
        counts = np.diff(np.searchsorted(quotes, ends), prepend=0)
        is_open = counts % 2 == 1
        paired = quotes[np.repeat(~is_open, counts)]
        self._marks = self._marks[np.searchsorted(paired, self._marks) % 2 == 0]
        return np.asarray(is_open)

    def _exclude_comments(self, data: bytes) -> None:
        ends = self._marks.take(self._last_marks)
        begins = _past(self._codes, _INDENT, np.concatenate([[0], ends[:-1] + 1]))
        first, second = self._codes.take(begins), self._codes.take(begins + 1, mode="clip")
        self.is_regular &= ~(_COMMENT_MARK.take(first) | ((first == _SLASH) & (second == _SLASH)))
        for byte, pattern in _NEEDS_CARE.items():
            if (start := data.find(byte)) >= 0:
                found = pattern.finditer(data, start, data.rfind(byte) + 2)
                self.is_regular[np.searchsorted(ends, [each.start() for each in found])] = False


def _open_as_numbers(codes: NDArray[np.uint8], begins: Indices, delimiter: int) -> Mask:
    begins = _past(codes, _BEFORE_VALUE, begins)
    first, second = codes.take(begins), codes.take(begins + 1, mode="clip")
    is_signed = _SIGN_OR_MARK.take(first) & (first != delimiter) & _DIGIT_OR_MARK.take(second)
    return np.asarray(_DIGIT.take(first) | is_signed)


def _past(codes: NDArray[np.uint8], skipped: Mask, begins: Indices) -> Indices:
    """Move each of `begins` on to the first byte that is not to be skipped. A line feed never is."""
    moving = np.flatnonzero(skipped.take(codes.take(begins)))
    while moving.size:
        begins[moving] += 1
        moving = moving[skipped.take(codes.take(begins[moving]))]
    return begins
