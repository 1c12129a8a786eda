"""Where files go: checked before any work is done, and written whole or not at all."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from engine.errors import InputError, listing
from nlsq_cli.spec.source import STANDARD_INPUT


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
            if not os.access(_target(path).parent, os.W_OK):
                raise InputError(f"{flag} {path}: its folder cannot be written to")
        self._taken[path] = f"also written by {flag}"

    def claim_depfile(self, path: Path | None, target: Path | None) -> None:
        if path and not target:
            raise InputError("--depfile writes a rule for the -o file; give -o too")
        self.claim("--depfile", path, ())


def failed_name(path: Path) -> Path:
    return path.with_name(f"{path.stem}.failed{path.suffix}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has ended well."""
    target = _target(path)
    scratch = target.with_name(f".{target.stem[:50]}.{os.getpid()}{path.suffix}")
    with writing_to(path):
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def _target(path: Path) -> Path:
    """Where any links lead. `Path.resolve` would raise at a loop of them."""
    return Path(os.path.realpath(path))


def _are_one(path: Path, other: Path) -> bool:
    return _target(path) == _target(other) or (path.exists() and other.exists() and path.samefile(other))
