"""Graph → a straight-line Python function of floats. On a few numbers, that is far faster than NumPy.

The function's source is made of numbered variables and the templates below. Numbers and kernels reach it
as objects, so no text that a user wrote is ever part of it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from engine.dynamics.limits import MAX_OPERATIONS
from engine.errors import InputError
from engine.expression.graph import CONSTANT, REGISTRY, Node, Operation, in_order

Binder: TypeAlias = Callable[..., Callable[[Any, float], list[float]]]
"""Given the settings' values, and perhaps a watcher, it gives the function of the variables and time."""

CALLS_A_WATCH = 250

# By the operation's name. Where Python would raise an error, KERNEL gives what NumPy gives.
_TEMPLATES = {
    "negate": "-{0}",
    "+": "{0} + {1}",
    "-": "{0} - {1}",
    "*": "{0} * {1}",
    "chain": "{0} * {1} if {0} and {1} else 0.0",
    "square": "{0} * {0}",
    "/": "{0} / {1} if {1} else KERNEL",
    "^": "{0} ** {1} if 1e-30 < {0} < 1e30 and -10.0 < {1} < 10.0 else KERNEL",
    "sqrt": "math.sqrt({0}) if {0} >= 0.0 else KERNEL",
    "log": "math.log({0}) if {0} > 0.0 else KERNEL",
    "exp": "math.exp({0}) if {0} < 700.0 else KERNEL",
    "logistic": "1.0 / (1.0 + math.exp(-{0})) if {0} > -700.0 else KERNEL",
    "sin": "math.sin({0}) if {0} - {0} == 0.0 else KERNEL",
    "cos": "math.cos({0}) if {0} - {0} == 0.0 else KERNEL",
    "tanh": "math.tanh({0})",
    "abs": "abs({0})",
    "min": "{0} if {0} <= {1} else {1} if {1} < {0} else KERNEL",
    "max": "{0} if {0} >= {1} else {1} if {1} > {0} else KERNEL",
    "<": "1.0 if {0} < {1} else 0.0 if {0} >= {1} else KERNEL",
    "<=": "1.0 if {0} <= {1} else 0.0 if {0} > {1} else KERNEL",
    "and": "{0} * {1} if {0} in (0.0, 1.0) and {1} in (0.0, 1.0) else KERNEL",
    "not": "1.0 - {0} if {0} in (0.0, 1.0) else KERNEL",
    "if": "{1} if {0} == 1.0 else {2} if {0} == 0.0 else KERNEL",
}
_SOURCE = """
def bind(settings, watch=None):
    [{settings}] = settings
    {once}
    left = {calls}
    def function(z, {time}):
        nonlocal left
        left -= 1
        if not left:
            left = {calls}
            watch and watch(z, {time})
        {each_call}
        return [{outputs}]
    return function
"""


def scalar_function(
    outputs: Sequence[Node], settings: Sequence[Node], variables: Sequence[Node], time: Node
) -> Binder:
    """What depends only on the settings is computed once, when they are bound.

    The watcher is shown the variables and the time at every `CALLS_A_WATCH` calls, and may raise an error.
    """
    names = {leaf: f"v{number}" for number, leaf in enumerate([*settings, *variables, time])}
    nodes = [node for node in in_order(outputs, lambda node: node not in names) if node not in names]
    if len(nodes) > MAX_OPERATIONS:
        raise InputError(f"the rates and their derivatives have over {MAX_OPERATIONS:,} operations")
    objects: dict[str, Any] = {"__builtins__": {"abs": abs}, "math": math}
    varying = {*variables, time}
    once, each_call = [], [f"[{', '.join(map(names.__getitem__, variables))}] = z.tolist()"] * bool(variables)
    for number, node in enumerate(nodes):
        names[node] = name = f"n{number}"
        if node.operation is CONSTANT:
            objects[name] = node.value
            continue
        args = [names[arg] for arg in node.args]
        objects[f"k{number}"] = _on_floats(node.operation.kernel)
        formula = _template(node.operation).format(*args)
        line = f"{name} = {formula.replace('KERNEL', f'k{number}' + '(' + ', '.join(args) + ')')}"
        if varying.isdisjoint(node.args):
            once.append(line)
        else:
            varying.add(node)
            each_call.append(line)
    source = _SOURCE.format(
        settings=", ".join(names[each] for each in settings),
        once="\n    ".join(once),
        calls=CALLS_A_WATCH,
        time=names[time],
        each_call="\n        ".join(each_call),
        outputs=", ".join(names[each] for each in outputs),
    )
    exec(compile(source, "<rates>", "exec"), objects)
    return objects["bind"]  # type: ignore[no-any-return]


def _template(operation: Operation) -> str:
    """A user's curve may have the name of an operation of the registry."""
    is_registered = REGISTRY.get(operation.name) is operation
    return _TEMPLATES.get(operation.name, "KERNEL") if is_registered else "KERNEL"


def _on_floats(kernel: Callable[..., Any]) -> Callable[..., float]:
    return lambda *args: float(np.asarray(kernel(*map(np.float64, args))).item())
