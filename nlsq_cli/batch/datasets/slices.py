"""`--along AXIS`: each slice of a file's arrays is a data set. With several axes, a slice is an image."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError
from nlsq_cli.batch.datasets.base import MOST_STACKED_ROWS, DataSets, OpenFile, Stack, View
from nlsq_cli.data.names import bare, folded
from nlsq_cli.data.table import Columns, Selector, Table
from nlsq_cli.spec.source import DataSource


def with_coordinates(table: View, axes: Sequence[int], has_xyz: bool) -> View:
    """The table with `axis1`, `axis2`, ... for the indices along these axes, where it has no such column.

    As in images, `x` is the index that runs fastest, `y` the one before, and `z` the one before that.
    """
    ordered = sorted(axes, key=lambda axis: (axis < 0, axis))
    named = {f"axis{axis}": axis for axis in axes if axis >= 0}
    if has_xyz:
        named |= dict(zip("xyz", reversed(ordered), strict=False))
    taken = {folded(bare(header)) for header in table.headers}
    own = {name: f"axis{axis}" for name, axis in named.items() if name not in taken}
    return table._replace(aliases={**table.aliases, **own})


class SlicesOfArrays(DataSets):
    def __init__(self, file: OpenFile, along: tuple[int, ...]) -> None:
        from nlsq_cli.data.hdf5.slices import Slices
        from nlsq_cli.data.hdf5.table import Hdf5Table

        super().__init__(file)
        self._slices = {}
        for source, table in file.originals.items():
            if not isinstance(table, Hdf5Table):
                raise InputError(f"{table.label}: --along needs HDF5 arrays; for groups of rows use --by")
            selectors = [
                selector
                for block, roles in zip(file.spec.blocks, file.roles.blocks, strict=True)
                if block.data and block.data.source == source
                for selector in roles.columns.selectors.values()
            ]
            self._slices[source] = Slices(table, selectors, along)
        self.count, self.length = self._slices[self._source].count, self._slices[self._source].length
        if any(each.count != self.count for each in self._slices.values()):
            raise InputError(f"{file.input.name}: the blocks' arrays differ in their number of slices")
        self._held: dict[object, dict[Selector, NDArray[Any]]] = {}
        self._held_for = range(0)

    def labels(self, chosen: range) -> Sequence[int]:
        return chosen

    def stacks(self, chosen: range) -> Iterator[Stack]:
        if self.length <= MOST_STACKED_ROWS:
            read = self._arrays(self._source, chosen, self._texts)
            values = {name: read[selector] for name, selector in self._selectors.items()}
            positions = np.arange(chosen.start, chosen.stop)
            yield Stack(positions, np.full(len(chosen), self.length), values, False)

    def _arrays(
        self, source: DataSource, chosen: range, as_text: frozenset[Selector]
    ) -> dict[Selector, NDArray[Any]]:
        """The chosen slices, which are kept until others are chosen."""
        if chosen != self._held_for:
            self._held, self._held_for = {}, chosen
        if (source, as_text) not in self._held:
            self._held[source, as_text] = self._slices[source].read(chosen, as_text)
        return self._held[source, as_text]

    def _table(self, source: DataSource, position: int, chosen: range) -> Table:
        def reader(selectors: Sequence[Selector], as_text: frozenset[Selector]) -> Columns:
            read, row = self._arrays(source, chosen, as_text), position - chosen.start
            values = {
                each: read[each][min(row, len(read[each]) - 1)] if read[each].ndim else read[each]
                for each in selectors
            }
            return Columns(values, self._slices[source].length, self._slices[source].locate)

        return View.of(self.file.tables[source], reader)
