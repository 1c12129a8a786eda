"""Starts from the result of an earlier fit."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from nlsq_cli.compiler.parameters import Parameter
from nlsq_cli.compiler.problem import CompiledProblem


def started_from(
    problem: CompiledProblem, values: Mapping[str, Any], but: Collection[str]
) -> CompiledProblem:
    """`values` has a number, a list or a table by group for each name. Fixed parameters stay as they are."""
    if not any(each.name in values for each in problem.layout.parameters):
        raise InputError("it has none of this problem's parameters")
    changed = [
        _started(each, values[each.name]) if each.name in values and each.name not in but else each
        for each in problem.layout.free
    ]
    return problem._replace(layout=problem.layout.with_starts(changed))


def _started(parameter: Parameter, value: Any) -> Parameter:
    if isinstance(value, Mapping):
        value = [value.get(label) for label in parameter.labels] if parameter.labels else list(value.values())
    try:
        earlier: Array = np.broadcast_to(np.array(value, dtype=float), parameter.start.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"its {parameter.name} is not numbers, or has another shape than this problem's"
        ) from None
    is_known = np.isfinite(earlier)
    start = np.where(is_known, np.clip(earlier, parameter.lower, parameter.upper), parameter.start)
    return parameter._replace(start=start, has_start=np.asarray(is_known | parameter.has_start))
