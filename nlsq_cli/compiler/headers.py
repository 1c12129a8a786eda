"""Which names of a problem are which columns of a table."""

from collections.abc import Collection, Iterable, Mapping
from shlex import quote
from typing import NamedTuple

from engine.errors import InputError, listing, suggestion
from engine.expression import NAMED_NUMBERS
from nlsq_cli.data.names import bare, folded
from nlsq_cli.data.table import Selector, Table


class Matches(NamedTuple):
    selectors: dict[str, Selector]
    loose: dict[str, str]
    """The names that are not their headers exactly."""


def match(
    names: Iterable[str], table: Table, mapped: Mapping[str, Selector], declared: Collection[str]
) -> Matches:
    """Match by `columns`; else exactly; else ignoring case, outer blanks and a trailing unit in brackets."""
    headers = table.headers
    if not headers and not mapped:
        raise InputError(
            f"{table.label} has no columns here ({'; '.join(table.notes)}); "
            "pick a group with -D group=PATH (the key data.group), "
            "or give each name's path with --column NAME=PATH (the key data.columns)"
        )
    renamed = {_header(selector, table) for selector in mapped.values()}
    for name in declared:
        if name in mapped or (name in headers and name not in renamed):
            mapping = quote(f"{name}_data={mapped.get(name, name)}")
            raise InputError(
                f"{name!r} is declared, and is also a column of {table.label}; rename it, or give the column "
                f"another name: --column {mapping} (the key data.columns)"
            )
    exact = {**table.aliases, **{header: header for header in headers}, **mapped}
    wanted = [name for name in names if name not in declared]
    selectors = {name: exact[name] for name in wanted if name in exact}
    taken = renamed | set(selectors.values())
    unmatched = [name for name in wanted if name not in selectors and name not in NAMED_NUMBERS]
    loose = _loosely(unmatched, [header for header in headers if header not in taken], table.label)
    return Matches(selectors | loose, loose)


def _header(selector: Selector, table: Table) -> Selector:
    is_position = isinstance(selector, int) and 1 <= selector <= len(table.headers)
    return table.headers[int(selector) - 1] if is_position else selector


def _loosely(names: list[str], headers: list[str], label: str) -> dict[str, str]:
    by_folded: dict[str, list[str]] = {}
    for name in names:
        by_folded.setdefault(folded(name), []).append(name)
    candidates: dict[str, list[str]] = {}
    for header in dict.fromkeys(headers):
        text = bare(header)
        # A name in the header's own case comes first: of t and T, "t (s)" is t.
        alike = [text] if text in names else by_folded.get(folded(text), [])
        if len(alike) > 1:
            raise InputError(
                f"{listing(alike)} could each be the column {header!r} of {label}; "
                f"say which, as in --column {quote(f'{alike[0]}={header}')} (the key data.columns)"
            )
        for name in alike:
            candidates.setdefault(name, []).append(header)
    for name, found in candidates.items():
        if len(found) > 1:
            choices = listing([repr(header) for header in found], last="or")
            mapping = quote(f"{name}={found[0]}")
            raise InputError(
                f"{name!r} could be the column {choices} of {label}; "
                f"say which, as in --column {mapping}, or make it a parameter with -p {name}=1"
            )
    return {name: found[0] for name, found in candidates.items()}


def selector_of(given: Selector, table: Table) -> Selector:
    """A header, position or HDF5 path that must name a column."""
    if isinstance(given, int) or "/" in given:
        return given
    if (found := match([given], table, {}, ()).selectors.get(given)) is None:
        raise InputError(
            f"{table.label} has no column {given!r}; {suggestion(given, table.headers, 'columns')}"
        )
    return found
