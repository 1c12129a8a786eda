"""Random starts of the right magnitudes: each balance is blurred, and then all are met by least squares."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Indices, Mask
from engine.box import Box
from engine.dynamics.balances import Balances, Kind
from engine.dynamics.observations import Observations, Sighting
from engine.dynamics.operation import Integrator
from engine.dynamics.unknowns import Unknowns

# How firmly each kind of balance holds, and by how many e-folds it is blurred. Empirical, like the rest.
_WEIGHTS_AND_BLURS = {
    Kind.DATA: (10.0, 0.1),
    Kind.ALIKE: (1.0, 1.3),
    Kind.PACE: (1.0, 0.0),
    Kind.INITIAL: (1.0, 0.7),
    Kind.JUMP: (2.0, 0.5),
    Kind.ORDER_ONE: (1.0, 1.2),
}
_PACE_BLURS = (0.5, 1.0, 2.5)
_EXPONENTS = (0.5, 4.0)
_TOWARDS_ONE = 1e-3
"""The weight that settles what no balance does."""


class Clock(NamedTuple):
    """What the rows' times show, of a typical series."""

    first: float
    span: float
    spacing: float
    """Among the shortest."""

    @classmethod
    def of(cls, integrator: Integrator) -> "Clock":
        start = integrator.system.start.value
        series = [
            np.union1d(each.times, [start] if isinstance(start, float) else each.row_times[:1])
            for each in integrator.series
            if len(each.times)
        ]
        spans, gaps = [np.ptp(each) for each in series], np.sort(np.concatenate(list(map(np.diff, series))))
        span = float(np.median(spans) or max(spans) or 1.0)
        return cls(
            float(np.median([each[0] for each in series])), span, gaps[len(gaps) // 20] if len(gaps) else span
        )


class Draw(NamedTuple):
    x: Array
    centres: Array
    units: Array
    """An unknown moves by steps of its distance from its centre, or of its unit if that is larger."""


class Draws:
    def __init__(
        self,
        integrator: Integrator,
        blocks: Sequence[Observations],
        seen: Mapping[int, Mapping[int, Sighting]],
        box: Box,
        x: Array,
        is_open: Mask,
    ) -> None:
        self._series, self._clock = integrator.series, Clock.of(integrator)
        self._unknowns = Unknowns(integrator, blocks, len(x))
        self._box, self._x, self._is_open = box, x, is_open & (self._unknowns.members >= 0)
        self._first_values = self._from_first_rows(seen)
        self._balances: Balances | None = None

    def drawn(self, count: int, rng: "np.random.Generator", flips: float) -> list[Draw]:
        """`flips` is the share of the parameters that are negative, where they may be either."""
        exponents = {each: math.exp(rng.uniform(*np.log(_EXPONENTS))) for each in self._unknowns.exponents}
        if self._balances is None or exponents:
            given = (self._series, self._clock.span, self._x, self._is_open)
            self._balances = Balances(self._unknowns, *given, exponents)
        return [
            self._draw(self._magnitudes(self._balances, exponents, rng), rng, flips) for _ in range(count)
        ]

    def spread(self, x: Array, fitted: Indices) -> Array:
        """A `per` parameter's open entries that were not fitted get the median of those that were."""
        members = self._unknowns.members
        x, is_left = x.copy(), self._is_open & np.isnan(self._first_values)
        is_left[fitted] = False
        for scalar in np.unique(members[fitted]):
            x[is_left & (members == scalar)] = np.median(x[fitted[members[fitted] == scalar]])
        return np.clip(x, *self._box)

    def _draw(self, magnitudes: Array, rng: "np.random.Generator", flips: float) -> Draw:
        (first, span, _), (lower, upper), members = self._clock, self._box, self._unknowns.members
        is_flipped = (rng.random(len(magnitudes)) < flips)[members]
        x = np.where((upper <= 0) | ((lower < 0) & is_flipped), -1, 1) * magnitudes[members]
        centres, units = np.zeros(len(x)), np.zeros(len(x))
        for scalar, (is_delay, reach) in self._unknowns.moments.items():
            own = members == scalar
            centres[own], units[own] = (0.0, 0.0) if is_delay else (first, span / 30)
            x[own] = centres[own] + span * reach * rng.random() * rng.uniform(0.3, 1)
        is_seen = ~np.isnan(self._first_values) & (rng.random() < 0.9)
        x = np.where(is_seen, self._first_values, x)
        x = np.where(self._box.excludes(x), self._box.around(x[None], rng)[0], x)
        x = np.where(self._is_open, x, self._x)
        # What may be zero or negative by noise alone cannot move by factors.
        units = np.where(is_seen | (x == centres), magnitudes[members] * np.where(x > 0, 0.01, 1.0), units)
        return Draw(x, centres, units)

    def _magnitudes(
        self, balances: Balances, exponents: Mapping[int, float], rng: "np.random.Generator"
    ) -> Array:
        matrix, kinds = balances.matrix, balances.kinds
        weights, blurs = np.array([_WEIGHTS_AND_BLURS[kind] for kind in kinds]).reshape(-1, 2).T
        targets = blurs * rng.normal(size=len(kinds)) - matrix[:, -1]
        slowest, fastest = math.log(0.5 / self._clock.span), math.log(1.5 / self._clock.spacing)
        is_pace, is_initial = (
            np.array([each is kind for each in kinds], dtype=bool) for kind in (Kind.PACE, Kind.INITIAL)
        )
        blur = rng.choice(_PACE_BLURS) * max(1.0, (fastest - slowest) / 6)
        paces = rng.uniform(slowest, fastest) + blur * rng.normal(size=len(kinds))
        targets += is_pace * np.clip(paces, slowest - 2, fastest + 0.5)
        # A state may grow from next to nothing, as an epidemic does.
        targets -= is_initial * (rng.random(len(kinds)) < 0.4) * rng.uniform(0, 6, len(kinds))
        weights = weights * np.exp(0.5 * rng.normal(size=len(kinds)))
        A = weights[:, None] * matrix[:, :-1]
        logarithms = np.linalg.solve(
            A.T @ A + _TOWARDS_ONE**2 * np.eye(A.shape[1]), A.T @ (weights * targets)
        )
        logarithms[list(exponents)] = np.log(list(exponents.values()))
        return np.asarray(np.exp(np.clip(logarithms[: self._unknowns.scalars], -300, 300)))

    def _from_first_rows(self, seen: Mapping[int, Mapping[int, Sighting]]) -> Array:
        """For a parameter that is an observed state's initial value, the first observations; else NaN."""
        totals, counts = np.zeros(len(self._x)), np.zeros(len(self._x))
        reader = self._unknowns.reader
        series = reader.places(self._x)[1]
        for index, initial in enumerate(self._unknowns.system.initial):
            if initial in self._unknowns.positions:
                positions = reader.rows.per_row(initial.args[1])
                for number, position in dict(zip(series.tolist(), positions.tolist(), strict=True)).items():
                    if index in seen.get(number, ()):
                        totals[position] += seen[number][index].values[0]
                        counts[position] += 1
        return totals / counts
