"""The files of a batch: from arguments, patterns and a list."""

import glob
import hashlib
import os
import stat
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from shlex import quote
from typing import NamedTuple

from engine.errors import InputError
from nlsq_cli.data.content import Content
from nlsq_cli.data.faults import reading
from nlsq_cli.spec.source import STANDARD_INPUT

_HASHED_BYTES = 4 << 20
"""Files up to this size are compared by content: hashing takes a small fraction of the time to parse them."""


class Input(NamedTuple):
    name: str
    """As it was given."""
    size: int = 0
    inode: int = 0
    piped: bytes | None = None
    """All that a pipe held: it can be read only once, and only here."""

    @classmethod
    def named(cls, name: str) -> "Input":
        try:
            found = None if name == STANDARD_INPUT else os.stat(name)  # noqa: PTH116
        except (OSError, ValueError):
            return cls(name)  # its row will say what is wrong
        if found and not stat.S_ISFIFO(found.st_mode):
            return cls(name, found.st_size, found.st_ino)
        with reading(name):
            content = Content.of(name, name).origin
        return cls(name, len(content), piped=content) if isinstance(content, bytes) else cls(name)

    @property
    def label(self) -> str:
        return "standard input" if self.name == STANDARD_INPUT else self.name

    def whole(self, folder: Path) -> bytes | None:
        """The bytes of a pipe or a small file. `folder` is the caller's working directory."""
        if self.piped is None and 0 < self.size <= _HASHED_BYTES:
            with suppress(OSError), open(os.path.join(folder, self.name), "rb", buffering=0) as file:  # noqa: PTH118, PTH123
                return file.readall()
        return self.piped

    def content(self, folder: Path) -> Content:
        if self.piped is not None:
            return Content(self.label, self.piped)
        if not os.path.isfile(path := folder / self.name):  # noqa: PTH113
            if os.path.isdir(path):  # noqa: PTH112
                pattern = quote(str(Path(self.name, "*.csv")))
                raise InputError(f"{self.label}: is not a file but a folder; name its files, as in {pattern}")
            raise InputError(f"{self.label}: {'is not a file' if self.inode else 'no such file'}")
        return Content(self.label, path)

    def stamp(self, folder: Path, whole: bytes | None = None) -> str:
        """Text that changes when the file does: a digest, or for a large file its size and times."""
        if (whole := whole or self.whole(folder)) is not None:
            return hashlib.sha256(whole).hexdigest()
        try:
            found = (folder / self.name).stat()
        except (OSError, ValueError):
            return "unreadable"
        return f"{found.st_size} {found.st_mtime_ns} {found.st_ctime_ns}" if found.st_size else "empty"


def at_risk(inputs: Sequence[Input], outputs: Iterable[Path | None]) -> list[str]:
    """The few inputs that could be one of the outputs, so that only they need the full check."""
    inodes = {Input.named(str(path)).inode for path in outputs if path and os.path.isfile(path)}  # noqa: PTH113
    return [each.name for each in inputs if not each.inode or each.inode in inodes]


def file_names(arguments: Sequence[str], list_file: str | None) -> list[str]:
    """The arguments, each pattern as its matches in sorted order; and then the list's lines as they stand."""
    names = [name for argument in arguments for name in _matches(argument)]
    if list_file is not None:
        with reading(f"--files-from {list_file}"):
            text = sys.stdin.buffer.read() if list_file == STANDARD_INPUT else Path(list_file).read_bytes()
            text = text.removeprefix(b"\xef\xbb\xbf")
            if not (
                lines := list(filter(bytes.strip, text.split(b"\0") if b"\0" in text else text.splitlines()))
            ):
                raise InputError("it names no files; give one on each line")
        names += map(os.fsdecode, lines)
    if [*names, list_file].count(STANDARD_INPUT) > 1:
        raise InputError("standard input (-) can be read only once")
    return names


def _matches(argument: str) -> list[str]:
    if not glob.has_magic(argument) or os.path.lexists(argument):
        return [argument]
    if not (found := sorted(filter(os.path.isfile, glob.glob(argument, recursive=True)))):  # noqa: PTH207
        raise InputError(f"{argument}: no file matches this pattern")
    return found
