"""What a result must hold of the data, so that a prediction can do without them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from engine.model import Term, robust_deviation
from nlsq_cli.analysis.result import Result
from nlsq_cli.compiler.blocks import CompiledBlock
from nlsq_cli.compiler.problem import CompiledProblem


def block_records(problem: CompiledProblem, result: Result) -> list[dict[str, Any]]:
    """One for each block that has rows, but for priors. `number` is its place in the problem."""
    numbers = {
        id(spec): number
        for number, spec in enumerate((each for each in problem.spec.blocks if each.sides), 1)
    }
    return [
        {
            "number": numbers[id(block.spec)],
            **({"part": block.part} if block.part else {}),
            "columns": headers(problem, block),
            "scalars": block.scalars,
            "ranges": {
                name: [own.min(), own.max()]
                for name, own in block.columns.items()
                if name in block.inputs and np.isrealobj(own)
            },
            "noise": noise_factor(term, result),
        }
        for block, term in zip(problem.blocks, result.regression.terms, strict=False)
        if id(block.spec) in numbers
    ]


def problem_record(problem: CompiledProblem, call: Mapping[str, Any]) -> dict[str, Any]:
    """The call, with its constants and curves as numbers, since those may have come from files."""
    curves = {
        name: {
            key: list(value) if isinstance(value, tuple) else value
            for key, value in each._asdict().items()
            if value
        }
        for name, each in problem.spec.curves.items()
    }
    own = {"constants": problem.constants} | ({"curves": curves} if curves else {})
    return {key: value for key, value in call.items() if key != "solver"} | own


def headers(problem: CompiledProblem, block: CompiledBlock) -> dict[str, str]:
    """The header or HDF5 path behind each name, however the two were matched."""
    if block.spec.data is None:
        return {}
    table = problem.tables[block.spec.data.source.file]
    return {
        name: table.headers[selector - 1]
        if isinstance(selector, int) and selector <= len(table.headers)
        else table.aliases.get(str(selector), str(selector))
        for name, selector in block.selectors.items()
    }


def noise_factor(term: Term, result: Result) -> float:
    """The standard deviation of a weighted residual. Under a robust loss, outliers do not count."""
    if result.regression.absolute:
        return 1.0
    if term.robust_loss and result.statistics.dof:
        return float(robust_deviation(term.standardized(result.solution.x), result.statistics.rank or 0))
    return result.uncertainty.spread if result.uncertainty else np.nan


def system_record(problem: CompiledProblem) -> dict[str, Any]:
    """What drives the differential equations. Of the rows, only those that give an input something new."""
    system, states = problem.spec.system, problem.states
    assert system
    assert states
    numbers, columns, first_times = states.inputs
    is_kept = np.zeros(len(numbers), dtype=bool)
    for name in system.inputs:
        given = np.flatnonzero(~np.isnan(columns[name]))
        is_steady = name in states.steady and not states.doses
        is_kept[given[np.unique(numbers[given], return_index=True)[1]] if is_steady else given] = True
    return {
        "observed": list(system.observed),
        "labels": list(problem.groups[system.series].labels) if system.series else None,
        "first_times": first_times,
        "series": numbers[is_kept],
        "columns": {name: values[is_kept] for name, values in columns.items()},
        "tolerance": states.integrator.tolerance,
    }
