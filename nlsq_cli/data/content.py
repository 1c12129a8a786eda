"""The bytes of a data file: where they come from, how they are compressed, and which format they are in."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import IO

from engine.errors import InputError, closest
from nlsq_cli.data import limits
from nlsq_cli.data.faults import parsing
from nlsq_cli.spec.source import STANDARD_INPUT


class Format(Enum):
    TEXT = "a text file"
    WORKBOOK = "a workbook"
    HDF5 = "an HDF5 file"
    NETCDF = "a classic netCDF file"
    MATLAB = "a MAT-file"
    PARQUET = "a Parquet file"


ZIP_SIGNATURE = b"PK\x03\x04"
"""Of .xlsx and .ods."""
COMPOUND_FILE_SIGNATURE = b"\xd0\xcf\x11\xe0"
"""Of .xls, and of an .xlsx that has a password."""
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SMALLEST_USER_BLOCK = 512
_CHUNK_BYTES = 2**20
_COMPRESSIONS = {
    "gzip": (b"\x1f\x8b",),
    "bz2": tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)),
    "lzma": (b"\xfd7zXZ\x00",),
}
_SIGNATURES = {
    Format.WORKBOOK: (ZIP_SIGNATURE, COMPOUND_FILE_SIGNATURE),
    Format.PARQUET: (b"PAR1\x15",),  # With the first byte of a page header: PAR1 may be a name.
    Format.HDF5: (_HDF5_SIGNATURE,),
    Format.NETCDF: (b"CDF\x01", b"CDF\x02"),
    Format.MATLAB: (b"MATLAB 5.0 MAT-file",),
}
_NOT_READ = {
    (b"CDF\x05",): "a netCDF file of the 64-bit data kind; convert it with `nccopy -k nc4`",
    (b"\x93NUMPY",): "a NumPy array file; save it as CSV or HDF5",
    (b"\x28\xb5\x2f\xfd",): "compressed with zstd; decompress it first",
}


@dataclass(frozen=True)
class Content:
    """Bytes that can be read any number of times."""

    label: str
    origin: Path | bytes
    """A regular file, or all that came through a pipe."""

    @classmethod
    def of(cls, file: str, label: str) -> "Content":
        if file == STANDARD_INPUT:
            return cls(label, _drain(sys.stdin.buffer))
        path = Path(file)
        if path.is_file():
            return cls(label, path)
        if not path.exists():
            near = closest(path.name, (other.name for other in path.parent.glob("*")))
            raise InputError(
                "no such file" + (f"; did you mean {str(path.parent / near)!r}?" if near else "")
            )
        with path.open("rb") as pipe:
            return cls(label, _drain(pipe))

    def __reduce__(self) -> tuple[type["Content"], tuple[str, Path | bytes]]:
        # Another process may have another working directory.
        return Content, (self.label, self.origin.absolute() if isinstance(self.origin, Path) else self.origin)

    def open(self) -> IO[bytes]:
        return self.origin.open("rb") if isinstance(self.origin, Path) else io.BytesIO(self.origin)

    def compression(self) -> str | None:
        """The standard library's module that decompresses these bytes, if they need one."""
        with self.open() as stream:
            start = stream.read(16)
        return next((name for name, marks in _COMPRESSIONS.items() if start.startswith(marks)), None)

    @contextmanager
    def decompressed(self) -> Iterator[IO[bytes]]:
        with self.open() as stream:
            if compression := self.compression():
                with parsing(compression), import_module(compression).open(stream) as plain:
                    yield plain
            else:
                yield stream

    def format(self) -> Format:
        with self.decompressed() as stream:
            start = stream.read(32)
        for marks, description in _NOT_READ.items():
            if start.startswith(marks):
                raise InputError(f"is {description}")
        kind = next((kind for kind, marks in _SIGNATURES.items() if start.startswith(marks)), None)
        if kind is None and not self._has_user_block():
            return Format.TEXT
        kind = kind or Format.HDF5
        if self.compression():
            raise InputError(f"is {kind.value}, compressed as a whole; decompress it first")
        return kind

    def _has_user_block(self) -> bool:
        """HDF5 may follow a block of other bytes whose size is 512 times a power of two."""
        with self.open() as stream:
            size, offset = stream.seek(0, io.SEEK_END), _SMALLEST_USER_BLOCK
            while offset < size:
                stream.seek(offset)
                if stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
                    return True
                offset *= 2
        return False

    def sha256(self) -> str:
        import hashlib

        digest = hashlib.sha256()
        with self.open() as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                digest.update(chunk)
        return digest.hexdigest()


def _drain(pipe: IO[bytes]) -> bytes:
    held = io.BytesIO()
    while chunk := pipe.read(_CHUNK_BYTES):
        limits.check_unpacked(held.tell() + len(chunk), "save the stream to a file and name that")
        held.write(chunk)
    return held.getvalue()
