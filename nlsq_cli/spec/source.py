"""Which data file to read, whatever the user has said about its form, and what the problem seeks in it."""

import json
from dataclasses import dataclass, field
from shlex import quote
from typing import NamedTuple

STANDARD_INPUT = "-"
FILE_COLUMN = "file"
"""The text column that tells several files apart."""


class Wanted(NamedTuple):
    """What a problem asks of a file, by which a reader picks one of several tables."""

    columns: tuple[str | int, ...] = ()
    """The names, and positions from 1, that are taken to be columns."""
    candidates: tuple[str, ...] = ()
    """The names that are columns if the table has them, and otherwise parameters."""


@dataclass(frozen=True)
class DataSource:
    """The reading keys of a `[data]` table. `None` leaves the matter to detection."""

    file: str
    """A path that opens from the working directory, or `STANDARD_INPUT`."""
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    header: bool | int | None = None
    na: tuple[str, ...] = ()
    group: str | None = None
    sheet: str | int | None = None
    table: int | str | None = None
    """A position from 1, or "all"."""
    rows: int | None = None
    clock: str | None = None
    dates: str | None = None
    files: tuple[tuple[str, str], ...] = ()
    """Of several files, each one's name in `FILE_COLUMN` and its path. `file` is then the first path."""
    # The rest are no keys. Sources with equal keys are equal, so that a file is opened once.
    wanted: Wanted = field(default=Wanted(), compare=False)
    numerals: frozenset[float] = field(default=frozenset(), compare=False)
    """The sizes of the numbers that the problem states, in its formulas or as constants."""
    takes_flags: bool = field(default=False, compare=False)
    """Whether the call has no problem file, so that a key can be given only by `-D`."""

    @property
    def paths(self) -> tuple[str, ...]:
        return tuple(path for _, path in self.files) or (self.file,)

    def spelt(self, **keys: str | int | list[str]) -> str:
        """Keys as this user would give them, for advice: `skip = 12`, or `-D skip=12`."""
        if not self.takes_flags:
            return " and ".join(f"{key} = {_as_toml(value)}" for key, value in keys.items())
        pairs = (
            (key, each) for key, own in keys.items() for each in (own if isinstance(own, list) else [own])
        )
        return " ".join(f"-D {quote(f'{key}={_as_typed(value)}')}" for key, value in pairs)


def _as_toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _as_typed(value: str | int) -> str:
    """Text goes bare, unless `-D` would take it for a list or for quoted text."""
    return value if isinstance(value, str) and not value.startswith(("[", "{", '"')) else _as_toml(value)
