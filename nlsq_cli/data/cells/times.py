"""ISO dates and clock times, as seconds."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

HALF_DAY = 12 * 3600

_DATE = r"\d{4}[-/]\d\d[-/]\d\d"
_TIME_OF_DATE = r"[T ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?"
_FRACTION = r"(?:[.,]\d+)?"


class TimeForm(NamedTuple):
    """One way to write a time. A column keeps to one, since no two count from the same moment."""

    name: str
    meaning: str
    pattern: re.Pattern[str]
    convert: Callable[[str], float]

    def seconds(self, cell: str) -> float | None:
        try:
            return self.convert(cell) if self.pattern.fullmatch(cell) else None
        except (ValueError, OverflowError):  # Such as the 30th of February.
            return None


def _since_1970(cell: str) -> float:
    moment = datetime.fromisoformat(cell.replace("/", "-").replace(" UTC", "Z"))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _sexagesimal(cell: str) -> float:
    return sum(
        float(part) * 60.0**power for power, part in enumerate(cell.replace(",", ".").split(":")[::-1])
    )


def _since_midnight(cell: str) -> float:
    clock = cell.upper().rstrip("APM ")
    seconds = _sexagesimal(clock if clock.count(":") == 2 else f"{clock}:00")
    if clock == cell:
        return seconds
    return seconds % HALF_DAY + (HALF_DAY if "P" in cell.upper() else 0)


def _form(name: str, meaning: str, pattern: str, convert: Callable[[str], float]) -> TimeForm:
    return TimeForm(name, meaning, re.compile(pattern, re.ASCII), convert)


CLOCK = _form(
    "clock time",
    "hours:minutes[:seconds] as seconds since midnight",
    # Only with seconds may the hours pass 24: "45:10" is more likely minutes and seconds.
    rf"(?:\d{{1,6}}:[0-5]\d:[0-5]\d{_FRACTION}|(?:[01]?\d|2[0-4]):[0-5]\d)(?: ?[AaPp][Mm])?",
    _since_midnight,
)
_FORMS = (
    _form(
        "date without a time zone",
        "dates as seconds since 1970, taken as UTC",
        rf"{_DATE}(?:{_TIME_OF_DATE})?",
        _since_1970,
    ),
    _form(
        "date with a time zone",
        "dates as seconds since 1970",
        rf"{_DATE}{_TIME_OF_DATE}(?:Z| UTC| ?[-+]\d\d(?::?\d\d)?)",
        _since_1970,
    ),
    CLOCK,
    _form("stopwatch time", "minutes:seconds as seconds", r"\d{1,6}:[0-5]\d[.,]\d+", _sexagesimal),
)


def time_form(cell: str) -> TimeForm | None:
    return next((form for form in _FORMS if form.pattern.fullmatch(cell)), None)
