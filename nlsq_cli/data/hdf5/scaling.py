"""NeXus fields that are stored raw, beside an offset and a factor that correct them.

The correction is the model's to make. Were it made here as well, a model that makes it would be wrong.
"""

import math
import posixpath
from collections.abc import Collection, Sequence
from shlex import quote
from typing import Any

from engine.errors import InputError, listing
from nlsq_cli.data.hdf5 import nexus
from nlsq_cli.data.names import folded
from nlsq_cli.spec.source import DataSource

AS_STORED = "@stored"
"""After a path, says that the raw values are meant."""
_AS_TYPED = 5e-3
"""The error of a number that was rounded to three digits."""


def doubts(group: Any, name: str, source: DataSource, headers: Sequence[str]) -> list[str]:
    """Refuses a problem that uses a member and ignores its correction; warns of one that may make it."""
    wanted = source.wanted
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
    stated = [part for part in ignored if _is_among(group.file[parts[part]], source.numerals)]
    if len(ignored) < len(parts) or stated:
        return [
            f"{fact}; the problem does not use {listing(ignored, last='or')}, so check that it corrects them"
        ]
    elsewhere = [f"--column {quote(f'{part}={path}')}" for part, path in parts.items() if part not in headers]
    raw = quote(f"{name}={posixpath.join(group.name, name)}{AS_STORED}")
    raise InputError(
        f"{fact}; write that in the model{f', with {listing(elsewhere)}' if elsewhere else ''}, "
        f"or take the raw values with --column {raw} (the key data.columns)"
    )


def _is_among(field: Any, numerals: Collection[float]) -> bool:
    """Whether the problem has this number or its reciprocal, and so may have been given it by hand."""
    size = abs(float(field[()].item())) if field.size == 1 else math.nan
    return any(
        math.isclose(each, size, rel_tol=_AS_TYPED) or math.isclose(each * size, 1, rel_tol=_AS_TYPED)
        for each in numerals
    )


def _last_name(selector: str | int, headers: Sequence[str]) -> str:
    if isinstance(selector, int):
        return folded(headers[selector - 1]) if 1 <= selector <= len(headers) else ""
    return folded(posixpath.basename(selector).partition("[")[0].strip())
