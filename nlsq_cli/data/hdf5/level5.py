"""The framing of a MAT-file of level 5, checked before SciPy reads it, since SciPy crashes on a wrong type.

Source: MathWorks, "MAT-File Format", chapter 1.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from nlsq_cli.data import limits

_HEADER_BYTES, _TAG_BYTES = 128, 8
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_IS_COMPLEX = 0x800


class _Element(NamedTuple):
    type: int
    data: memoryview


def checked(whole: bytes, remedy: str) -> bytes:
    """The same file without compression. `remedy` is for one that is then too large."""
    order = "<" if whole[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    parts: list[bytes | memoryview] = [whole[:_HEADER_BYTES]]
    size = 0
    for variable in _elements(memoryview(whole)[_HEADER_BYTES:], order, alignment=1):
        if variable.type == _COMPRESSED:
            plain = (inflater := zlib.decompressobj()).decompress(variable.data, limits.UNPACKED_BYTES + 1)
            limits.check_unpacked(size := size + len(plain), remedy)
            _require(inflater.eof)
            variable = next(_elements(memoryview(plain), order))
        _check_array(variable, order)
        parts += struct.pack(f"{order}II", _MATRIX, len(variable.data)), variable.data
    return b"".join(parts)


def _elements(data: memoryview, order: str, alignment: int = _TAG_BYTES) -> Iterator[_Element]:
    while data:
        kind, size = struct.unpack_from(f"{order}II", data)
        start = _TAG_BYTES
        if kind >> 16:  # Up to four bytes of data share the tag.
            (size, kind), start = divmod(kind, 2**16), _TAG_BYTES // 2
        _require((end := start + size) <= len(data))
        yield _Element(kind, data[start:end])
        data = data[end + -end % alignment :]


def _check_array(array: _Element, order: str) -> None:
    _require(array.type == _MATRIX)
    if not array.data:
        return
    elements = list(_elements(array.data, order))
    inner = [each for each in elements if each.type not in _PLAIN_TYPES]
    (flags,), sizes = struct.unpack_from(f"{order}I", elements[0].data), elements[1].data
    kind = flags & 0xFF
    _require(len(elements[0].data) == _TAG_BYTES)
    if kind in (_CELL, _STRUCT, _OBJECT):
        count = math.prod(length for (length,) in struct.iter_unpack(f"{order}I", sizes))
        has_fields = kind == _CELL or elements[-len(inner) - 1].data
        _require(len(inner) % count == 0 and bool(inner) if count and has_fields else not inner)
    elif kind not in (_FUNCTION, _OPAQUE):
        # Flags, sizes, a name and the values; before those, a sparse matrix has their rows and columns.
        _require(not inner and len(elements) == 4 + 2 * (kind == _SPARSE) + bool(flags & _IS_COMPLEX))
    for each in inner:
        _check_array(each, order)


def _require(is_sound: bool) -> None:
    if not is_sound:
        raise ValueError("the parts of a variable do not fit together")
