"""`include`: constants, definitions and curves from other files, merged into the document."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from engine.errors import InputError, located
from engine.expression import NAMED_NUMBERS
from nlsq_cli.spec.fields import Fields, Flagged
from nlsq_cli.spec.files import read_document
from nlsq_cli.spec.flags import blocks_of, change_paths, data_tables

_TABLES = ("constants", "define", "curves")
_WITHOUT_EXPRESSIONS = ("title", "data", "covariance", "loss", "intervals", "solver", "residuals", *_TABLES)
_MOST_FILES = 100
_WORD = re.compile(r"[\d.]+(?:[eE][-+]?\d+)?j?|(\w+)(\s*\()?")

_Entries = dict[str, tuple[str, str, Any]]
"""The table, key and value, by the name as it is used: `name`, or `name(` for a function."""


def merge_included(
    document: dict[str, Any], problem: Path, path_of: Callable[[Path, str], str]
) -> dict[str, str]:
    """Gives each file's SHA-256. The including file's own entries win, and then those of later files.

    Only what the problem can use is taken, so that a shared file may hold names that mean nothing to it.
    """
    digests: dict[str, str] = {}
    offered = _offered(document, [problem], path_of, digests, {})
    document.pop("include", None)
    if not offered:
        return digests
    own, parameters = _entries(document, ""), Fields(document).within("parameters").table
    offered = {name: entry for name, entry in offered.items() if name not in parameters}
    known = offered | own
    elsewhere = [
        [value for key, value in owner.items() if key not in _WITHOUT_EXPRESSIONS]
        for owner in (document, *blocks_of(document))
    ] + [[table.get("where") for table in data_tables(document)]]
    used = _reached([*own, *parameters, *_words(elsewhere)], known)
    for name in [name for name in offered if known[name][0] == "define" and not name.endswith("(")]:
        needs = _reached([name], known)
        unknown = {each for each in needs if each not in known and not each.endswith("(")} - set(
            NAMED_NUMBERS
        )
        used |= (
            needs if unknown and unknown <= used else set()
        )  # a derived value of this problem's parameters
    for table in _TABLES:
        if merged := {
            key: value for name, (where, key, value) in known.items() if where == table and name in used
        }:
            document[table] = merged
    return digests


def _offered(
    document: dict[str, Any],
    chain: list[Path],
    path_of: Callable[[Path, str], str],
    digests: dict[str, str],
    done: dict[Path, _Entries],
) -> _Entries:
    """What a document's includes hold. `chain` is the files that led to it, and its own."""
    top = Fields(document)
    listed = top.get("include", list, str) or []
    entries: _Entries = {}
    for name in [listed] if isinstance(listed, str) else listed:
        if not isinstance(name, str) or not name or "\0" in name:
            raise top.error("include", 'expected paths in quotes, as in ["lab.toml"]')
        path = Path(path_of(chain[-1], name))
        if path.resolve() in map(Path.resolve, chain):
            raise top.error(
                "include", f"the files include one another: {' → '.join(map(str, [*chain, path]))}"
            )
        if len(digests) >= _MOST_FILES:
            raise top.error("include", f"there are over {_MOST_FILES} files")
        if not path.is_file():
            raise top.error("include", f"there is no file {str(path)!r}")
        if path.resolve() not in done:
            with located(str(path)):
                other = read_document(path)
                import hashlib  # slow to load, and few problems include a file

                digests[str(path)] = hashlib.sha256(path.read_bytes()).hexdigest()
                change_paths(other, partial(path_of, path))
                inner = _offered(other, [*chain, path], path_of, digests, done)
                if not (own := _entries(other, f"{path}: ")) and not inner:
                    raise InputError("it has no [constants], [define] or [curves] to include")
            done[path.resolve()] = inner | own
        entries |= done[path.resolve()]
    return entries


def _entries(document: dict[str, Any], place: str) -> _Entries:
    """`place` is what messages put before a key."""
    entries: _Entries = {}
    for table in _TABLES:
        fields = Fields(document).within(table)
        for key, value in fields.table.items():
            name = key.partition("(")[0].strip() + "(" * (table == "curves" or "(" in key)
            if name in entries and not isinstance(value, Flagged):
                raise fields.error(key, f"{name.rstrip('(')!r} is declared twice; keep one of the two")
            entries[name] = (
                table,
                key,
                Flagged(value, place + fields.place(key)) if place and isinstance(value, str) else value,
            )
    return entries


def _reached(names: list[str], known: _Entries) -> set[str]:
    """These names, and all that their entries read in turn."""
    seen = set()
    while names:
        if (name := names.pop()) in known and name not in seen and known[name][0] != "curves":
            _, key, value = known[name]
            names += set(_words(value)) - set(_words(key.partition("(")[2]))
        seen.add(name)
    return seen


def _words(value: Any) -> Iterator[str]:
    """Every name in it, and maybe more: a document is not yet parsed."""
    if isinstance(value, str):
        yield from (name + "(" * bool(bracket) for name, bracket in _WORD.findall(value) if name)
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _words(item)
