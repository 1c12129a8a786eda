"""`-D KEY=VALUE`: keys of `[data]` on the command line."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from engine.errors import InputError, suggestion
from nlsq_cli.spec.blocks import DATA_KEYS, READING_KEYS, data_source
from nlsq_cli.spec.fields import Fields, Flagged
from nlsq_cli.spec.source import DataSource

_COUNTS = ("skip", "header", "rows", "table", "sheet", "columns")
"""The keys for which digits are a number, and not text."""


def data_options(given: Sequence[str] | None) -> dict[str, Any]:
    """The keys as a problem file would hold them. The last holds, but `na` and `columns` add up."""
    keys: dict[str, Any] = {}
    for text in given or ():
        name, equals, typed = text.partition("=")
        key, _, column = name.strip().partition(".")
        if not (key and equals and typed):
            raise InputError(f"-D {text}: expected KEY=VALUE, as in -D skip=12")
        if key not in DATA_KEYS or (column and key != "columns"):
            raise InputError(f"-D: unknown key {name.strip()!r}; {suggestion(key, DATA_KEYS, 'keys')}")
        value = _value(key, typed)
        if key == "na":
            keys.setdefault(key, []).extend(value if isinstance(value, list) else [value])
        elif key == "columns":
            if not (column or isinstance(value, dict)):
                raise InputError(f"-D {text}: expected columns.NAME=SOURCE")
            keys.setdefault(key, {}).update({column: value} if column else value)
        else:
            keys[key] = value
    # Checked here as well as in the problem, so that a fault is put down to the flag.
    data_source(Fields({**keys, "file": "DATA"}, "-D"))
    return keys


def flagged_source(file: str, given: Sequence[str] | None) -> DataSource:
    """A data file that is read with no problem."""
    keys = data_options(given)
    if stray := next((key for key in keys if key not in READING_KEYS or key == "file"), None):
        raise InputError(f"-D {stray}: this key belongs to a problem, and there is none here; remove it")
    return data_source(Fields({**keys, "file": file}, "-D"), takes_flags=True)


def _value(key: str, typed: str) -> Any:
    """Text needs no quotes. What is written as TOML's text, list or table is read as that."""
    text = typed.strip() or typed  # A blank may be the delimiter.
    if key in _COUNTS and re.fullmatch(r"-?[0-9]{1,18}", text):
        return int(text)
    if key == "header" and text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text.startswith(("[", "{", '"')) and key != "where":
        import tomli

        with suppress(ValueError, RecursionError):
            return tomli.loads(f"value = {text}")["value"]
    return Flagged(text, f"-D {key}")
