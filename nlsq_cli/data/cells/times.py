"""Dates and clock times, as seconds."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from nlsq_cli.data.patterns import regex

HALF_DAY = 12 * 3600

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number for number, name in enumerate(_MONTHS.split(), 1) for spelling in (name, name[:3])
}
_FIRST_YEAR_OF_1900S = 69
"""Of years in two digits, as in POSIX's strptime."""

_FRACTION = r"(?:[.,]\d+)?"
_HALF = r"(?: ?[AaPp][Mm])?"
_ZONE = r"(?:Z| UTC| ?[-+]\d\d(?::?\d\d)?)"
_ISO_DATE = r"\d{4}[-/]\d\d[-/]\d\d"
_ISO_TIME = rf"[T ]\d\d:\d\d(?::\d\d{_FRACTION})?"
_TIME_OF_DATE = rf"(?:(?:T|,? +)(?P<clock>(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d{_FRACTION})?{_HALF}))?"
_THREE_PARTS = rf"[-−]?\d{{1,6}}:[0-5]\d:[0-5]\d{_FRACTION}"
_TWO_PARTS = r"[-−]?\d{1,6}:[0-5]\d"
# Only with seconds may the hours pass 24: "45:10" is more likely minutes and seconds.
_CLOCK = rf"(?:{_THREE_PARTS}|[-−]?(?:[01]?\d|2[0-4]):[0-5]\d){_HALF}"
_STOPWATCH = rf"{_TWO_PARTS}[.,]\d+"

PLAIN_TIME = rf"{_ISO_DATE}(?:{_ISO_TIME}{_ZONE}?)?|{_CLOCK}|{_STOPWATCH}"
"""The times that are seldom the name of a column, and so show that a line is a row."""
TWO_PARTS = regex(_TWO_PARTS, re.ASCII)
"""A time that may be hours and minutes, or minutes and seconds."""


class TimeForm(NamedTuple):
    """One way to write a time. A column keeps to one, since no two count from the same moment."""

    name: str
    meaning: str
    pattern: re.Pattern[str]
    convert: Callable[[re.Match[str]], float]

    def seconds(self, cell: str) -> float | None:
        try:
            return self.convert(parts) if (parts := self.pattern.fullmatch(cell)) else None
        except (ValueError, OverflowError, KeyError):  # Such as the 30th of February.
            return None


def _iso(parts: re.Match[str]) -> float:
    moment = datetime.fromisoformat(parts[0].replace("/", "-").replace(" UTC", "Z"))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _calendar(order: str, parts: re.Match[str]) -> float:
    """`order` has a letter for each of the first three groups, as in "dmy"."""
    day, month, year = (parts[order.index(letter) + 1] for letter in "dmy")
    century = 0 if len(year) > 2 else 1900 if int(year) >= _FIRST_YEAR_OF_1900S else 2000
    number = int(month) if month.isdigit() else _MONTH_NUMBERS[month.lower()]
    midnight = datetime(century + int(year), number, int(day), tzinfo=UTC).timestamp()
    return midnight + (_since_midnight(parts["clock"]) if parts["clock"] else 0)


def _year_first(parts: re.Match[str]) -> float:
    return _calendar("ymd", parts) if parts[1] else _iso(parts)


def _sexagesimal(cell: str) -> float:
    parts = cell.lstrip("-−").replace(",", ".").split(":")
    size = sum(float(part) * 60.0**power for power, part in enumerate(parts[::-1]))
    return -size if cell[0] in "-−" else size


def _since_midnight(cell: str) -> float:
    clock = cell.upper().rstrip("APM ")
    seconds = _sexagesimal(clock if clock.count(":") == 2 else f"{clock}:00")
    if clock == cell:
        return seconds
    return seconds % HALF_DAY + (HALF_DAY if "P" in cell.upper() else 0)


def _form(name: str, meaning: str, pattern: str, convert: Callable[[re.Match[str]], float]) -> TimeForm:
    return TimeForm(name, meaning, regex(pattern, re.ASCII), convert)


def _date(name: str, pattern: str, order: str) -> TimeForm:
    meaning = f"{name}s as seconds since 1970, taken as UTC"
    return _form(name, meaning, pattern + _TIME_OF_DATE, partial(_calendar, order))


_IN_NUMBERS = r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)"
BY_DATES_KEY = {
    "dmy": _date("day-first date", _IN_NUMBERS, "dmy"),
    "mdy": _date("month-first date", _IN_NUMBERS, "mdy"),
}
SHORT_YEAR_FIRST = _date("year-first date", r"(\d\d)[-/.](\d\d?)[-/.](\d\d?)", "ymd")
"""Never read, but a rival to the two above."""
DATES = (
    _form(
        "date without a time zone",
        "dates as seconds since 1970, taken as UTC",
        rf"{_ISO_DATE}(?:{_ISO_TIME})?|(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME_OF_DATE}",
        _year_first,
    ),
    _form("date with a time zone", "dates as seconds since 1970", f"{_ISO_DATE}{_ISO_TIME}{_ZONE}", _iso),
    BY_DATES_KEY["dmy"],
    _date("date", r"(\d\d?)[- /]?([A-Za-z]{3,9})[- /]?(\d{4}|\d\d)", "dmy"),
    _date("date", r"([A-Za-z]{3,9})[- /](\d\d?),?[- /](\d{4})", "mdy"),
)
CLOCK = _form(
    "clock time",
    "hours:minutes[:seconds] as seconds since midnight",
    _CLOCK,
    lambda parts: _since_midnight(parts[0]),
)
BY_CLOCK_KEY = {
    "h:mm": CLOCK._replace(pattern=regex(f"{_CLOCK}|{_TWO_PARTS}", re.ASCII)),
    "m:ss": _form(
        "stopwatch time",
        "[hours:]minutes:seconds as seconds",
        f"{_THREE_PARTS}|{_TWO_PARTS}{_FRACTION}",
        lambda parts: _sexagesimal(parts[0]),
    ),
}
STOPWATCH = _form(
    "stopwatch time", "minutes:seconds as seconds", _STOPWATCH, lambda parts: _sexagesimal(parts[0])
)


def time_form(cell: str) -> TimeForm | None:
    """The form that a cell has. Only its column can tell 01/02/2024 or 1:30 from their other readings."""
    if BY_CLOCK_KEY["h:mm"].pattern.fullmatch(cell):
        return CLOCK
    return next((form for form in (*DATES, STOPWATCH) if form.pattern.fullmatch(cell)), None)
