"""pandas' periods, which it stores as counts of days, months and so on, as the times at which they begin."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError
from nlsq_cli.data.typed import NOT_A_TIME

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_MONTHS_LONG = {"Y": 12, "A": 12, "Q": 3}
# NumPy's unit for each of pandas' codes, those before version 2.2 included.
_UNITS = {unit: unit for unit in ("M", "D", "h", "s", "ms", "us", "ns")}
_UNITS |= {"min": "m", "H": "h", "T": "m", "S": "s", "L": "ms", "U": "us", "N": "ns"}
_FIRST_WEEKDAY = 3
"""1970 began three days after a Monday."""


def period_starts(counts: NDArray[Any], frequency: str) -> NDArray[Any]:
    """`frequency` is pandas' code, such as "D", or "Q-MAR" for quarters of a year that ends in March."""
    code, _, end = frequency.lstrip("0123456789").partition("-")  # A multiple does not change the count.
    counts = counts.astype(np.int64)
    if code in _UNITS:
        starts, unit = counts, _UNITS[code]
    elif code in _MONTHS_LONG and end in MONTHS:
        starts, unit = counts * _MONTHS_LONG[code] + MONTHS.index(end) + 1 - len(MONTHS), "M"
    elif code == "W" and end in WEEKDAYS:  # The week that ends on the first Sunday of 1970 has the number 1.
        starts, unit = (counts - 1) * 7 + WEEKDAYS.index(end) - _FIRST_WEEKDAY, "D"
    elif code == "B":
        weeks, days = np.divmod(counts + _FIRST_WEEKDAY, 5)
        starts, unit = weeks * 7 + days - _FIRST_WEEKDAY, "D"
    else:
        raise InputError("holds pandas periods of an unknown length; save them again after `to_timestamp()`")
    return np.where(counts == NOT_A_TIME, NOT_A_TIME, starts).view(f"datetime64[{unit}]")
