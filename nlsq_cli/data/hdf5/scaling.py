"""NeXus fields that are stored raw, beside an offset and a factor that correct them.

The correction is the model's to make. Were it made here as well, a model that makes it would be wrong.
"""

import posixpath
from collections.abc import Sequence
from shlex import quote
from typing import Any

from engine.errors import InputError, listing
from nlsq_cli.data.hdf5 import nexus
from nlsq_cli.data.names import folded
from nlsq_cli.spec.source import Wanted

AS_STORED = "@stored"
"""After a path, says that the raw values are meant."""


def doubts(group: Any, name: str, wanted: Wanted, headers: Sequence[str]) -> list[str]:
    """Refuses a problem that uses a member and ignores its correction; warns of one that makes a part."""
    if not (wanted.columns or wanted.candidates):  # No problem is being fitted.
        return []
    correction = nexus.correction(group, name)
    parts = {posixpath.basename(path): path for path in correction if path}
    used = {_last_name(each, headers) for each in (*wanted.columns, *wanted.candidates)}
    ignored = [part for part in parts if folded(part) not in used]
    if not ignored:
        return []
    offset, factor = (path and posixpath.basename(path) for path in correction)
    formula = (f"({name} + {offset})" if offset else name) + (f"*{factor}" if factor else "")
    fact = f"{name!r} is stored raw, and its true values are {formula}"
    if len(ignored) < len(parts):
        return [f"{fact}; the problem does not use {ignored[0]}"]
    elsewhere = [f"--column {quote(f'{part}={path}')}" for part, path in parts.items() if part not in headers]
    raw = quote(f"{name}={posixpath.join(group.name, name)}{AS_STORED}")
    raise InputError(
        f"{fact}; write that in the model{f', with {listing(elsewhere)}' if elsewhere else ''}, "
        f"or take the raw values with --column {raw} (the key data.columns)"
    )


def _last_name(selector: str | int, headers: Sequence[str]) -> str:
    if isinstance(selector, int):
        return folded(headers[selector - 1]) if 1 <= selector <= len(headers) else ""
    return folded(posixpath.basename(selector).partition("[")[0].strip())
