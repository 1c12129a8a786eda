"""Starts that are a column of a file."""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Array
from engine.errors import InputError, counted
from nlsq_cli.compiler.groups import counted_places, places_among
from nlsq_cli.compiler.headers import match, selector_of
from nlsq_cli.data.table import Selector, Table


def starts_from(table: Table, column: Selector, per: str | None, labels: Sequence[str] | None) -> Array:
    """NaN where there is none. Rows are matched to groups by the column `per`, or else are taken in order."""
    selector = selector_of(column, table)
    key = match([per], table, {}, ()).selectors.get(per) if per else None
    keys = [] if key is None or key == selector else [key]
    read = table.read([selector, *keys], as_text=keys)
    values = np.atleast_1d(read.values[selector])
    if np.iscomplexobj(values):
        raise InputError(f"{table.label}: a start is real, and {column!r} is complex")
    if np.isinf(values).any():
        raise InputError(
            f"{table.label}: {read.locate(np.flatnonzero(np.isinf(values)).tolist())}: a start is infinite"
        )
    if not labels:
        return values
    if not keys:
        if len(values) != len(labels):
            raise InputError(
                f"{table.label} has {counted(len(values), 'row')} for {counted(len(labels), 'group')}; "
                f"give it a column {per!r}, to match them by"
            )
        ranks = counted_places(labels)
        return values if ranks is None else values[ranks]

    places = places_among(labels, np.broadcast_to(read.values[keys[0]], len(values)).tolist())
    rows = np.flatnonzero(places >= 0)
    if not rows.size:
        raise InputError(f"{table.label}: its column {per!r} names none of the groups, such as {labels[0]!r}")
    for place in np.flatnonzero(np.bincount(places[rows]) > 1)[:1]:
        where = read.locate(np.flatnonzero(places == place).tolist())
        raise InputError(f"{table.label}: {where}: the group {labels[place]!r} is there more than once")
    starts = np.full(len(labels), np.nan)
    starts[places[rows]] = values[rows]
    return starts
