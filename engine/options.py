"""Options, declared once.

An option is a field of a frozen dataclass beside the part that reads it. Its key in a problem file, its `-O`
name, its validation and its entry in `nlsq methods` all come from that field.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import field, fields
from typing import Any, NamedTuple, Protocol, TypeVar

from engine.errors import InputError, listing

T = TypeVar("T")


def shown(value: object) -> str:
    """A value as a user would type it."""
    if value is None:
        return "none"
    return str(value).lower() if isinstance(value, bool) else str(value)


class Domain(Protocol):
    def parse(self, given: object) -> object:
        """The value for what a user gave, as text or already typed; raises `ValueError` if there is none."""


class Choice:
    def __init__(self, *values: str | int | bool, aliases: Mapping[str, object] | None = None) -> None:
        self.values = values
        self._by_text = {shown(value): value for value in values} | {
            alias.lower(): value for alias, value in (aliases or {}).items() if value in values
        }

    def parse(self, given: object) -> object:
        if shown(given).lower() not in self._by_text:
            raise ValueError
        return self._by_text[shown(given).lower()]

    def __str__(self) -> str:
        return listing([shown(value) for value in self.values], most=len(self.values), last="or")


class Real:
    """An interval, written as in mathematics: `Real("(0, 1]")`."""

    def __init__(self, interval: str) -> None:
        self._interval = interval
        self._low, self._high = map(float, interval[1:-1].split(","))

    def parse(self, given: object) -> float:
        value = float(shown(given))
        above = value >= self._low if self._interval[0] == "[" else value > self._low
        below = value <= self._high if self._interval[-1] == "]" else value < self._high
        if not (above and below):
            raise ValueError
        return value

    def __str__(self) -> str:
        return f"a number in {self._interval}"


class Whole:
    def __init__(self, least: int) -> None:
        self._least = least

    def parse(self, given: object) -> int:
        value = float(shown(given))
        if not (math.isfinite(value) and value.is_integer() and value >= self._least):
            raise ValueError
        return int(value)

    def __str__(self) -> str:
        return f"a whole number from {self._least}"


FLAG = Choice(True, False, aliases={"yes": True, "no": False})
POSITIVE = Real("(0, inf)")
NON_NEGATIVE = Real("[0, inf)")
FRACTION = Real("(0, 1)")


class When:
    """A condition on another option: `When("update", "r1", "psb")`."""

    def __init__(self, key: str, *values: object) -> None:
        self.key, self.values = key, values

    def holds(self, settled: Mapping[str, object]) -> bool:
        return settled.get(self.key) in self.values

    def __str__(self) -> str:
        return f"{self.key} = {listing([shown(value) for value in self.values], last='or')}"


class Option(NamedTuple):
    default: object
    """None stands for "off" or "no limit"."""
    domain: Domain
    help: str
    only: When | None = None
    """The option has no effect otherwise, and is then refused."""
    instead: tuple[tuple[When, object], ...] = ()
    """Other defaults, each with its condition."""

    def default_given(self, settled: Mapping[str, object]) -> object:
        return next((value for when, value in self.instead if when.holds(settled)), self.default)

    def applies(self, settled: Mapping[str, object]) -> bool:
        return self.only is None or self.only.holds(settled)

    def parse(self, key: str, given: object) -> object:
        if self.default is None and shown(given) == shown(None):
            return None
        try:
            return self.domain.parse(given)
        except ValueError:
            raise InputError(f"option {key} is {self.domain}, not {shown(given)!r}") from None


def option(
    default: T,
    domain: Domain,
    help: str,
    *,
    only: When | None = None,
    instead: Iterable[tuple[When, object]] = (),
) -> T:
    """Declare a dataclass field as an option. Conditions may name only options that are declared earlier."""
    return field(default=default, metadata={Option: Option(default, domain, help, only, tuple(instead))})


def declared(record: type[Any]) -> dict[str, Option]:
    return {each.name: each.metadata[Option] for each in fields(record)}


def filled(record: type[T], settled: Mapping[str, object]) -> T:
    """An options record with the settled values that are its own."""
    return record(**{key: settled[key] for key in declared(record) if key in settled})
