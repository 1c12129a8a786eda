"""The states of a fitted system of differential equations, from what its result keeps."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array
from engine.errors import InputError, listing
from engine.expression import Meaning
from nlsq_cli.compiler.dynamics.statements import resolved
from nlsq_cli.compiler.dynamics.states import Inputs, States, states_of
from nlsq_cli.spec.description import ProblemSpec


def with_recorded_system(spec: ProblemSpec, result: Mapping[str, Any]) -> ProblemSpec:
    record = result["system"]
    names = {
        *record["observed"],
        *record["columns"],
        *(name for each in result["blocks"] for name in each["columns"]),
    }
    return resolved(spec, lambda _, asked: names.intersection(asked))


class FittedSystem(NamedTuple):
    spec: ProblemSpec
    inputs: Inputs
    labels: list[str] | None
    tolerance: float

    @classmethod
    def of(cls, spec: ProblemSpec, record: Mapping[str, Any]) -> "FittedSystem":
        def numbers(values: Any) -> Array:
            return np.array(values, dtype=float)

        columns = {name: numbers(values) for name, values in record["columns"].items()}
        inputs = Inputs(numbers(record["series"]), columns, numbers(record["first_times"]))
        return cls(spec, inputs, record["labels"], float(record["tolerance"]))

    def for_points(self, points: Mapping[str, Array], meanings: Mapping[str, Meaning]) -> States:
        """An input that the points give replaces the fit's, in their series.

        One that has several values at one time, as after `--at dose=1,2`, is constant for each point.
        """
        system = self.spec.system
        assert system
        states, time = states_of(self.spec, self.inputs, meanings, self.labels), system.time.text
        if given := [name for name in system.inputs if name in points and time in points]:
            for names in (each for each in states.doses if set() < {*each} & {*given} < {*each}):
                raise InputError(f"new jumps need all of {listing(names)}; give those columns")
            doses = [name for each in states.doses for name in each]
            numbers = points[system.series] if system.series else np.ones(len(points[time]))
            by_row = [
                name for name in given if name not in doses and _clashes(numbers, points[time], points[name])
            ]
            inputs = self._with_rows(numbers, points, {*given} - {*by_row}, time)
            states = states_of(self.spec, inputs, meanings, self.labels, by_row=by_row)
        states.integrator.tolerance = self.tolerance
        return states

    def _with_rows(
        self, numbers: Array, points: Mapping[str, Array], names: Collection[str], time: str
    ) -> Inputs:
        old, is_placed = self.inputs, np.isfinite(numbers + points[time])
        is_replaced = np.isin(old.numbers, numbers)
        columns = {
            name: np.append(
                np.where(is_replaced & (name in names), np.nan, values),
                points[name][is_placed] if name in (time, *names) else np.full(is_placed.sum(), np.nan),
            )
            for name, values in old.columns.items()
        }
        return Inputs(np.append(old.numbers, numbers[is_placed]), columns, old.first_times)


def _clashes(numbers: Array, times: Array, values: Array) -> bool:
    rows = np.unique(np.array([numbers, times, values])[:, ~np.isnan(values)], axis=1)
    return bool(np.unique(rows[:2], axis=1).shape[1] < rows.shape[1])
