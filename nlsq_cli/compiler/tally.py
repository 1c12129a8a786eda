"""What became of a table's rows."""

from typing import NamedTuple

from engine.errors import InputError, counted, listing
from nlsq_cli.notice import Notice


class Tally(NamedTuple):
    label: str
    rows: int
    unwanted: int | None = None
    """By `where`; None if there is none."""
    dropped: int = 0
    """For gaps."""
    weightless: int = 0
    gap_places: str = ""
    gap_causes: tuple[str, ...] = ()

    @property
    def kept(self) -> int:
        return self.rows - (self.unwanted or 0) - self.dropped - self.weightless

    @property
    def notes(self) -> list[str]:
        notes = [] if self.unwanted is None else [f"`where` leaves out {counted(self.unwanted, 'row')}"]
        return notes + [f"{self.weightless:,} of the rows have no weight, and are left out"] * bool(
            self.weightless
        )

    @property
    def gaps(self) -> str:
        return f"no value for {listing(self.gap_causes, last='or')}"

    @property
    def warnings(self) -> list[Notice]:
        message = f"{self.label}: {self.gap_places}: dropped {counted(self.dropped, 'row')} with {self.gaps}"
        return [Notice("rows-dropped", message)] * bool(self.dropped)

    def plus(self, later: "Tally") -> "Tally":
        places = self.gap_places or later.gap_places
        if self.gap_places and later.gap_places:
            places = places.removesuffix(", and later") + ", and later"
        return Tally(
            self.label,
            self.rows + later.rows,
            None if self.unwanted is None else self.unwanted + (later.unwanted or 0),
            self.dropped + later.dropped,
            self.weightless + later.weightless,
            places,
            tuple(dict.fromkeys(self.gap_causes + later.gap_causes)),
        )


class NoRowsLeft(InputError):
    def __init__(self, tally: Tally) -> None:
        self.tally = tally
        if not tally.rows:
            cause = "the table is empty"
        elif tally.weightless:
            cause = "every weight is zero"
        else:
            cause = (
                "every row has a gap in a column that is used"
                if tally.dropped
                else "`where` holds for none of them"
            )
        super().__init__(f"{tally.label}{': ' * bool(tally.label)}no rows are left to fit: {cause}")

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)
