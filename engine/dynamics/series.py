"""What the rows of one series give a system: its times, its forcing and its jumps."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Array

Line = tuple[float, float, float]
"""A value, a slope, and the time of that value."""


class Series(NamedTuple):
    times: Array
    """Rising and distinct. One integration serves all of them."""
    row_times: Array
    """Rising."""
    columns: Mapping[str, Array]
    """In the order of `row_times`, with NaN for a gap."""
    resets: Sequence[tuple[float, int, float]] = ()
    """Times at which a state is put to a value, once it has been observed. Only the search has any."""

    def knots(self, name: str, is_held: bool) -> Iterator[tuple[float, Line]]:
        """Where a forcing takes a new course, from -∞ on. Outside its rows it keeps the nearest value."""
        is_given = ~np.isnan(self.columns[name])
        times, values = self.row_times[is_given], self.columns[name][is_given]
        slopes = np.zeros(len(times))
        if not is_held:
            np.divide(np.diff(values), np.diff(times), out=slopes[:-1], where=np.diff(times) > 0)
        last: Line = (float(values[0]), 0.0, float(times[0]))
        yield -np.inf, last
        for line in zip(values.tolist(), slopes.tolist(), times.tolist(), strict=True):
            if line[1] or line[:2] != last[:2]:
                yield line[2], (last := line)

    def rows_with(self, needed: Sequence[str], names: Sequence[str]) -> list[list[float]]:
        """The values of `names` in each row that holds all the `needed`; one row, if none are."""
        if not needed:
            return [[np.nan] * len(names)]
        is_whole = ~np.isnan([self.columns[name] for name in needed]).any(axis=0)
        return np.transpose([self.columns[name][is_whole] for name in names]).tolist()  # type: ignore[no-any-return]
