"""Damage on which the HDF5 library would loop for ever or crash, found before the library meets it.

Source: the HDF5 File Format Specification, "Global Heap" and "The Datatype Message".
"""

import io
import re
import struct
from typing import IO, Any

import h5py

_HEAP = re.compile(re.escape(b"GCOL\x01\0\0\0"))
_HEADER = struct.Struct("<H6xI4x")
"""An object's index and size. A heap's own header has its size in the same place."""
_ALIGNMENT = 8
_SEARCHED_BYTES = 2**18
"""At each end of a file. Empirical: half a millisecond's worth, and most files have their heaps there."""
_SEQUENCE = 0
_KIND_BYTE = 3
"""In an encoded type of variable length, after two bytes of preamble and one of class."""


def check_heaps(stream: IO[bytes]) -> None:
    """Strings lie in heaps, which have no checksum. The library steps through one by its objects' sizes."""
    size = stream.seek(0, io.SEEK_END)
    for start in {0, max(size - _SEARCHED_BYTES, 0)}:
        stream.seek(start)
        part = stream.read(_SEARCHED_BYTES)
        for heap in _HEAP.finditer(part):
            if _stalls(part, heap.start()):
                raise ValueError(f"the heap at byte {start + heap.start():,} is broken")


def _stalls(part: bytes, heap: int) -> bool:
    place, last = heap + _HEADER.size, len(part) - _HEADER.size
    if place <= last:
        last = min(last, heap + _HEADER.unpack_from(part, heap)[1] - _HEADER.size)
    while place <= last:
        index, size = _HEADER.unpack_from(part, place)
        if not (index or size):
            return True
        # The free space has index 0, and its size includes its header.
        place += _HEADER.size + size + -size % _ALIGNMENT if index else size
    return False


def check_type(stored: Any) -> None:
    """What has a variable length must be a string or a sequence."""
    if isinstance(stored, h5py.h5t.TypeCompoundID):
        for member in range(stored.get_nmembers()):
            check_type(stored.get_member_type(member))
    elif isinstance(stored, h5py.h5t.TypeVlenID) and stored.encode()[_KIND_BYTE] & 0xF != _SEQUENCE:
        raise ValueError("a type of variable length is of no known kind")
