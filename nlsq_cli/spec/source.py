"""Which data file to read, and whatever the user has said about its form."""

from dataclasses import dataclass

STANDARD_INPUT = "-"


@dataclass(frozen=True)
class DataSource:
    """The reading keys of a `[data]` table. `None` leaves the matter to detection."""

    file: str
    """A path that opens from the working directory, or `STANDARD_INPUT`."""
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    header: bool | int | None = None
    na: tuple[str, ...] = ()
    group: str | None = None
    sheet: str | int | None = None
