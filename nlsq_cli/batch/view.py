"""A table that is a changed or partial view of another."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from nlsq_cli.data.table import Columns, Selector, Table


class View(NamedTuple):
    label: str
    headers: Sequence[str]
    aliases: Mapping[str, str]
    notes: Sequence[str]
    skipped: Sequence[str]
    reader: Callable[[tuple[Selector, ...], frozenset[Selector]], Columns]
    digest: Callable[[], str]

    @classmethod
    def of(
        cls, table: Table, reader: Callable[[tuple[Selector, ...], frozenset[Selector]], Columns]
    ) -> "View":
        return cls(
            table.label, table.headers, table.aliases, table.notes, table.skipped, reader, table.sha256
        )

    def read(self, selectors: Sequence[Selector], as_text: Collection[Selector] = ()) -> Columns:
        return self.reader(tuple(dict.fromkeys(selectors)), frozenset(as_text))

    def sha256(self) -> str:
        return self.digest()
