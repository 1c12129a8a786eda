"""What the readers of all formats share: names for columns, and the way from a selector to one of them."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence

from engine.errors import InputError, counted, listing, suggestion
from nlsq_cli.data.content import Content
from nlsq_cli.data.faults import reading
from nlsq_cli.data.table import Columns, Selector


class FileTable(ABC):
    """A `Table` but for the reading itself. A reader fills in the names and remarks when it opens a file."""

    def __init__(self, content: Content) -> None:
        self._content = content
        self.label = content.label
        self.headers: list[str] = []
        self.aliases: dict[str, str] = {}
        self.notes: list[str] = []
        self.skipped: list[str] = []

    def read(self, selectors: Sequence[Selector], as_text: Collection[Selector] = ()) -> Columns:
        with reading(self.label):
            return self._read(list(dict.fromkeys(selectors)), as_text)

    def sha256(self) -> str:
        with reading(self.label):
            return self._content.sha256()

    @abstractmethod
    def _read(self, selectors: Sequence[Selector], as_text: Collection[Selector]) -> Columns: ...

    def _index(self, selector: Selector) -> int:
        """The place in `headers`, from 0, of the one column that a selector picks."""
        if isinstance(selector, int):
            if not 1 <= selector <= len(self.headers):
                size = counted(len(self.headers), "column")
                raise InputError(f"no column {selector}: there are {size}, and positions count from 1")
            return selector - 1
        name = self.aliases.get(selector, selector).strip()
        positions = [position for position, header in enumerate(self.headers, 1) if header == name]
        if not positions:
            raise InputError(f"no column {name!r}; {suggestion(name, self.headers, 'columns')}")
        if len(positions) > 1:
            raise InputError(
                f"columns {listing(positions)} share the header {name!r}; "
                f"pick one by position, as with --column NAME={positions[0]} or the key `columns`"
            )
        return positions[0] - 1


def default_name(index: int) -> str:
    """The name of a column that has none, from its place counted from 0."""
    return f"col{index + 1}"


def default_aliases(width: int) -> dict[str, str]:
    """The further names of the columns of a table with no header."""
    return {"x": default_name(0), "y": default_name(1)} if width == 2 else {}
