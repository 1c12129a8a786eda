"""Excel's dates and times: counts of days, which only a cell's format tells from other numbers."""

import re
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from nlsq_cli.data.workbook.sheet import Cell

_BUILT_IN_FORMATS = {
    **dict.fromkeys([*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)], "d"),
    **dict.fromkeys([*range(18, 22), *range(32, 36), *range(45, 48)], "h"),
}
"""Those of dates and of times (ECMA-376, Part 1, 18.8.30), each as the letter that shows its kind."""
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|am/pm|;.*')
_LEAP_DAY_1900 = 60
"""Excel counts this day, which never was."""
_LONGEST_DURATION = 10_000
"""Days. Empirical: more, under a format that shows only the time, is a date."""
_STORED_PRECISION = 5e-15
"""Relative. Spreadsheets may write only 15 digits."""


class Serials:
    def __init__(self, styles: Iterable[int], codes: Mapping[int, str], is_from_1904: bool) -> None:
        """`styles` has the number of each style's format, and `codes` those that the file spells out."""
        known = _BUILT_IN_FORMATS | {key: _LITERALS.sub("", code.lower()) for key, code in codes.items()}
        own = (known.get(key, "") for key in styles)
        self._codes = {style: code for style, code in enumerate(own) if re.search("[dmyhs]", code)}
        self._is_from_1904 = is_from_1904

    def cell(self, number: float, style: int) -> Cell:
        try:
            return self._time(number, self._codes[style]) if style in self._codes else number
        except (OverflowError, ValueError):  # No date, whatever its format says.
            return "#VALUE!"

    def _time(self, days: float, code: str) -> Cell:
        milliseconds = days * 86_400_000
        is_whole = abs(milliseconds - round(milliseconds)) <= abs(milliseconds) * _STORED_PRECISION
        time = timedelta(milliseconds=round(milliseconds) if is_whole else milliseconds)
        shows_date = re.search("[dy]", code) or not re.search("[hs]", code)
        if "[" in code or days < (1 if shows_date else _LONGEST_DURATION):
            return time
        if self._is_from_1904:
            return datetime(1904, 1, 1) + time
        return datetime(1899, 12, 31 if days < _LEAP_DAY_1900 else 30) + time
