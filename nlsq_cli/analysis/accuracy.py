"""Whether a fit's integrals are as accurate as is promised."""

from collections.abc import Iterator

from engine.evaluation import Block, is_exact, largest_error
from engine.inference import Fit
from nlsq_cli.compiler.problem import CompiledProblem
from nlsq_cli.notice import Notice

_OF_VALUES, _OF_DERIVATIVES = 1e-10, 1e-4
"""Relative errors. The second leaves the standard errors right to all the digits that are shown."""
_MOST_ROWS = 2000


def inexact_integrals(problem: CompiledProblem, fit: Fit) -> Iterator[Notice]:
    """One warning, for the first that is not. Of a stack, it does not tell for which fits."""
    x, terms = (
        fit.solution.x,
        (term.thinned(_MOST_ROWS) for term in fit.regression.terms if not is_exact(term.weighted.root)),
    )
    blocks: list[Block] = [term.weighted for term in terms]
    blocks += [each.block for each in problem.derived.values() if not is_exact(each.block.root)]
    for what, allowed in (("an integral", _OF_VALUES), ("the derivative of an integral", _OF_DERIVATIVES)):
        for block in blocks:
            if (error := largest_error(block, x, of_derivatives=allowed == _OF_DERIVATIVES)) > allowed:
                yield Notice(
                    "inexact-integral",
                    f"{what} may be wrong by {min(error, 1):.0e} of its size; cut its range at any "
                    "singularity or narrow peak, or end an oscillating tail",
                )
                return
