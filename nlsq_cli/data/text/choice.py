"""Which regions of a file are tables, and which of those the problem means."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from engine.errors import InputError, counted, listing
from nlsq_cli.data.base import default_aliases, default_name
from nlsq_cli.data.faults import quoted, span
from nlsq_cli.data.names import bare, plain
from nlsq_cli.data.patterns import regex
from nlsq_cli.data.text.names import exact_names
from nlsq_cli.data.text.regions import Region
from nlsq_cli.data.text.rows import is_dressed
from nlsq_cli.data.text.stated import with_stated_header, without_count
from nlsq_cli.spec.source import DataSource

NUMBER_COLUMN = "table"

_LEAST_NAMED_ROWS, _LEAST_UNNAMED_ROWS = 2, 3
"""Fewer rows beside a larger table are counts or settings."""
_MOST_LINES_OF_A_PAUSE = 6
"""After no more text than this, rows like those above still go under their names."""
_MOST_LISTED = 4
_Y_BEFORE_X = regex(r"(?>.*?\by\b).*\bx\b", re.IGNORECASE)


class SeveralTables(InputError):
    """The file has several tables, and nothing says which is meant."""


class Choice(NamedTuple):
    chosen: list[Region]
    tables: list[Region]
    """All of the file's, in order."""
    doubts: list[str]


class _Match(NamedTuple):
    """How well a table's names answer the problem; the greater the better."""

    columns: int
    named: int
    """Those of the columns that the file itself names."""
    candidates: float


def choose(regions: Sequence[Region], source: DataSource, noun: str) -> Choice:
    """`noun` is what messages call a line."""
    regions = [_best_named(region, source) for region in regions]
    tables, others = _tables_among(regions)
    tables = [without_count(each) if source.header is None else each for each in tables]
    tables = [with_stated_header(each, source, noun, is_first=each is tables[0]) for each in tables]
    if isinstance(source.table, int):
        if source.table > len(tables):
            raise InputError(
                f"no table {source.table}: it has {counted(len(tables), 'table')}, counted from 1"
            )
        return Choice([tables[source.table - 1]], tables, [])
    matches = {table: _match(table, source) for table in tables}
    best = max(matches.values())
    small = [each for each in others if _match(each, source).named > best.columns]
    if len(small) == 1:
        return Choice(small, tables, [])
    rivals = [table for table in tables if matches[table] == best]
    if source.table == "all":
        headers = _largest(rivals).headers
        alike = [table for table in rivals if table.headers == headers]
        if len(alike) == len(rivals) or len(alike) > 1:
            return Choice(alike, tables, [])
    if source.rows and rivals[0].count >= source.rows and all(each.is_continuation for each in rivals[1:]):
        rivals = rivals[:1]
    return _one_of(rivals, tables, best, source, noun)


def aliases_of(region: Region, source: DataSource) -> dict[str, str]:
    names, row, width = region.header.names, region.header.row, region.shape.filled
    if names == ["0", "1"]:  # which is how pandas says that they have none
        return {"x": "0", "y": "1"}
    if row and source.header is None and not exact_names(row, region.shape, region.splitter.delimiter):
        # These may be no names at all, so the columns also keep those that they would have without.
        defaults = {default_name(column): region.headers[column] for column in range(width)}
        short = {alias: defaults[name] for alias, name in default_aliases(width).items()}
        is_free = short.keys().isdisjoint(map(plain, names)) and not _Y_BEFORE_X.match(row.text)
        return defaults | (short if is_free else {})
    # A line that could not be split into names may still say that the columns are the other way round.
    above = [row for row in region.search.rows if row.line < region.lines.start and not row.is_empty]
    is_contradicted = source.header is None and any(_Y_BEFORE_X.match(row.text) for row in above[-1:])
    return {} if region.header.names or is_contradicted else default_aliases(len(region.headers))


def described(table: Region, tables: Sequence[Region], noun: str) -> str:
    """As in "table 2 (lines 9 to 20: 't' and 'y')"."""
    place = span(noun, table.lines.start, table.lines.stop - 1)
    if table.is_continuation:
        pause = [row for row in table.search.rows if row.line < table.lines.start and row.cells]
        return (
            f"table {tables.index(table) + 1} ({place}"
            + "".join(f", after {noun} {row.line}: {quoted(row.text)}" for row in pause[-1:])
            + ")"
        )
    names = listing([*map(quoted, table.headers)], most=6) if table.header.names else "no names"
    return f"table {tables.index(table) + 1} ({place}: {names})"


def _best_named(region: Region, source: DataSource) -> Region:
    """The likeliest names, unless they lack a column that is asked for and another candidate lacks none."""
    names = [name for name in source.wanted.columns if isinstance(name, str) and name != NUMBER_COLUMN]
    own = {*map(plain, region.headers), *aliases_of(region, source)}
    if (source.header is not None and source.header is not True) or own.issuperset(map(plain, names)):
        return region
    for header in region.search.others(region.header):
        if {*map(plain, header.names)}.issuperset(map(plain, names)):
            return replace(region, header=header)
    return region


def _tables_among(regions: Sequence[Region]) -> tuple[list[Region], list[Region]]:
    """The tables, and the regions that are more likely counts or settings."""
    largest = _largest(regions)
    tables: list[Region] = []
    others: list[Region] = []
    previous = None
    for region in regions:
        if previous and _continues(region, previous) and (previous.header.names or previous in tables[-1:]):
            if previous in others[-1:] and (region is largest or _is_table(region)):
                tables.append(others.pop())
            if previous in tables[-1:]:
                header = replace(previous.header, first_row=region.lines.start)
                tables.append(previous := replace(region, header=header, is_continuation=True))
                continue
        is_repeat = bool(tables) and bool(region.header.names) and region.headers == tables[-1].headers
        (tables if region is largest or is_repeat or _is_table(region) else others).append(previous := region)
    return tables, others


def _continues(region: Region, previous: Region) -> bool:
    is_near = region.lines.start - previous.lines.stop <= _MOST_LINES_OF_A_PAUSE
    is_setting = region.shape.is_labelled and not previous.header.names
    firsts = region.shape.rows[0].cells, previous.shape.rows[0].cells
    is_alike = region.has_form_of(previous) and all(
        is_dressed(a) == is_dressed(b) for a, b in zip(*firsts, strict=False)
    )
    return is_near and not region.header.names and is_alike and not is_setting


def _is_table(region: Region) -> bool:
    first = region.shape.rows[0]
    if any(cell.endswith((":", "=")) for cell in first.cells[: region.shape.numeric[0]]):
        return False
    if region.header.names:
        return region.count >= _LEAST_NAMED_ROWS
    return region.count >= _LEAST_UNNAMED_ROWS and not (region.shape.is_labelled and first.opens_with_words)


def _largest(regions: Sequence[Region]) -> Region:
    return max(reversed(regions), key=lambda region: region.weight)


def _match(region: Region, source: DataSource) -> _Match:
    exact, loose = {*region.headers, *map(bare, region.headers)}, {*map(plain, region.headers)}
    columns, candidates = source.wanted
    named = sum(isinstance(name, str) and (name in exact or plain(name) in loose) for name in columns)
    aliases = aliases_of(region, source)
    placed = sum(
        each in aliases if isinstance(each, str) else each <= len(region.headers) for each in columns
    )
    # Parameters are often single letters, and so are the rows and columns of a plate in the other case.
    found = sum(name in exact for name in candidates) or any(plain(name) in loose for name in candidates) / 2
    return _Match(named + placed, named, found)


def _one_of(
    rivals: list[Region], tables: list[Region], best: _Match, source: DataSource, noun: str
) -> Choice:
    """Of tables that answer the problem equally well, the one that is plainly the data, if any."""
    chosen = _largest(rivals)
    positions = [each - 1 for each in source.wanted.columns if isinstance(each, int)]
    numbers = [column for column in positions if column in chosen.shape.numeric]
    rivals = [each for each in rivals if each is chosen or all(c in each.shape.numeric for c in numbers)]
    others = [each for each in rivals if each is not chosen]

    def is_accessory(other: Region) -> bool:
        """As a list of settings or peaks is, above the readings, or one of labelled results below them."""
        is_aside = other.lines.start < chosen.lines.start or other.shape.is_labelled
        return (
            is_aside
            and not other.has_form_of(chosen)
            and not (other.header.names and other.headers == chosen.headers)
        )

    if not all(map(is_accessory, others)):
        raise _several(rivals, tables, best, source, noun)
    if not best.named and chosen is not _largest(tables):
        others.append(_largest(tables))
    doubts = [
        f"{described(chosen, tables, noun)} was read, but {described(other, tables, noun)} may be meant; "
        f"set {source.spelt(table=tables.index(chosen) + 1)} or {source.spelt(table=tables.index(other) + 1)}"
        for other in others[:1]
    ]
    return Choice([chosen], tables, doubts)


def _several(
    rivals: list[Region], tables: list[Region], best: _Match, source: DataSource, noun: str
) -> InputError:
    shown = [described(each, tables, noun) for each in rivals[:_MOST_LISTED]]
    more = [f"{len(rivals) - len(shown):,} more"] * (len(rivals) > len(shown))
    remedy = f"pick one, as with {source.spelt(table=tables.index(rivals[0]) + 1)}"
    if source.table is None and all(each.headers == rivals[0].headers for each in rivals):
        remedy += f", or stack them with {source.spelt(table='all')}"
    asked = [repr(name) for name in source.wanted.columns]
    which = (
        f", and none has the columns asked for ({listing(asked)})"
        if best.columns < len(asked)
        else " that would do"
    )
    return SeveralTables(f"has {len(rivals):,} tables{which}: {listing([*shown, *more])}; {remedy}")
