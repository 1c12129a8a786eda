"""Say what a file holds beside the rows that are read."""

from collections.abc import Iterator, Sequence

from engine.errors import counted
from nlsq_cli.data.faults import quoted, span
from nlsq_cli.data.text.choice import described
from nlsq_cli.data.text.regions import Region
from nlsq_cli.data.text.rows import Record
from nlsq_cli.spec.source import DataSource

_SEARCHED_LINES = 1000
"""From each end of a stretch, for a line that is not empty."""


def omissions(
    read: Sequence[Region],
    whole: Sequence[Region],
    tables: Sequence[Region],
    line: int,
    source: DataSource,
    noun: str,
) -> Iterator[str]:
    """`read` is what `rows` leaves of the chosen tables, which are `whole`. The search began at `line`."""
    kept, splitter = dict(zip(whole, read, strict=True)), read[0].splitter

    def text(first: int, stop: int, but: Region | None = None) -> Iterator[str]:
        def is_text(record: Record) -> bool:
            is_names = but is not None and but.header.row is not None and record.lines.start == but.header.top
            return bool(record.cells or record.is_comment) and not is_names

        near = [*splitter.records(first, min(stop, first + _SEARCHED_LINES))]
        far = splitter.records(max(first + _SEARCHED_LINES, stop - _SEARCHED_LINES), stop)
        if records := list(filter(is_text, [*near, *far])):
            side = (
                "above"
                if first <= read[0].lines.start
                else "below"
                if first >= read[-1].lines.stop
                else "amid"
            )
            place = span(noun, records[0].lines.start, records[-1].lines.start)
            yield f"{place}, {side} the data: {quoted(records[0].text)}{' ...' * (len(records) > 1)}"

    if source.skip:
        yield f"{span(noun, 1, source.skip)}, passed over by `skip`"
    for table in sorted({*tables, *whole}, key=lambda each: each.lines.start):
        if table not in kept:
            yield from text(line, table.top)
            yield f"not read: {described(table, tables, noun)}"
        else:
            yield from text(line, table.lines.start, but=table)
            if cut := table.count - kept[table].count:
                place = span(noun, kept[table].lines.stop, table.lines.stop - 1)
                yield f"{place}, beyond `rows`: {counted(cut, 'row')}"
        line = table.lines.stop
    yield from text(line, splitter.text.line_count + 1)
