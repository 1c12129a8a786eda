"""The parameters that differ between the same groups of rows, and those groups as a stack of fits."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Array, Indices
from engine.evaluation.rows import StackedRows
from engine.model.groups import GroupSums
from engine.starts.landscape import Landscape, Sample, telling_rows
from engine.starts.tied import Tied


class Family:
    def __init__(self, tied: Tied, labels: list[Indices | None], scalars: list[int]) -> None:
        """`labels` number each row's group, in the terms that have these groups."""
        self._tied, self._labels, self._scalars = tied, labels, scalars
        self._others = sorted({scalar for picks in tied.form.picks for scalar in picks} - {*scalars})
        self.is_own = np.isin(np.arange(len(tied.firsts)), scalars)
        self._count = 1 + max(int(each.max()) for each in labels if each is not None)
        self._sizes = [np.bincount([] if each is None else each, minlength=self._count) for each in labels]
        self._members = [
            np.split(np.argsort([] if each is None else each, kind="stable"), sizes.cumsum()[:-1])
            for each, sizes in zip(labels, self._sizes, strict=True)
        ]
        self.sizes = np.sum(self._sizes, axis=0)
        self.groups = np.flatnonzero(self.sizes)

    def values(self, point: Array, groups: Indices) -> Array:
        """Groups by scalars."""
        return point.take(self._tied.firsts + groups[:, None] * self.is_own, mode="clip")

    def with_values(self, point: Array, groups: Indices, X: Array) -> Array:
        point = point.copy()
        for scalar in self._scalars:
            places = np.minimum(self._tied.firsts[scalar] + groups, len(point) - 1)
            is_used = self._tied.form.members[places] == scalar  # a group may lack the term that reads it
            point[places[is_used]] = X[is_used, scalar]
        return np.clip(point, *self._tied.box)

    def alone(self, group: int, point: Array | None = None) -> Landscape:
        """One group. Given a point, all but the group's own unknowns are held there."""
        samples = self._tied.samples(self._others, point)
        landscape = self._tied.landscape(samples, [each[group] for each in self._members])
        return self._part(landscape, point)

    def stacked(self, groups: Indices, point: Array) -> Landscape:
        """Some groups side by side, with the rest held. A short one repeats its rows to fill its place."""
        tied, samples = self._tied, []
        blocks = zip(
            tied.samples(self._others, point), self._members, self._sizes, tied.observed, strict=True
        )
        for sample, members, sizes, observed in blocks:
            if width := min(int(sizes[groups].max()), tied.most_rows):
                chosen = np.empty((len(groups), width), np.intp)
                for place, own in enumerate(members[group] for group in groups):
                    own = (
                        own[telling_rows(observed[own], width, tied.effort.rng)] if len(own) > width else own
                    )
                    chosen[place] = own if len(own) == width else np.resize(own, width)
                columns = {key: each.take(chosen, mode="clip") for key, each in sample.rows.columns.items()}
                is_kept = np.broadcast_to(sizes[groups, None] > 0, chosen.shape)
                samples.append(Sample(sample.root, StackedRows(columns, is_kept), size=sample.size))
        return self._part(tied.over(samples), point)

    def sums(self, point: Array) -> GroupSums:
        tied, parts = self._tied, []
        for sample, labels in zip(
            tied.samples([*self._scalars, *self._others], point), self._labels, strict=True
        ):
            if labels is not None:
                residuals = np.nan_to_num(sample.values(sample.root, tied.reduced(point)), nan=np.inf)
                places = sample.rows.columns[sample.inputs[0]] if sample.inputs else labels * 1.0
                parts.append(GroupSums.of(residuals, labels, places, self._count))
        return GroupSums(*np.sum(parts, axis=0))

    def _part(self, landscape: Landscape, point: Array | None) -> Landscape:
        landscape = landscape.charging(1 / len(self.groups))
        return landscape if point is None else landscape.pinning(~self.is_own, self._tied.reduced(point))


def families(tied: Tied) -> Iterator[Family]:
    labels: dict[int, list[Indices | None]] = {
        scalar: [each[scalar] - tied.firsts[scalar] if scalar in each else None for each in tied.form.picks]
        for picks in tied.form.picks
        for scalar in picks
    }
    while labels:
        widest = min(labels.values(), key=lambda own: sum(each is None for each in own))
        scalars = [
            scalar
            for scalar, own in labels.items()
            if all(
                a is None or (b is not None and np.array_equal(a, b))
                for a, b in zip(own, widest, strict=True)
            )
        ]
        labels = {scalar: own for scalar, own in labels.items() if scalar not in scalars}
        yield Family(tied, widest, scalars)
