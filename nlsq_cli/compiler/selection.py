"""The rows of a table that a block fits: those that `where` keeps, less those with gaps."""

from collections.abc import Iterator, Mapping, Sequence
from shlex import quote
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Array, Indices, Mask
from engine.errors import InputError
from engine.evaluation import Rows
from engine.expression import COLUMN, Expr, Lowering, Meaning, TextColumn, TextMatch, in_order
from nlsq_cli.compiler.roles import BlockRoles
from nlsq_cli.compiler.tally import NoRowsLeft, Tally
from nlsq_cli.compiler.values import column_meaning, evaluate, meaning_of
from nlsq_cli.data.table import Locator, Selector, Table
from nlsq_cli.notice import Notice
from nlsq_cli.spec.description import DataSpec


class Selection(NamedTuple):
    label: str
    columns: dict[str, Array]
    """Those that the residual reads."""
    groups: dict[str, NDArray[Any]]
    """Those that tell groups apart: text, or numbers."""
    scalars: dict[str, Array]
    selectors: Mapping[str, Selector]
    kept: Indices | range
    tally: Tally
    locate: Locator
    notes: list[str]
    warnings: list[Notice]
    whole: Mapping[str, Array] = {}
    """`columns`, in all the table's rows."""

    @property
    def has_rows(self) -> bool:
        return bool(self.columns or self.groups)


def select(
    table: Table,
    data: DataSpec,
    roles: BlockRoles,
    meanings: Mapping[str, Meaning],
    definitions: Mapping[str, Expr],
) -> Selection:
    selectors = roles.columns.selectors
    texts = {name for name, use in roles.in_where.items() if use.as_text and name in selectors}
    for name, use in roles.in_residual.items():
        if use.as_text or name in texts:
            raise use.span.error(
                f"{name!r} is compared with text, which only `where` can do, and is then no number"
            )
    numeric = {selectors[name] for name in {*roles.in_residual, *roles.in_where} - texts if name in selectors}
    as_text = {selectors[name] for name in texts} | (set(roles.per.values()) - numeric)
    read = table.read(list(dict.fromkeys(selectors.values())), as_text)
    values = {name: read.values[selector] for name, selector in selectors.items()}
    scalars = {name: value for name, value in values.items() if value.ndim == 0 and name not in roles.per}
    columns = {name: value for name, value in values.items() if value.ndim and name in roles.in_residual}
    notes = [f"{name} is the column {header!r}" for name, header in roles.columns.loose.items()]
    warnings = [Notice("doubtful-data", f"{table.label}: {text}") for text in read.warnings]
    groups = {name: np.broadcast_to(values[name], read.rows) for name in roles.per}
    if not (columns or groups):
        return Selection(
            table.label,
            {},
            {},
            scalars,
            selectors,
            range(0),
            Tally(table.label, 1),
            read.locate,
            notes,
            warnings,
        )

    verdicts = None
    if data.where:
        scope = {name: _meaning(name, value, name in texts) for name, value in values.items()}
        verdicts = _where(data.where, Lowering({**meanings, **scope}, definitions), values, read.rows)
    kept, tally = _kept(columns | groups, verdicts, Tally(table.label, read.rows), read.locate)
    if tally.dropped and not data.drops_gaps:
        remedy = f"fill it in, or set {data.source.spelt(missing='drop')}"
        raise InputError(f"{table.label}: {tally.gap_places}: {tally.gaps}; {remedy}")
    if not tally.kept:
        raise NoRowsLeft(tally)
    whole = columns
    if tally.kept < read.rows:
        columns = {name: value[kept] for name, value in columns.items()}
        groups = {name: value[kept] for name, value in groups.items()}
    in_file = read.locate  # and not all that was read

    def locate(rows: Sequence[int]) -> str:
        return in_file([int(kept[row]) for row in rows])

    return Selection(
        table.label,
        columns,
        groups,
        scalars,
        selectors,
        kept,
        tally,
        locate,
        [*notes, *read.notes],
        [*warnings, *_infinite_inputs(columns, data, table.label, locate)],
        whole,
    )


def _infinite_inputs(
    columns: Mapping[str, Array], data: DataSpec, label: str, locate: Locator
) -> Iterator[Notice]:
    """A model can be finite where its input is not, as exp(-x) is, and would then fit an overflow as data."""
    for name, values in columns.items():
        if (rows := np.flatnonzero(np.isinf(values))).size:
            earlier = f"({data.where.span.source}) and " if data.where else ""
            yield Notice(
                "doubtful-data",
                f"{label}: {locate(rows.tolist())}: {name} is infinite; if that marks a failed reading, "
                f"leave it out with --where {quote(f'{earlier}abs({name}) < 1e308')} (the key data.where)",
            )


def _kept(
    columns: Mapping[str, NDArray[Any]], verdicts: Array | None, tally: Tally, locate: Locator
) -> tuple[Indices | range, Tally]:
    gaps = {name: is_gap for name, value in columns.items() if (is_gap := _is_gap(value)).any()}
    if verdicts is None and not gaps:
        return range(tally.rows), tally
    is_wanted = np.ones(tally.rows, dtype=bool)
    if verdicts is not None:
        is_wanted, gaps["`where`"] = verdicts != 0, np.isnan(verdicts)
        tally = tally._replace(unwanted=int((~is_wanted).sum()))
    has_gap = np.logical_or.reduce(list(gaps.values())) & is_wanted
    if (dropped := np.flatnonzero(has_gap)).size:
        causes = tuple(name for name, is_gap in gaps.items() if (is_gap & is_wanted).any())
        tally = tally._replace(dropped=len(dropped), gap_places=locate(dropped.tolist()), gap_causes=causes)
    return np.flatnonzero(is_wanted & ~has_gap), tally


def _is_gap(values: NDArray[Any]) -> Mask:
    return np.asarray(np.isnan(values) if values.dtype.kind in "fc" else values == "")


def _meaning(name: str, value: Any, is_text: bool) -> Meaning | TextColumn:
    return TextColumn(name) if is_text else column_meaning(name, value) if value.ndim else meaning_of(value)


def _where(where: Expr, lower: Lowering, values: Mapping[str, Any], count: int) -> Array:
    keys = [node.value for node in in_order([lower(where)]) if node.operation is COLUMN]
    matches = {
        key: (values[key.name] == key.text).astype(float) for key in keys if isinstance(key, TextMatch)
    }
    return evaluate(where, lower, Rows(count, {**values, **matches}))
