"""Typed access to one table of a TOML document, with messages that name the key."""

import sys
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

from engine.errors import InputError, listing, suggestion
from engine.expression import Expr, is_name, parse
from nlsq_cli.spec.description import Value

T = TypeVar("T")

_KINDS: dict[type, str] = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}


class Flagged(str):
    """Text that a flag put into the document; messages then name the flag, not the key."""

    flag: str

    def __new__(cls, text: str, flag: str) -> "Flagged":
        flagged = super().__new__(cls, text)
        flagged.flag = flag
        return flagged

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return str(self), self.flag


class Fields:
    def __init__(self, table: dict[str, Any], path: str = "") -> None:
        self.table, self.path = table, path

    def place(self, key: str) -> str:
        value = self.table.get(key)
        if isinstance(value, Flagged):
            return value.flag
        joint = " " if self.path.startswith("-") else "."  # The keys of a flag, as in "-D skip".
        return f"{self.path}{joint}{key}" if self.path else key

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.place(key)}: {message}")

    def allow(self, keys: Collection[str], elsewhere: Collection[str] = ()) -> None:
        """Refuse any other key. Those of `elsewhere` belong at the top level."""
        for key in self.table:
            if key not in keys:
                remedy = (
                    "it belongs above the first [table]"
                    if key in elsewhere
                    else suggestion(key, keys, "keys")
                )
                raise InputError(f"{self.path}{': ' * bool(self.path)}unknown key {key!r}; {remedy}")

    def get(self, key: str, *kinds: type) -> Any:
        """The key's value, or None; it must be of one of these kinds."""
        value = self.table.get(key)
        kind = str if isinstance(value, str) else type(value)
        if value is None or kind in kinds or (kind is int and float in kinds):
            return value
        expected = listing([_KINDS[kind] for kind in kinds], last="or")
        raise self.error(key, f"expected {expected}, but found {_KINDS.get(kind, 'a date or time')}")

    def choice(self, key: str, *choices: str) -> str:
        """The first is the default."""
        value: str | None = self.get(key, str)
        if value is not None and value not in choices:
            raise self.error(
                key, f"expected {listing([repr(each) for each in choices], last='or')}, not {value!r}"
            )
        return value or choices[0]

    def within(self, key: str) -> "Fields":
        return Fields(self.get(key, dict) or {}, self.place(key))

    def names(self) -> Iterator[str]:
        """The keys, each of which must be usable in an expression."""
        for key in self.table:
            if not is_name(key):
                raise self.error(
                    key, f"{key!r} is not a name; use letters, digits and _, beginning with a letter"
                )
            yield key

    def expression(self, key: str) -> Expr | None:
        value = self.get(key, str, float)
        return None if value is None else parse(str(self._finite(key, value)), self.place(key))

    def scalar(self, key: str) -> float | Expr | None:
        value = self.get(key, float, str)
        return None if value is None else self._item(key, value)

    def value(self, key: str) -> Value | None:
        """A number, an expression, or a list of those."""
        value = self.get(key, float, str, list)
        if not isinstance(value, list):
            return self.scalar(key)
        if not value or not all(isinstance(item, str) or type(item) in (int, float) for item in value):
            raise self.error(key, "expected a list of one or more numbers")
        return tuple(self._item(key, item) for item in value)

    def _item(self, key: str, item: float | str) -> float | Expr:
        return parse(str(item), self.place(key)) if isinstance(item, str) else float(self._finite(key, item))

    def _finite(self, key: str, item: T) -> T:
        if isinstance(item, int | float) and not abs(item) <= sys.float_info.max:
            raise self.error(key, "expected a finite number")
        return item
