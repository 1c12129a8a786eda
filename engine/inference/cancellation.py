"""Has the formula lost its digits at the solution, and how could it be written so as to keep them?"""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Array
from engine.errors import counted
from engine.expression.functions import ERF, ERFC, EXP
from engine.expression.graph import LOG, ROW_AXIS, Node, in_order
from engine.inference.misfit import Finding
from engine.model.term import Term

_OF_THE_OBSERVATIONS, _OF_THE_NOISE = 1e-8, 0.1
"""Empirical. Rounding matters above both shares: the first spares exact data, the second harmless losses."""
_NEAR_OVERFLOW = 690
"""Derived: exp overflows at 709.8, and its product with any sizeable factor a little before."""


def lost_digits(term: Term, x: Array) -> Iterator[Finding]:
    """For one fit. A stack verifies none that rounding has to excuse by so much."""
    term = term.thinned()
    bounds = term.weighted.rounding(x)
    is_lost = ~(bounds <= _OF_THE_OBSERVATIONS * np.abs(term.weighted_observations(x)).max())
    if term.observed and is_lost.any():
        noise = np.sqrt(np.mean(term.weighted.values(x) ** 2))
        if count := int(np.sum(is_lost & np.isfinite(bounds) & (bounds > _OF_THE_NOISE * noise))):
            yield Finding(
                "lost-digits",
                f"in {counted(count, 'row')} the formula cancels, and its rounding may exceed the noise; "
                + _cures(term.predicted),
            )


def overflows(term: Term, x: Array) -> Iterator[Finding]:
    """For a run that has stalled, perhaps because exp is about to overflow before erfc can scale it down."""
    nodes = [node for node in in_order([term.predicted]) if not node.is_static and node.axes <= ROW_AXIS]
    if any(node.operation is ERFC for node in nodes) and any(
        node.operation is EXP and term.thinned().at(node.args[0], x).max() > _NEAR_OVERFLOW for node in nodes
    ):
        yield Finding("lost-digits", f"exp overflows beside this point; {_cures(term.predicted)}")


def _cures(root: Node) -> str:
    found = dict.fromkeys(filter(None, (_cure(node) for node in in_order([root]) if not node.is_static)))
    return "write " + " or ".join(found) if found else "write it without subtracting terms that nearly agree"


def _cure(node: Node) -> str | None:
    operations = {arg.operation for arg in node.args}
    if node.operation.signs and ERF in operations:
        return "erfc(z) for 1 - erf(z)"
    if node.operation.signs and EXP in operations and any(arg.equals(1) for arg in node.args):
        return "expm1(z) for exp(z) - 1"
    if node.operation is LOG and node.args[0].operation.signs and any(a.equals(1) for a in node.args[0].args):
        return "log1p(z) for log(1 + z)"
    return "erfcx(z) for exp(z^2)*erfc(z)" if node.operation is ERFC else None
