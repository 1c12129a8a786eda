"""Where files go: checked before any work is done, and written whole or not at all."""

import errno
import os
import stat
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from engine.errors import InputError, listing
from nlsq_cli.spec.source import STANDARD_INPUT

_MOST_LINKS = 40
"""As many as Linux follows in one path."""


class Destinations:
    """Refuses a path that cannot be written, or that is an input or another output."""

    def __init__(self, inputs: Iterable[str]) -> None:
        self._taken = {
            Path("/dev/stdin" if path == STANDARD_INPUT else path): "an input" for path in inputs if path
        }

    def claim(self, flag: str, path: Path | None, suffixes: Collection[str]) -> None:
        if path is None:
            return
        if suffixes and path.suffix.lower() not in suffixes:
            raise InputError(f"{flag} {path}: the name must end in {listing(list(suffixes), last='or')}")
        with writing_to(path):
            if path.is_dir() or not path.parent.is_dir():
                cause = "this is a folder" if path.is_dir() else f"there is no folder {path.parent}"
                raise InputError(f"{flag} {path}: {cause}")
            for other, role in self._taken.items():
                if _are_one(path, other):
                    raise InputError(f"{flag} {path}: this file is {role}; choose another name")
            if obstacle := _obstacle(path):
                raise InputError(f"{flag} {path}: {obstacle}")
        self._taken[path] = f"also written by {flag}"

    def claim_depfile(self, path: Path | None, target: Path | None) -> None:
        if path and not target:
            raise InputError("--depfile writes a rule for the -o file; give -o too")
        self.claim("--depfile", path, ())


def failed_name(path: Path) -> Path:
    return path.with_name(f"{path.stem}.failed{path.suffix}")


def write_by_outcome(path: Path, write: Callable[[Path], None], is_success: bool) -> Path:
    """Only a success goes to `path`, so that Make never takes a failure for a fresh target."""
    write(target := path if is_success else failed_name(path))
    if is_success:
        with writing_to(failed_name(path)):
            failed_name(path).unlink(missing_ok=True)
    return target


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path whose content `path` gets once the block has ended well."""
    with writing_to(path), (_poured_into if _is_stream(path) else _renamed_to)(path) as scratch:
        yield scratch


@contextmanager
def _renamed_to(path: Path) -> Iterator[Path]:
    target = _target(path)
    scratch = target.with_name(f".{target.stem[:50]}.{os.getpid()}{path.suffix}")
    earlier = target.stat() if target.exists() else None
    try:
        scratch.unlink(missing_ok=True)
        # What replaces a private file is private from its first byte.
        scratch.touch(0o600 if earlier else 0o666, exist_ok=False)
        yield scratch
        with scratch.open("r+b") as file:
            if earlier:
                _inherit(file.fileno(), earlier)
            _sync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def _inherit(descriptor: int, earlier: os.stat_result) -> None:
    """The group, owner and mode, as far as this user and this file system allow."""
    for owner, group in (-1, earlier.st_gid), (earlier.st_uid, -1):
        with suppress(OSError):
            os.fchown(descriptor, owner, group)
    with suppress(OSError):
        os.fchmod(descriptor, stat.S_IMODE(earlier.st_mode))


def _sync(descriptor: int) -> None:
    """Without this, a power cut may keep the new name and lose the content."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems have no such thing.
            raise


@contextmanager
def _poured_into(path: Path) -> Iterator[Path]:
    """Through a scratch file all the same, since some writers seek and any may fail halfway."""
    import shutil
    import tempfile

    with tempfile.TemporaryDirectory() as folder:
        yield (scratch := Path(folder, f"scratch{path.suffix}"))
        # Opening a descriptor's name anew would lose its position, and with that what a shell's `>>` keeps.
        own = _descriptor(path)
        descriptor = os.open(path, os.O_WRONLY) if own is None else os.dup(own)
        with suppress(BrokenPipeError), os.fdopen(descriptor, "wb") as stream, scratch.open("rb") as whole:
            if own is not None:
                sys.stdout.flush()
            shutil.copyfileobj(whole, stream)


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def _obstacle(path: Path) -> str | None:
    if (descriptor := _descriptor(path)) is not None:
        import fcntl

        is_for_reading = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
        return "this is open for reading only" if is_for_reading else None
    if _is_stream(path):
        is_open_to_us = os.access(path, os.W_OK) and not path.is_socket()
        return None if is_open_to_us else "this is no regular file, and cannot be written to"
    return None if os.access(_target(path).parent, os.W_OK) else "its folder cannot be written to"


def _is_stream(path: Path) -> bool:
    """A pipe, a device or an open descriptor is written into; a file in its place would reach nobody."""
    return _descriptor(path) is not None or (path.exists() and not path.is_file())


def _descriptor(path: Path) -> int | None:
    """The descriptor of this process that a path leads to, as /dev/stdout does to 1."""
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and _target(path.parent) == _target(Path("/dev/fd")):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _target(path: Path) -> Path:
    """Where any links lead. `Path.resolve` would raise at a loop of them."""
    return Path(os.path.realpath(path))


def _are_one(path: Path, other: Path) -> bool:
    return _target(path) == _target(other) or (path.exists() and other.exists() and path.samefile(other))
